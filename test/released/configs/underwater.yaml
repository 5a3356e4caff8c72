# A submersible with an echo sounder, its depth as a negative altitude, and a velocity log.
# Set map.path and a start (start.latitude and start.longitude, good to start.sigma).
# Without them this dives in the
# demo map as if it were flooded. For a map of positive depths, set map.depth_positive.
/**:
  ros__parameters:
    motion:
      noise_per_metre: 0.1
      scale_sigma: 0.02
      heading_sigma: 2.3
      calibration_drift: 3.0e-8
      # A log that tracks the bottom sees no current; set these two to 0 for one.
      current_sigma: 0.3
      current_drift: 1.0e-5
      acceleration_noise: 0.01
      max_speed: 20.0
    height:
      noise_sigma: [1.5]
      outlier_probability: 0.04
      outlier_sigma: 30.0
      # Tide, the chart's datum and the water's density.
      bias_sigma: 15.0
      bias_drift_per_metre: 0.005
      bias_drift_per_second: 0.001
      altitude_scale_sigma: 0.01
      spacing: 30.0
    status:
      coast_after: 10.0
    search:
      sigma: 500.0
      max_sigma: 4000.0
    simulation:
      world: vehicle
      steps: 3000
      velocity: [1.6, 1.2]
      clearance: 40.0
      range_sigma: 0.5
      wild_share: 0.03
      altitude_sigma: 0.1
      altitude_bias: 2.0
      altitude_drift: 0.0005
      map_error_sigma: 1.0
      map_error_length: 40.0
      odometry_sigma: 0.05
      odometry_scale: 0.01
      odometry_heading: 2.0
      current: [0.2, -0.1]
