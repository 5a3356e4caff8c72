# A vehicle or a person on the ground: the altitude alone gives the height of the terrain.
# Set map.path and a start (start.latitude and start.longitude, good to start.sigma).
# Without them this drives the demo.
/**:
  ros__parameters:
    input:
      range_type: none
    motion:
      noise_per_metre: 0.4
      scale_sigma: 0.04
      heading_sigma: 2.3
      calibration_drift: 3.0e-8
    height:
      # For a 90 m surface model such as SRTM, whose heights include trees and roofs.
      noise_sigma: [5.5]
      correlated_sigma: 6.0
      correlation_length: 500.0
      outlier_probability: 0.04
      outlier_sigma: 50.0
      bias_sigma: 30.0
      bias_drift_per_metre: 0.1
      altitude_scale_sigma: 0.03
      spacing: 90.0
    status:
      # Gorges, tunnels and bridges contradict the map for a kilometre at a time.
      lost_evidence: 30.0
    simulation:
      world: vehicle
      steps: 2000
      velocity: [4.0, 3.0]
      clearance: 0.0
      altitude_bias: 15.0
      altitude_drift: 0.02
      map_error_sigma: 5.0
      map_error_length: 200.0
      odometry_sigma: 0.2
      odometry_scale: 0.02
      odometry_heading: 2.0
