"""The fields that many messages share, and the refusal of a message."""

import math
from typing import Any

from epmf_tan.messages.readings import SECOND
from epmf_tan.messages.rotations import Quaternion, Vector, from_ned

# No altitude or range on Earth goes beyond this, in metres.
MAX_VERTICAL = 1e5


class Invalid(Exception):
    """A message holds no usable reading. The arguments are a short cause and an explanation."""


def stamp_of(message: Any) -> int:
    stamp = message.header.stamp
    return int(stamp.sec) * SECOND + int(stamp.nanosec)


def vector_of(field: Any) -> Vector:
    return float(field.x), float(field.y), float(field.z)


def quaternion_of(field: Any, ned: bool = False) -> Quaternion:
    x, y, z, w = float(field.x), float(field.y), float(field.z), float(field.w)
    norm = math.hypot(x, y, z, w)
    if not 0.9 <= norm <= 1.1:
        raise Invalid("invalid", f"its orientation has the length {norm:g}, not 1")
    unit = x / norm, y / norm, z / norm, w / norm
    return from_ned(unit) if ned else unit
