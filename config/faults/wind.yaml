# Laid over air.yaml. A wind of 7 m/s, which the odometry does not see, blows for a while.
/**:
  ros__parameters:
    simulation:
      fault: wind
      fault_lasts: 100.0
