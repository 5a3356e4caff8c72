# Laid over air.yaml. The odometry has no compass, and the navigator is told so.
/**:
  ros__parameters:
    motion:
      heading_sigma: 180.0
    simulation:
      odometry_heading: 130.0
