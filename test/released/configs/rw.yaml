# The paper's random walk: position only, moved by a known velocity.
/**:
  ros__parameters:
    map:
      # With no path this is the demo map. The datum puts the paper's start in its south-west.
      datum_latitude: 36.2
      datum_longitude: -84.36
      datum_x: 36569.0
      datum_y: 55581.0
    start:
      x: 36569.0
      y: 55581.0
      covariance: [160.0, 20.0, 20.0, 90.0]
    motion:
      model: odometry
      noise_per_second: 100.0
      noise_per_metre: 0.0
    height:
      # Half of the readings come from something unmapped, 20 m above the ground.
      noise_mean: [0.0, 20.0]
      noise_sigma: [1.0, 1.0]
      spacing: 0.0
    filter:
      method: auto
      points: [41]
      particles: 1681
    simulation:
      steps: 100
      velocity: [50.0, 50.0]
