# The simulated aeroplane's own config, made as docs/autopilot.md tells a pilot to make one:
#   python -m benchmarks.closed_loop --listen flight.tlog --first-seed 100
#   epmf-tan tune flight.tlog --config airspeed --out vehicle.yaml
# These are the fitted values, but for height.spacing.
/**:
  ros__parameters:
    motion:
      noise_per_second: 1.5
      noise_per_metre: 0.048
      scale_sigma: 0.068
      heading_sigma: 4.3
      calibration_drift: 2.1e-08
      current_sigma: 4.8
      current_drift: 0.009
      current_bounded: true
      turn_lag: 0.69
    height:
      noise_sigma: [1.8]
      noise_per_range: 0.0035
      correlated_sigma: 3.1
      correlation_length: 170.0
      outlier_probability: 0.019
      outlier_sigma: 130.0
      bias_sigma: 23.0
      bias_drift_per_metre: 0.00019
      bias_drift_per_second: 0.0048
      altitude_scale_sigma: 0.036
      # One second's travel, in place of the fit's 92 m.
      spacing: 25.0
    search:
      sigma: 2000.0
    status:
      tracking_sigma: 180.0
      lost_evidence: 12.0
