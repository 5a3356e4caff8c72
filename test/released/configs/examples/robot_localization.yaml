# The navigator as the global position source of robot_localization. Give both nodes this file:
#   ros2 launch epmf_tan tan.launch.py scenario:=none params_file:=ground,robot_localization.yaml map:=MAP
#   ros2 run robot_localization ekf_node --ros-args -r __node:=ekf_map --params-file robot_localization.yaml
/**:
  ros__parameters:
    start:
      wait: true
    node:
      # The EKF broadcasts map to odom, and a frame can have only one parent.
      publish_tf: false

ekf_map:
  ros__parameters:
    map_frame: map
    odom_frame: odom
    base_link_frame: base_link
    world_frame: map

    # Each row: x y z, roll pitch yaw, their rates, then accelerations.
    pose0: tan/pose
    pose0_config: [true, true, false,
                   false, false, false,
                   false, false, false,
                   false, false, false,
                   false, false, false]

    # The pose already holds the odometry's travel. Fusing x, y or the velocity as well would
    # count it twice, so take only the height and the attitude.
    odom0: odom
    odom0_config: [false, false, true,
                   true, true, true,
                   false, false, false,
                   false, false, false,
                   false, false, false]
