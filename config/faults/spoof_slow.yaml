# Laid over air.yaml. A spoofer leads the receiver away at 0.7 m/s.
/**:
  ros__parameters:
    input:
      follow_fix: true
    simulation:
      steps: 6000
      fix_sigma: 3.0
      fault: pull
      fault_begins: 60.0
      fault_size: 0.7
