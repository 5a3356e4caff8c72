# The paper's coordinated turn: position and velocity, a known turn rate, no odometry.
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
      velocity: [50.0, 50.0]
      # In the order x, vx, y, vy.
      covariance: [90.0, 0.0, 0.0, 0.0,
                   0.0, 160.0, 0.0, 0.0,
                   0.0, 0.0, 5.0, 0.0,
                   0.0, 0.0, 0.0, 5.0]
    motion:
      model: turn
      turn_rate: 30.0
      acceleration_noise: 1.0
      noise_per_metre: 0.0
    height:
      # Half of the readings come from something unmapped, 20 m above the ground.
      noise_mean: [0.0, 20.0]
      noise_sigma: [1.0, 1.0]
      spacing: 0.0
    filter:
      method: auto
      points: [21]
      # With so few points to an axis, resolving the modes matters more than their far tails.
      span: 4.25
      particles: 1200000
    simulation:
      steps: 50
