"""The node offers the topics and services of version 1."""

import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")

from rclpy.node import Node
from rclpy.parameter import Parameter

from epmf_tan.ros.common.parameters import Parameters
from epmf_tan.settings.schema import Presumed

PUBLISHED = {
    "tan/pose": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "tan/odom": "nav_msgs/msg/Odometry",
    "tan/fix": "sensor_msgs/msg/NavSatFix",
    "tan/status": "std_msgs/msg/String",
    "tan/terrain": "nav_msgs/msg/OccupancyGrid",
    "tan/posterior": "nav_msgs/msg/OccupancyGrid",
    "tan/path": "nav_msgs/msg/Path",
    "diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
}
SUBSCRIBED = {
    "odom": "nav_msgs/msg/Odometry",
    "range": "sensor_msgs/msg/Range",
    "initialpose": "geometry_msgs/msg/PoseWithCovarianceStamped",
}
SERVED = dict.fromkeys(["tan/reset", "tan/search"], "std_srvs/srv/Trigger")


def test_every_topic_and_service_is_there_with_its_type(rig):
    rig.configure("air")
    node, namespace = rig.node, rig.node.get_namespace()

    def offers(ask, wanted):
        found = dict(ask("tan_node", namespace))
        return all(found.get(f"{namespace}/{name}") == [kind] for name, kind in wanted.items())

    rig.until(lambda: "tan_node" in node.get_node_names())
    rig.until(lambda: offers(node.get_publisher_names_and_types_by_node, PUBLISHED))
    rig.until(lambda: offers(node.get_subscriber_names_and_types_by_node, SUBSCRIBED))
    rig.until(lambda: offers(node.get_service_names_and_types_by_node, SERVED))


def test_the_mounting_shows_its_default_and_outranks_tf_static_only_once_it_is_set(ros):
    node = Node("tan_node", context=ros)
    parameters, name = Parameters(node, lambda: ""), "input.range_rotation"
    assert list(node.get_parameter(name).value) == [0, 90, 0]
    assert isinstance(parameters.settings().value(name), Presumed)
    node.set_parameters([Parameter(name, value=[0.0, 90.0, 0.0])])
    assert not isinstance(parameters.settings().value(name), Presumed)
    node.destroy_node()
