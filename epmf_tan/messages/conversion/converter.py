"""Messages to readings. Works on rclpy's and rosbags' classes alike, by their field names."""

import math
from collections.abc import Callable
from typing import Any

from epmf_tan.messages.readings import SECOND, Pose, Reading, Start, Twist
from epmf_tan.messages.rotations import (
    LEVEL,
    Quaternion,
    Vector,
    from_ned,
    from_roll_pitch_yaw,
    rotate,
)
from epmf_tan.messages.topics import roles_of
from epmf_tan.navigation.records import Fix
from epmf_tan.settings import Settings
from epmf_tan.settings.navigation import MAX_COORDINATE

_MAX_VERTICAL = 1e5
_GRAVITY = 9.80665
_AIR_PRESSURES = (2000.0, 120_000.0)
_DEFAULT_START_SIGMA = 50.0
_WORLD_FRAMES = ("map", "odom", "world", "earth", "utm", "enu", "ned")


class Invalid(Exception):
    """A message holds no usable reading. The arguments are a short cause and an explanation."""


def stamp_of(message: Any) -> int:
    stamp = message.header.stamp
    return int(stamp.sec) * SECOND + int(stamp.nanosec)


def has_position(fix: Any) -> bool:
    """Whether a NavSatFix is one: receivers with none send status -1, NaN, or 0° 0°."""
    on_earth = abs(fix.latitude) <= 90 and abs(fix.longitude) <= 360
    return bool(fix.status.status >= 0 and on_earth and (fix.latitude or fix.longitude))


