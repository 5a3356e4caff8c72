# Laid over air.yaml. The receiver gives no fixes for a while.
/**:
  ros__parameters:
    input:
      follow_fix: true
    simulation:
      fix_sigma: 3.0
      fault: outage
      fault_lasts: 150.0
