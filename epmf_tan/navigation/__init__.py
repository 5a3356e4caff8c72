"""The navigator: timestamped records in, estimates and a status out. No ROS."""
