"""Geometry of the outputs: from true east and north to the map frame, and back."""

import math

from epmf_tan.messages.rotations import Quaternion, Vector, rotate, turned
from epmf_tan.navigation.records import Estimate, Pair


def in_map_frame(orientation: Quaternion, convergence: Pair) -> Quaternion:
    """An east-north-up orientation, turned by the frame's (c, s) at the vehicle."""
    return turned(orientation, math.atan2(convergence[1], convergence[0]))


def in_body_frame(vector: Vector, orientation: Quaternion) -> Vector:
    return rotate(_inverse(orientation), vector)


def east_north_covariance(estimate: Estimate, convergence: Pair) -> Vector:
    """(var east, cov, var north): J⁻¹ P J⁻ᵀ, where J = [[c, −s], [s, c]]."""
    scale_squared = convergence[0] ** 2 + convergence[1] ** 2
    c, s = convergence[0] / scale_squared, convergence[1] / scale_squared
    xx, xy, yy = estimate.var_x, estimate.cov_xy, estimate.var_y
    return (
        c * c * xx + 2 * c * s * xy + s * s * yy,
        c * s * (yy - xx) + (c * c - s * s) * xy,
        s * s * xx - 2 * c * s * xy + c * c * yy,
    )


def odom_in_map(
    body_in_map: tuple[Vector, Quaternion], body_in_odom: tuple[Vector, Quaternion]
) -> tuple[Vector, Quaternion]:
    """The transform that carries the body's pose in the odometry frame to its pose on the map."""
    rotation = _product(body_in_map[1], _inverse(body_in_odom[1]))
    (x, y, z), (dx, dy, dz) = body_in_map[0], rotate(rotation, body_in_odom[0])
    return (x - dx, y - dy, z - dz), rotation


def _inverse(rotation: Quaternion) -> Quaternion:
    x, y, z, w = rotation
    return -x, -y, -z, w


def _product(outer: Quaternion, inner: Quaternion) -> Quaternion:
    (a, b, c, d), (x, y, z, w) = outer, inner
    return (
        d * x + a * w + b * z - c * y,
        d * y - a * z + b * w + c * x,
        d * z + a * y - b * x + c * w,
        d * w - a * x - b * y - c * z,
    )
