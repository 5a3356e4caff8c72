"""Settings that say which messages feed the navigator, live or from a bag."""

from dataclasses import dataclass

from epmf_tan.errors import SettingsError
from epmf_tan.settings.schema import Group, setting

_AXES = ("enu", "ned")


@dataclass(frozen=True)
class InputSettings(Group):
    range_type: str = setting(
        "range",
        "The message that gives the range. With `none` the altitude is the terrain's height.",
        choices=("range", "laser_scan", "none"),
    )
    altitude_type: str = setting(
        "odometry",
        "What gives the altitude: odometry's z, `FluidPressure`, `NavSatFix` or a point's z.",
        choices=("odometry", "air_pressure", "water_pressure", "fix", "point"),
    )
    motion_type: str = setting(
        "odometry",
        "What gives the motion: odometry's twist, its pose differences, or a stamped twist.",
        choices=("odometry", "odometry_pose", "twist", "twist_with_covariance"),
    )
    attitude_type: str = setting(
        "odometry",
        "What gives the attitude. With `none` the vehicle is level, or its sensor stabilised.",
        choices=("odometry", "imu", "none"),
    )

    range_topic: str = setting("range", "Topic of the `Range` or the one-beam `LaserScan`.")
    odometry_topic: str = setting("odom", "Topic of the `Odometry`.")
    twist_topic: str = setting("twist", "Topic of the stamped twist.")
    imu_topic: str = setting("imu", "Topic of the `Imu`.")
    pressure_topic: str = setting("pressure", "Topic of the `FluidPressure`.")
    fix_topic: str = setting("fix", "Topic of the `NavSatFix`.")
    point_topic: str = setting("altitude", "Topic of the `PointStamped`.")
    initialpose_topic: str = setting("initialpose", "Topic on which a start is given.")
    truth_topic: str = setting(
        "truth", "A bag's `Odometry`, `PoseStamped` or `NavSatFix` that `replay` scores against."
    )

    twist_frame: str = setting(
        "auto",
        "Whether velocities are along the body or the world. `auto` goes by the frame's name.",
        choices=("auto", "body", "world"),
    )
    axes: str = setting(
        "enu",
        "Axes of odometry and twists: ENU with a forward-left-up body, or NED with FRD.",
        choices=_AXES,
    )
    imu_axes: str = setting("enu", "Axes of the IMU's orientation.", choices=_AXES)
    point_axes: str = setting("enu", "Axes of the point; with `ned` z is a depth.", choices=_AXES)

    altitude_offset: float = setting(0.0, "Added to every altitude.", "m", -2e4, 2e4)
    surface_pressure: float = setting(
        101_325.0, "Pressure at zero altitude or depth; 0 for a gauge in water.", "Pa", 0, 2e5
    )
    water_density: float = setting(1025.0, "About 1000 for fresh water.", "kg/m³", 900, 1300)
    range_position: tuple[float, ...] = setting(
        (0.0, 0.0, 0.0), "Where the range sensor sits: forward, left, up.", "m", -500, 500
    )
    range_rotation: tuple[float, ...] = setting(
        (0.0, 90.0, 0.0),
        "Its roll, pitch and yaw on the body. The beam is its +x, so pitch 90 looks down.",
        "°",
        -360,
        360,
    )
    max_tilt: float = setting(60.0, "A beam further from straight down is dropped.", "°", 1, 85)

    follow_fix: bool = setting(False, "Follow the `NavSatFix` while it is good, and start from it.")
    max_fix_sigma: float = setting(
        15.0, "A wider fix is not good; one with no covariance counts as this wide.", "m", 0.01, 1e4
    )

    max_wait: float = setting(0.3, "Longest wait for a message that is due.", "s", 0, 60)
    aiding_delay: float = setting(
        0.0,
        "Use pressure, fixes and points only this long after their stamps. Set to their latency,"
        " it spares poses the wait for them.",
        "s",
        0,
        10,
    )
    stale_after: float = setting(1.5, "An input this old is stale.", "s", 0.01, 3600)
    max_jump: float = setting(
        2.0, "A larger step of the odometry's pose, beyond its motion, is a reset.", "m", 0.01, 1e9
    )
    max_backlog: int = setting(
        2000, "With more estimates pending, ranges are shed and estimates merged.", "", 8, 1e6
    )

    def check(self) -> None:
        for name in ("range_position", "range_rotation"):
            if len(getattr(self, name)) != 3:
                raise SettingsError(f"input.{name} needs three values")
        for name, topic in vars(self).items():
            if name.endswith("_topic") and not topic:
                raise SettingsError(f"input.{name} must not be empty")
        no_heading = self.motion_type.startswith("twist") and self.attitude_type == "none"
        if no_heading and self.twist_frame != "world":
            raise SettingsError(
                "a twist with input.attitude_type none has no heading: "
                "choose an attitude, or set input.twist_frame to world"
            )
        if self.altitude_type == "air_pressure" and self.surface_pressure < 50_000:
            raise SettingsError("input.surface_pressure is in pascals, about 101325 for air")
