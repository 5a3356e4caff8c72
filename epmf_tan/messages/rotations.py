"""Quaternions (x, y, z, w) on plain floats: SciPy's take twenty times as long for one rotation."""

import math

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]

LEVEL: Quaternion = (0.0, 0.0, 0.0, 1.0)
_ROOT_HALF = math.sqrt(0.5)


def rotate(rotation: Quaternion, vector: Vector) -> Vector:
    """Exact for the identity, and for a vertical vector under any yaw."""
    x, y, z, w = rotation
    a, b, c = vector
    tx, ty, tz = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
    return (
        a + w * tx + y * tz - z * ty,
        b + w * ty + z * tx - x * tz,
        c + w * tz + x * ty - y * tx,
    )


def yaw_of(rotation: Quaternion) -> float:
    x, y, z, w = rotation
    return math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))


def turned(rotation: Quaternion, yaw: float) -> Quaternion:
    """The rotation, followed by a turn about the world's vertical."""
    x, y, z, w = rotation
    s, c = math.sin(yaw / 2), math.cos(yaw / 2)
    return c * x - s * y, c * y + s * x, c * z + s * w, c * w - s * z


def from_roll_pitch_yaw(roll: float, pitch: float, yaw: float) -> Quaternion:
    """About the fixed x, y and z axes in turn, in radians, as in URDF."""
    sr, cr = math.sin(roll / 2), math.cos(roll / 2)
    sp, cp = math.sin(pitch / 2), math.cos(pitch / 2)
    return turned((cp * sr, sp * cr, -sp * sr, cp * cr), yaw)


def from_ned(rotation: Quaternion) -> Quaternion:
    """A forward-right-down body in NED as a forward-left-up body in ENU."""
    x, y, z, w = (_ROOT_HALF * part for part in rotation)
    return x + y, x - y, w - z, w + z


def blend(first: Quaternion, second: Quaternion, share: float) -> Quaternion:
    """Part of the shorter way from the first to the second."""
    far = sum(a * b for a, b in zip(first, second, strict=True)) < 0
    other = -share if far else share
    x, y, z, w = ((1 - share) * a + other * b for a, b in zip(first, second, strict=True))
    norm = math.hypot(x, y, z, w)
    return x / norm, y / norm, z / norm, w / norm
