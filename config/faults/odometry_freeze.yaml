# Laid over air.yaml. The odometry repeats its last velocity for a while, as the aircraft turns.
/**:
  ros__parameters:
    simulation:
      fault: freeze
      fault_lasts: 160.0
