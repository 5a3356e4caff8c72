"""Fills default-constructed messages with simulated readings, for the bag writer and the node."""

from typing import Any

from epmf_tan.messages.readings import SECOND
from epmf_tan.navigation.records import Pair

_MAX_RANGE = 100_000.0


def fill_range(message: Any, stamp_ns: int, distance: float) -> Any:
    """A `Range` that looks straight down."""
    _fill_header(message, stamp_ns, "altimeter")
    message.max_range, message.range = _MAX_RANGE, float(distance)
    return message


def fill_odometry(message: Any, stamp_ns: int, altitude: float, velocity: Pair | None) -> Any:
    """An `Odometry` that faces east, so that its twist is east and north. It holds no x or y."""
    _fill_pose(message, stamp_ns, "odom", (0.0, 0.0, altitude))
    linear = message.twist.twist.linear
    linear.x, linear.y = map(float, velocity or (0.0, 0.0))
    return message


def fill_truth(message: Any, stamp_ns: int, frame: str, x: float, y: float, z: float) -> Any:
    """An `Odometry` with the true position in the map frame."""
    _fill_pose(message, stamp_ns, frame, (x, y, z))
    return message


def _fill_pose(message: Any, stamp_ns: int, frame: str, place: tuple[float, float, float]) -> None:
    _fill_header(message, stamp_ns, frame)
    message.child_frame_id = "base_link"
    pose = message.pose.pose
    pose.position.x, pose.position.y, pose.position.z = map(float, place)
    pose.orientation.w = 1.0


def _fill_header(message: Any, stamp_ns: int, frame: str) -> None:
    message.header.frame_id = frame
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp_ns, SECOND)
