"""An environment in which nodes find each other and nothing else."""

import importlib.util
import os
import secrets
from pathlib import Path

# On Linux the domains up to 101 keep clear of the ephemeral ports; robots tend to use low ones.
_PRIVATE_DOMAINS = range(50, 102)
_WIDER_DISCOVERY = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER")


def private_environment() -> dict[str, str]:
    """The present environment, confined to this computer and to a domain other than the user's."""
    environment = {key: value for key, value in os.environ.items() if key not in _WIDER_DISCOVERY}
    free = [str(d) for d in _PRIVATE_DOMAINS if str(d) != os.environ.get("ROS_DOMAIN_ID")]
    environment["ROS_DOMAIN_ID"] = secrets.choice(free)
    environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    # Humble knows only the older switch, at which its successors print a warning.
    environment.pop("ROS_LOCALHOST_ONLY", None)
    if not _knows_discovery_range():
        environment["ROS_LOCALHOST_ONLY"] = "1"
    return environment


def _knows_discovery_range() -> bool:
    """Both that variable and rclpy.event_handler came with Iron. Importing rclpy is not needed."""
    rclpy = importlib.util.find_spec("rclpy")
    return bool(
        rclpy and rclpy.origin and Path(rclpy.origin).with_name("event_handler.py").exists()
    )
