"""Odometry, twists and IMUs to readings."""

import math
from typing import Any

from epmf_tan.messages.conversion.fields import MAX_VERTICAL, Invalid, quaternion_of, vector_of
from epmf_tan.messages.readings import HUGE_VARIANCE, Pose, Reading, Twist
from epmf_tan.messages.rotations import LEVEL, Vector
from epmf_tan.messages.topics import roles_of
from epmf_tan.settings import Settings
from epmf_tan.settings.navigation import MAX_COORDINATE

_WORLD_FRAMES = ("map", "odom", "world", "earth", "utm", "enu", "ned")


class MotionConverter:
    def __init__(self, settings: Settings) -> None:
        self._input = settings.input
        self._max_speed = settings.motion.max_speed
        self._roles = roles_of(settings)
        self._ned = settings.input.axes == "ned"

    def odometry(self, stamp: int, role: str, message: Any) -> Reading:
        roles, pose, covariance = self._roles, message.pose.pose, message.pose.covariance
        x, y, z = vector_of(pose.position)
        if not (abs(x) <= MAX_COORDINATE and abs(y) <= MAX_COORDINATE and abs(z) <= MAX_VERTICAL):
            raise Invalid("invalid", f"its position is ({x:g}, {y:g}, {z:g})")
        position = (y, x, -z) if self._ned else (x, y, z)
        frame, child = message.header.frame_id, message.child_frame_id
        in_body = self._in_body(named_world=bool(child) and child == frame)
        by_pose = self._input.motion_type == "odometry_pose"
        twist, no_velocity = None, ""
        if roles.motion == "odometry":
            try:
                twist, no_velocity = self._twist_with_covariance(message.twist, in_body)
            except Invalid:
                if not by_pose:
                    raise
        try:
            orientation = quaternion_of(pose.orientation, self._ned)
        except Invalid:
            gives_heading = twist and in_body and not (by_pose or roles.attitude)
            if roles.attitude == "odometry" or gives_heading:
                raise
            orientation = LEVEL
        return Reading(
            stamp,
            role,
            child,
            twist,
            no_velocity,
            Pose(position, orientation),
            (float(max(covariance[0], covariance[7])), float(covariance[14])),
            frame,
            altitude=position[2] if roles.altitude == "odometry" else None,
            attitude=orientation if roles.attitude == "odometry" else None,
        )

    def stamped_twist(self, stamp: int, role: str, message: Any) -> Reading:
        frame = message.header.frame_id
        words = frame.lower().rpartition("/")[2].split("_")
        in_body = self._in_body(words[0] in _WORLD_FRAMES or words[-1] in ("odom", "map", "enu"))
        twist: Twist | None
        if self._input.motion_type == "twist":
            twist, no_velocity = self._twist(message.twist.linear, in_body), ""
        else:
            twist, no_velocity = self._twist_with_covariance(message.twist, in_body)
        if in_body:
            return Reading(stamp, role, frame, twist, no_velocity)
        return Reading(stamp, role, "", twist, no_velocity, odom_frame=frame)

    def imu(self, stamp: int, role: str, message: Any) -> Reading:
        covariance = message.orientation_covariance
        if covariance[0] == -1:
            raise Invalid("invalid", "it has no orientation: its covariance starts with -1")
        # One huge axis is usual: an IMU with no compass, or a gyro that gives only the yaw.
        if (least := min(covariance[0], covariance[4], covariance[8])) >= HUGE_VARIANCE:
            raise Invalid("invalid", f"it has no orientation: its variance is {least:g}")
        attitude = quaternion_of(message.orientation, self._input.imu_axes == "ned")
        return Reading(stamp, role, message.header.frame_id, attitude=attitude)

    def velocity(self, linear: Any) -> Vector:
        x, y, z = vector_of(linear)
        if not math.hypot(x, y, z) <= self._max_speed:
            raise Invalid("invalid", f"its velocity ({x:g}, {y:g}, {z:g}) is past motion.max_speed")
        return x, y, z

    def too_wide(self, variance: float) -> str:
        """Why a velocity with this variance is no reading, or ""."""
        if variance >= self._input.max_velocity_sigma**2:
            return f"its variance of {variance:g} is past input.max_velocity_sigma"
        return ""

    def _twist_with_covariance(self, field: Any, in_body: bool) -> tuple[Twist | None, str]:
        linear, covariance = field.twist.linear, field.covariance
        # Wheels do not measure sideways, and say so with a zero and a huge variance.
        sideways = 0.0 if in_body and linear.y == 0 else covariance[7]
        if no_velocity := self.too_wide(max(covariance[0], sideways)):
            return None, no_velocity
        return self._twist(linear, in_body), ""

    def _twist(self, linear: Any, in_body: bool) -> Twist:
        x, y, z = self.velocity(linear)
        if self._ned:
            return Twist((x, -y, -z) if in_body else (y, x, -z), in_body)
        return Twist((x, y, z), in_body)

    def _in_body(self, named_world: bool) -> bool:
        chosen = self._input.twist_frame
        return not named_world if chosen == "auto" else chosen == "body"
