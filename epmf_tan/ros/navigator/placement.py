"""Where the body is on the map, and what follows from that for the other frames."""

import math
from typing import NamedTuple

from epmf_tan.messages import Output
from epmf_tan.messages.readings import Pose
from epmf_tan.messages.rotations import (
    ENU_TO_NED,
    LEVEL,
    Quaternion,
    Vector,
    axes_of,
    inverse,
    product,
    rotate,
    turned,
)
from epmf_tan.terrain import MapFrame

# The climb is passed through, and leaks this much variance into a tilted body's x and y.
_CLIMB_VARIANCE = 1.0


class Placement(NamedTuple):
    """The forward-left-up body in the map frame."""

    position: Vector
    orientation: Quaternion
    convergence: tuple[float, float]
    """The map frame's (c, s) at the vehicle."""


class Placer:
    """Through a gap in the altitude or the attitude, holds their last difference from odometry."""

    def __init__(self, frame: MapFrame) -> None:
        self._frame = frame
        self._z, self._orientation = 0.0, LEVEL
        self._z_of_odometry: float | None = 0.0
        self._orientation_of_odometry: Quaternion | None = LEVEL

    def place(self, output: Output, heading_correction: float) -> Placement:
        x, y = output.estimate.x, output.estimate.y
        cosine, sine = convergence = self._frame.east_north_to_frame(x, y)
        yaw = heading_correction + math.atan2(sine, cosine)
        return Placement(
            (x, y, self._altitude(output)), turned(self._attitude(output), yaw), convergence
        )

    def _altitude(self, output: Output) -> float:
        before, now = self._z_of_odometry, output.odom_pose and output.odom_pose.position[2]
        if output.altitude is not None:
            self._z, self._z_of_odometry = output.altitude, now
        elif now is not None:
            self._z += 0.0 if before is None else now - before
            self._z_of_odometry = now
        return self._z

    def _attitude(self, output: Output) -> Quaternion:
        before, now = (
            self._orientation_of_odometry,
            output.odom_pose and output.odom_pose.orientation,
        )
        if output.orientation is not None:
            self._orientation, self._orientation_of_odometry = output.orientation, now
        elif now is not None:
            if before is not None:
                self._orientation = product(self._orientation, product(inverse(before), now))
            self._orientation_of_odometry = now
        return self._orientation


def odom_in_map(body: Placement, body_in_odom: Pose, is_ned: bool) -> Pose:
    """The transform that carries the body's pose in the odometry frame to its pose on the map."""
    rotation = product(body.orientation, inverse(body_in_odom.orientation))
    (x, y, z), (dx, dy, dz) = body.position, rotate(rotation, body_in_odom.position)
    return Pose((x - dx, y - dy, z - dz), product(rotation, ENU_TO_NED) if is_ned else rotation)


def covariance_in_body(horizontal: Vector, orientation: Quaternion) -> Vector:
    """(xx, xy, yy) of a velocity, from the map's axes to the body's."""
    xx, xy, yy = horizontal
    (a, b, c), (d, e, f), _ = axes_of(orientation)
    return (
        a * a * xx + 2 * a * b * xy + b * b * yy + c * c * _CLIMB_VARIANCE,
        a * d * xx + (a * e + b * d) * xy + b * e * yy + c * f * _CLIMB_VARIANCE,
        d * d * xx + 2 * d * e * xy + e * e * yy + f * f * _CLIMB_VARIANCE,
    )


def covariance_east_north(in_map: Vector, convergence: tuple[float, float]) -> Vector:
    """(var east, cov, var north): J⁻¹ P J⁻ᵀ, where J = [[c, −s], [s, c]]."""
    scale_squared = convergence[0] ** 2 + convergence[1] ** 2
    c, s = convergence[0] / scale_squared, convergence[1] / scale_squared
    xx, xy, yy = in_map
    return (
        c * c * xx + 2 * c * s * xy + s * s * yy,
        c * s * (yy - xx) + (c * c - s * s) * xy,
        s * s * xx - 2 * c * s * xy + c * c * yy,
    )
