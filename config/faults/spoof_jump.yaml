# Laid over air.yaml. The receiver's fixes lie 1 km off for a while.
/**:
  ros__parameters:
    input:
      follow_fix: true
    simulation:
      fix_sigma: 3.0
      fault: jump
      fault_lasts: 150.0
