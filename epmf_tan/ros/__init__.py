"""The ROS 2 nodes: an executable and a folder for each. No other part imports rclpy."""
