"""The fixed links between frames that /tf_static has given."""

import math
from typing import Any

from epmf_tan.messages.conversion.fields import MAX_VERTICAL, Invalid, quaternion_of, vector_of
from epmf_tan.messages.readings import Pose, Tally
from epmf_tan.messages.rotations import LEVEL, inverse, product, rotate

_MOST_LINKS = 10_000


class FrameTree:
    """A leading slash, which ROS 1 allows, is no part of a frame's name."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._links: dict[str, tuple[str, Pose]] = {}

    def __len__(self) -> int:
        return len(self._links)

    def add(self, message: Any) -> None:
        """Take a TFMessage. A later link to a frame replaces the earlier one."""
        for link in message.transforms:
            child = link.child_frame_id.lstrip("/")
            try:
                if len(self._links) >= _MOST_LINKS and child not in self._links:
                    raise Invalid("invalid", f"there are over {_MOST_LINKS} frames")
                self._links[child] = link.header.frame_id.lstrip("/"), _pose_of(link.transform)
            except Invalid as invalid:
                text = f"the static transform to {child} is dropped: {invalid.args[1]}"
                self._tally.note("tf_static_invalid", text)

    def pose_in(self, base: str, frame: str) -> Pose | None:
        """The frame as seen from the base; None if no chain of links joins them."""
        above_base = self._in_ancestors(base.lstrip("/"))
        for name, pose in self._in_ancestors(frame.lstrip("/")).items():
            if name in above_base:
                return _chained(_inverted(above_base[name]), pose)
        return None

    def _in_ancestors(self, frame: str) -> dict[str, Pose]:
        """The frame's pose in itself, in its parent, and so on up to the root or round a loop."""
        pose = Pose((0.0, 0.0, 0.0), LEVEL)
        poses: dict[str, Pose] = {}
        while frame not in poses:
            poses[frame] = pose
            if frame in self._links:
                frame, link = self._links[frame]
                pose = _chained(link, pose)
        return poses


def _pose_of(transform: Any) -> Pose:
    position = vector_of(transform.translation)
    # Links between world frames, such as earth to map, span thousands of kilometres.
    if not math.hypot(*position) <= 1000 * MAX_VERTICAL:
        raise Invalid("invalid", f"its translation is {position}")
    return Pose(position, quaternion_of(transform.rotation))


def _chained(outer: Pose, inner: Pose) -> Pose:
    (x, y, z), (dx, dy, dz) = outer.position, rotate(outer.orientation, inner.position)
    return Pose((x + dx, y + dy, z + dz), product(outer.orientation, inner.orientation))


def _inverted(pose: Pose) -> Pose:
    back = inverse(pose.orientation)
    x, y, z = rotate(back, pose.position)
    return Pose((-x, -y, -z), back)
