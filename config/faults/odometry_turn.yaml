# Laid over air.yaml. The odometry's heading is half a radian off for a while.
/**:
  ros__parameters:
    simulation:
      fault: turn
      fault_lasts: 100.0
