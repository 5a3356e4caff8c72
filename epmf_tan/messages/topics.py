"""Which topics the settings call for, and the role that each plays."""

from typing import NamedTuple

from epmf_tan.errors import SettingsError
from epmf_tan.settings import Settings

_MESSAGE_TYPES = {
    "range": "sensor_msgs/msg/Range",
    "laser_scan": "sensor_msgs/msg/LaserScan",
    "point_cloud": "sensor_msgs/msg/PointCloud2",
    "dvl": "marine_acoustic_msgs/msg/Dvl",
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
    """A topic to subscribe to. `topic_setting` says which setting names it."""

    role: str
    topic: str
    message_type: str


STATIC_FRAMES = InputTopic("tf_static", "/tf_static", "tf2_msgs/msg/TFMessage")
"""Optional, and latched: it gives the mountings that the settings leave open."""


class Roles(NamedTuple):
    """The role that supplies each quantity, or None where it is not needed."""

    motion: str | None
    ranges: tuple[str, ...]
    altitude: str
    attitude: str | None
    fix: str | None

    @property
    def lead(self) -> str:
        """The role whose messages set the pace: the motion, wherever there is one."""
        if self.motion:
            return self.motion
        return self.ranges[0] if self.ranges and self.altitude != "odometry" else self.altitude

    @property
    def sensors(self) -> list[str]:
        roles = self.motion, *self.ranges, self.altitude, self.attitude, self.fix
        return [role for role in dict.fromkeys(roles) if role]


def roles_of(settings: Settings) -> Roles:
    chosen = settings.input
    motion = chosen.motion_type.split("_")[0] if settings.motion.model == "odometry" else None
    ranges = {"none": (), "dvl": ("dvl",)}.get(chosen.range_type, tuple(chosen.range_roles))
    needs_attitude = ranges or (motion and (motion != "twist" or chosen.twist_frame != "world"))
    return Roles(
        motion=motion,
        ranges=ranges,
        altitude=chosen.altitude_type.split("_")[-1],
        attitude=chosen.attitude_type
        if needs_attitude and chosen.attitude_type != "none"
        else None,
        fix="fix" if chosen.follow_fix else None,
    )


def topic_setting(settings: Settings, role: str) -> str:
    """The name of the setting that holds a role's topic."""
    several = settings.input.range_topics and role in settings.input.range_roles
    return "input.range_topics" if several else f"input.{role}_topic"


def input_topics(settings: Settings) -> list[InputTopic]:
    """One entry for each topic that the settings use, `initialpose` last."""
    chosen = settings.input
    kinds = dict.fromkeys(chosen.range_roles, chosen.range_type) | {"twist": chosen.motion_type}
    topics: dict[str, InputTopic] = {}
    for role in (*roles_of(settings).sensors, "initialpose"):
        name = chosen.range_roles.get(role) or settings.value(topic_setting(settings, role))
        if name in topics:
            raise SettingsError(
                f"{topic_setting(settings, topics[name].role)} and "
                f"{topic_setting(settings, role)} are both {name}, but their message types differ"
            )
        topics[name] = InputTopic(role, name, _MESSAGE_TYPES[kinds.get(role, role)])
    return list(topics.values())
