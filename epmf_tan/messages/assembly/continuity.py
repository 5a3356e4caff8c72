"""Makes an odometry pose continuous across its resets and jumps."""

import math
from collections import deque
from typing import NamedTuple

from epmf_tan.messages.readings import HUGE_VARIANCE, SECOND, Pose, Reading
from epmf_tan.messages.rotations import Quaternion, turned, yaw_of
from epmf_tan.navigation.records import Pair
from epmf_tan.settings import Settings

_ACCELERATION = 10.0
_CLIMB = 50.0
_CLIMBS_KEPT = 16
_LEAP = 100.0
# A pose this close to zero in metres and radians has just been reset, or not yet set.
_NEAR_ZERO = 1.0
_NEAR_ZERO_YAW = 0.02


class Step(NamedTuple):
    """One odometry message with its jumps taken out."""

    velocity: Pair | None
    """From the pose differences, along the axes of `orientation`; None if there is none."""
    seconds: float
    z: float | None
    orientation: Quaternion
    jumped: bool = False
    lost: str = ""
    """Why the message itself disowns its pose."""


class VarianceWatch:
    """A pose's variance may grow without end, or be huge for good. A leap says "no reading"."""

    def __init__(self) -> None:
        self._believed = math.inf

    def has_leapt(self, variance: float) -> bool:
        if variance >= HUGE_VARIANCE and variance > _LEAP * self._believed:
            return True
        self._believed = variance
        return False


class Continuity:
    def __init__(self, settings: Settings) -> None:
        self._max_jump = settings.input.max_jump
        self._max_speed = settings.motion.max_speed
        self._last: tuple[int, Pose] | None = None
        self._speed: float | None = None
        self._doubted: Pair | None = None
        self._climbs: deque[float] = deque(maxlen=_CLIMBS_KEPT)
        self._had_z = False
        self._z_shift = 0.0
        self._yaw_shift = 0.0
        self._horizontal, self._vertical = VarianceWatch(), VarianceWatch()

    def step(self, reading: Reading, pose: Pose) -> Step:
        horizontal, vertical = reading.pose_variances
        has_z = not self._vertical.has_leapt(vertical)
        last, velocity, seconds, jumped, lost = self._last, None, 0.0, False, ""
        if self._horizontal.has_leapt(horizontal):
            lost = f"its pose's variance has leapt to {horizontal:g}"
        else:
            self._last = reading.stamp_ns, pose
        if last is not None and reading.stamp_ns > last[0] and not lost:
            seconds = (reading.stamp_ns - last[0]) / SECOND
            twist_speed = math.hypot(*reading.twist.velocity) if reading.twist else 0.0
            velocity = self._velocity(last[1], pose, seconds, twist_speed)
            if velocity is None:
                self._keep_heading(last[1], pose, seconds)
            old_z, new_z = last[1].position[2], pose.position[2]
            z_jumped = has_z and self._had_z and self._keep_z(old_z, new_z, seconds, not velocity)
            jumped = z_jumped or velocity is None
        self._had_z = has_z
        orientation = pose.orientation
        if self._yaw_shift:
            orientation = turned(orientation, self._yaw_shift)
            velocity = velocity and turned_pair(velocity, self._yaw_shift)
        z = pose.position[2] + self._z_shift if has_z else None
        return Step(velocity, seconds, z, orientation, jumped, lost)

    def _velocity(self, old: Pose, new: Pose, seconds: float, twist_speed: float) -> Pair | None:
        """None if the vehicle cannot have made the step."""
        (x0, y0, _), (x, y, _) = old.position, new.position
        velocity = (x - x0) / seconds, (y - y0) / seconds
        speed, slack = math.hypot(*velocity), self._max_jump / seconds
        fastest = self._max_speed
        if self._speed is not None:
            known = 1.5 * max(self._speed, twist_speed) + _ACCELERATION * seconds
            fastest = min(fastest, known + slack)
        # Two steps alike are motion, however sudden.
        repeated = self._doubted and math.dist(velocity, self._doubted) <= 0.25 * speed
        if speed > (self._max_speed if repeated else fastest):
            self._doubted = velocity
            return None
        self._speed, self._doubted = speed, None
        return velocity

    def _keep_heading(self, old: Pose, new: Pose, seconds: float) -> None:
        """A reset to the origin zeroes the yaw too, though the vehicle has not turned."""
        yaw = yaw_of(new.orientation)
        travel = self._max_jump + (self._speed or 0.0) * seconds
        was_reset = math.hypot(*new.position[:2]) <= travel and abs(yaw) <= _NEAR_ZERO_YAW
        if was_reset or self._yaw_shift:
            shift = math.remainder(self._yaw_shift + yaw_of(old.orientation) - yaw, math.tau)
            self._yaw_shift = shift if abs(shift) > 2 * _NEAR_ZERO_YAW else 0.0

    def _keep_z(self, old: float, new: float, seconds: float, with_reset: bool) -> bool:
        """Take a jump out of z. Alone, it must be far beyond both physics and the recent past."""
        rise = new - old
        usual = max(map(abs, self._climbs), default=0.0) * seconds
        if with_reset or (new == 0.0 and abs(old) > _CLIMB * seconds):
            limit = self._max_jump + 3 * usual
        elif len(self._climbs) > _CLIMBS_KEPT // 2:
            limit = self._max_jump + 8 * usual + _CLIMB * seconds
        else:
            limit = math.inf
        if abs(rise) <= limit:
            self._climbs.append(rise / seconds)
            return False
        expected = seconds * sum(self._climbs) / max(len(self._climbs), 1)
        self._z_shift += expected - rise
        # A jump away from zero finds the altitude, and one back to the old level ends a glitch.
        if abs(old) < _NEAR_ZERO or abs(self._z_shift) <= self._max_jump + 2 * usual:
            self._z_shift = 0.0
        return True


def turned_pair(vector: Pair, yaw: float) -> Pair:
    c, s = math.cos(yaw), math.sin(yaw)
    return c * vector[0] - s * vector[1], s * vector[0] + c * vector[1]
