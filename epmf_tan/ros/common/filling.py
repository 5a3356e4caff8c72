"""Sets fields of messages. An int or a NumPy scalar in a float field aborts some distributions."""

from typing import Any

from epmf_tan.messages.rotations import Quaternion, Vector


def fill_header(header: Any, stamp_ns: int, frame: str) -> None:
    stamp = header.stamp
    stamp.sec, stamp.nanosec = divmod(stamp_ns, 10**9)
    header.frame_id = frame


def fill_vector(field: Any, vector: Vector) -> None:
    field.x, field.y, field.z = map(float, vector)


def fill_quaternion(field: Any, rotation: Quaternion) -> None:
    field.x, field.y, field.z, field.w = map(float, rotation)
