"""Which topics the settings call for, and the role that each plays."""

from typing import NamedTuple

from epmf_tan.errors import SettingsError
from epmf_tan.settings import Settings

_MESSAGE_TYPES = {
    "range": "sensor_msgs/msg/Range",
    "laser_scan": "sensor_msgs/msg/LaserScan",
    "odometry": "nav_msgs/msg/Odometry",
    "twist": "geometry_msgs/msg/TwistStamped",
    "twist_with_covariance": "geometry_msgs/msg/TwistWithCovarianceStamped",
    "imu": "sensor_msgs/msg/Imu",
    "pressure": "sensor_msgs/msg/FluidPressure",
    "fix": "sensor_msgs/msg/NavSatFix",
    "point": "geometry_msgs/msg/PointStamped",
    "initialpose": "geometry_msgs/msg/PoseWithCovarianceStamped",
}


class InputTopic(NamedTuple):
    """A topic to subscribe to. Its name is the setting `input.<role>_topic`."""

    role: str
    topic: str
    message_type: str


class Roles(NamedTuple):
    """The role that supplies each quantity, or None where it is not needed."""

    motion: str | None
    range: str | None
    altitude: str
    attitude: str | None
    fix: str | None

    @property
    def lead(self) -> str:
        """The role whose messages set the pace: the motion, wherever there is one."""
        if self.motion:
            return self.motion
        return self.range if self.range and self.altitude != "odometry" else self.altitude

    @property
    def sensors(self) -> list[str]:
        return [role for role in dict.fromkeys(self) if role]


def roles_of(settings: Settings) -> Roles:
    chosen = settings.input
    motion = chosen.motion_type.split("_")[0] if settings.motion.model == "odometry" else None
    has_range = chosen.range_type != "none"
    needs_attitude = has_range or motion == "odometry" or (motion and chosen.twist_frame != "world")
    return Roles(
        motion=motion,
        range="range" if has_range else None,
        altitude=chosen.altitude_type.split("_")[-1],
        attitude=chosen.attitude_type
        if needs_attitude and chosen.attitude_type != "none"
        else None,
        fix="fix" if chosen.follow_fix else None,
    )


def input_topics(settings: Settings) -> list[InputTopic]:
    """One entry for each topic that the settings use, `initialpose` last."""
    kinds = {"range": settings.input.range_type, "twist": settings.input.motion_type}
    topics: dict[str, InputTopic] = {}
    for role in (*roles_of(settings).sensors, "initialpose"):
        name = settings.value(f"input.{role}_topic")
        if name in topics:
            raise SettingsError(
                f"input.{topics[name].role}_topic and input.{role}_topic are both {name}, "
                "but their message types differ"
            )
        topics[name] = InputTopic(role, name, _MESSAGE_TYPES[kinds.get(role, role)])
    return list(topics.values())
