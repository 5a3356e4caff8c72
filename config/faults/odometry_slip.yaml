# Laid over air.yaml. The odometry measures half of the travel for a while.
/**:
  ros__parameters:
    simulation:
      fault: slip
      fault_lasts: 100.0
