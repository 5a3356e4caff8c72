# Laid over air.yaml. The aircraft starts 1.5 km from where it is said to be.
/**:
  ros__parameters:
    simulation:
      start_error: 1500.0
