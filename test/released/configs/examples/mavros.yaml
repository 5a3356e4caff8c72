# An aircraft behind MAVROS. Copy this file, fill in the first three values, and lay it over air.yaml:
#   ros2 launch epmf_tan tan.launch.py scenario:=none params_file:=air,mavros.yaml
/**:
  ros__parameters:
    map:
      path: /path/to/your/map.tif
    input:
      # The autopilot's z counts from its origin, so add the elevation of the take-off point.
      altitude_offset: 0.0
      # Named by your MAVROS distance_sensor or rangefinder settings; see `ros2 topic list`.
      range_topic: /mavros/rangefinder/rangefinder

      odometry_topic: /mavros/local_position/odom
      # To take the motion from velocity_local, whose east-north values carry the body's frame name:
      # motion_type: twist
      # twist_topic: /mavros/local_position/velocity_local
      # twist_frame: world

      # Start from the receiver and follow it while it is good. Not global_position/global,
      # which goes on reporting the autopilot's own estimate.
      follow_fix: true
      fix_topic: /mavros/global_position/raw/fix
    node:
      # MAVROS already calls the autopilot's local frame "map".
      map_frame: terrain
