# An aircraft with a downward range sensor, a barometer and odometry.
# Set map.path and a start (start.latitude and start.longitude, good to start.sigma).
# Without them this flies the demo.
/**:
  ros__parameters:
    motion:
      noise_per_metre: 0.25
      scale_sigma: 0.04
      heading_sigma: 2.5
      calibration_drift: 3.0e-8
      # Drift that odometry misses, which is what counts in a hover.
      # With airspeed for odometry this is the wind: begin from airspeed.yaml.
      current_sigma: 0.25
      current_drift: 2.0e-5
    height:
      # Sensor noise and map error together.
      noise_sigma: [5.0]
      outlier_probability: 0.04
      outlier_sigma: 150.0
      bias_sigma: 30.0
      bias_drift_per_metre: 0.02
      bias_drift_per_second: 0.05
      altitude_scale_sigma: 0.03
      # About one cell of the map: closer readings share their map error.
      spacing: 90.0
    status:
      lost_evidence: 8.0
    simulation:
      world: vehicle
      steps: 4000
      period: 0.1
      velocity: [32.0, 24.0]
      clearance: 300.0
      range_sigma: 3.0
      wild_share: 0.03
      altitude_bias: 15.0
      altitude_drift: 0.1
      odometry_sigma: 0.3
      odometry_scale: 0.02
      odometry_heading: 2.0
