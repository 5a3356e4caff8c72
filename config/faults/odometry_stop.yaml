# Laid over air.yaml. The odometry reads zero for a while, as the aircraft flies on.
/**:
  ros__parameters:
    simulation:
      fault: stop
      fault_lasts: 100.0