class Converter:
    """Holds no state, so an invalid message cannot affect a valid one."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._input = settings.input
        self._roles = roles_of(settings)
        self._ned = settings.input.axes == "ned"
        self._mounting = from_roll_pitch_yaw(*map(math.radians, settings.input.range_rotation))
        self._boresight = self._direction(0.0)
        self._by_role: dict[str, Callable[[int, Any], Reading]] = {
            "range": self._scan if settings.input.range_type == "laser_scan" else self._range,
            "odometry": self._odometry,
            "twist": self._stamped_twist,
            "imu": self._imu,
            "pressure": self._pressure,
            "fix": self._fix,
            "point": self._point,
        }

    def reading(self, role: str, message: Any) -> Reading:
        stamp = stamp_of(message)
        if stamp <= 0:
            raise Invalid("no_stamp", "its header has no stamp")
        return self._by_role[role](stamp, message)

    def start(self, message: Any) -> Start:
        """The navigator judges the numbers; an all-zero covariance means unknown."""
        frame, wanted = message.header.frame_id.lstrip("/"), self._settings.node.map_frame
        if frame not in ("", wanted):
            raise Invalid("refused", f"it is in the frame {frame!r}, not {wanted!r}")
        position, covariance = message.pose.pose.position, message.pose.covariance
        spread = float(covariance[0]), float(covariance[1]), float(covariance[7])
        if not any(spread):
            variance = (self._settings.start.sigma or _DEFAULT_START_SIGMA) ** 2
            spread = variance, 0.0, variance
        return Start(float(position.x), float(position.y), *spread)

    def _direction(self, angle: float) -> Vector:
        x, y, z = rotate(self._mounting, (math.cos(angle), math.sin(angle), 0.0))
        # Rounding makes a pitch of 90° look exactly down.
        return round(x, 12), round(y, 12), round(z, 12)

    def _range(self, stamp: int, message: Any) -> Reading:
        return _beam(stamp, self._boresight, message.range, message.min_range, message.max_range)

    def _scan(self, stamp: int, message: Any) -> Reading:
        if len(message.ranges) != 1 or not math.isfinite(message.angle_min):
            raise Invalid("invalid", f"it has {len(message.ranges)} beams, not one at a set angle")
        direction = self._direction(message.angle_min) if message.angle_min else self._boresight
        return _beam(stamp, direction, message.ranges[0], message.range_min, message.range_max)

    def _odometry(self, stamp: int, message: Any) -> Reading:
        roles, pose = self._roles, message.pose.pose
        x, y, z = float(pose.position.x), float(pose.position.y), float(pose.position.z)
        if not (abs(x) <= MAX_COORDINATE and abs(y) <= MAX_COORDINATE and abs(z) <= _MAX_VERTICAL):
            raise Invalid("invalid", f"its position is ({x:g}, {y:g}, {z:g})")
        position = (y, x, -z) if self._ned else (x, y, z)
        frame, child = message.header.frame_id, message.child_frame_id
        in_body = self._in_body(named_world=bool(child) and child == frame)
        twist = None
        if roles.motion == "odometry":
            twist = self._odometry_twist(message.twist.twist.linear, in_body)
        gives_heading = self._input.motion_type == "odometry" and twist and in_body
        try:
            orientation = _quaternion(pose.orientation, self._ned)
        except Invalid:
            if roles.attitude == "odometry" or (gives_heading and not roles.attitude):
                raise
            orientation = LEVEL
        return Reading(
            stamp,
            twist,
            Pose(position, orientation),
            altitude=position[2] if roles.altitude == "odometry" else None,
            attitude=orientation if roles.attitude == "odometry" else None,
            odom_frame=frame,
            body_frame=child,
        )

    def _odometry_twist(self, linear: Any, in_body: bool) -> Twist | None:
        try:
            return self._twist(linear, in_body)
        except Invalid:
            if self._input.motion_type == "odometry_pose":
                return None
            raise

    def _stamped_twist(self, stamp: int, message: Any) -> Reading:
        twist = message.twist if self._input.motion_type == "twist" else message.twist.twist
        frame = message.header.frame_id
        words = frame.lower().rpartition("/")[2].split("_")
        named_world = words[0] in _WORLD_FRAMES or words[-1] in ("odom", "map", "enu")
        in_body = self._in_body(named_world)
        body_frame = frame if in_body else ""
        return Reading(stamp, self._twist(twist.linear, in_body), body_frame=body_frame)

    def _in_body(self, named_world: bool) -> bool:
        chosen = self._input.twist_frame
        return not named_world if chosen == "auto" else chosen == "body"

    def _twist(self, linear: Any, in_body: bool) -> Twist:
        x, y, z = float(linear.x), float(linear.y), float(linear.z)
        if not math.hypot(x, y, z) <= self._settings.motion.max_speed:
            raise Invalid("invalid", f"its velocity ({x:g}, {y:g}, {z:g}) is past motion.max_speed")
        if self._ned:
            return Twist((x, -y, -z) if in_body else (y, x, -z), in_body)
        return Twist((x, y, z), in_body)

    def _imu(self, stamp: int, message: Any) -> Reading:
        if message.orientation_covariance[0] == -1:
            raise Invalid("invalid", "it has no orientation: its covariance starts with -1")
        attitude = _quaternion(message.orientation, self._input.imu_axes == "ned")
        return Reading(stamp, attitude=attitude)

    def _pressure(self, stamp: int, message: Any) -> Reading:
        pressure, surface = float(message.fluid_pressure), self._input.surface_pressure
        if self._input.altitude_type == "water_pressure":
            altitude = (surface - pressure) / (self._input.water_density * _GRAVITY)
            plausible = pressure > 0 and -12_000 < altitude < 5
        else:
            plausible = _AIR_PRESSURES[0] <= pressure <= _AIR_PRESSURES[1]
            # The troposphere of the International Standard Atmosphere.
            altitude = 44_330.77 * (1 - (pressure / surface) ** 0.190263) if plausible else 0.0
        if not plausible:
            raise Invalid("invalid", f"{pressure:g} Pa does not fit input.surface_pressure")
        return Reading(stamp, altitude=altitude)

    def _point(self, stamp: int, message: Any) -> Reading:
        z = float(message.point.z)
        if not abs(z) <= _MAX_VERTICAL:
            raise Invalid("invalid", f"its z is {z:g}")
        return Reading(stamp, altitude=-z if self._input.point_axes == "ned" else z)

    def _fix(self, stamp: int, message: Any) -> Reading:
        if not has_position(message):
            raise Invalid("not_good", "the receiver has no fix")
        gives_altitude = self._roles.altitude == "fix" and abs(message.altitude) <= _MAX_VERTICAL
        fix = self._good_fix(message) if self._roles.fix else None
        if not (gives_altitude or fix):
            raise Invalid("not_good", "it has no altitude, or is wider than input.max_fix_sigma")
        return Reading(stamp, altitude=float(message.altitude) if gives_altitude else None, fix=fix)

    def _good_fix(self, message: Any) -> Fix | None:
        widest = self._input.max_fix_sigma**2
        east, both, north = (float(message.position_covariance[i]) for i in (0, 1, 4))
        if east == north and east in (0, -1):
            east, both, north = widest, 0.0, widest
        if not (0 < east <= widest and 0 < north <= widest and both * both < east * north):
            return None
        return Fix(float(message.latitude), float(message.longitude), east, both, north)


def _beam(stamp: int, direction: Vector, distance: float, low: float, high: float) -> Reading:
    distance = float(distance)
    # Limits left at zero are unknown. Drivers park at 0 or at the maximum when they see nothing.
    if not 0 < distance <= _MAX_VERTICAL or distance < low or 0 < high <= distance:
        raise Invalid("invalid", f"{distance:g} m is no reading (limits {low:g} to {high:g} m)")
    x, y, z = direction
    return Reading(stamp, beam=(x * distance, y * distance, z * distance))


def _quaternion(field: Any, ned: bool) -> Quaternion:
    x, y, z, w = float(field.x), float(field.y), float(field.z), float(field.w)
    norm = math.hypot(x, y, z, w)
    if not 0.9 <= norm <= 1.1:
        raise Invalid("invalid", f"its orientation has the length {norm:g}, not 1")
    unit = x / norm, y / norm, z / norm, w / norm
    return from_ned(unit) if ned else unit
