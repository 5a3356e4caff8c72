"""Checked readings in ENU and forward-left-up axes, and the count of what was dropped."""

from collections import Counter
from typing import NamedTuple

from epmf_tan.messages.rotations import Quaternion, Vector
from epmf_tan.navigation.records import Fix

SECOND = 1_000_000_000


class Pose(NamedTuple):
    """The body in the odometry's frame."""

    position: Vector
    orientation: Quaternion


class Twist(NamedTuple):
    velocity: Vector
    in_body: bool


class Reading(NamedTuple):
    """What one message holds of the quantities that the settings take from its topic."""

    stamp_ns: int
    twist: Twist | None = None
    pose: Pose | None = None
    altitude: float | None = None
    attitude: Quaternion | None = None
    beam: Vector | None = None
    """From the range sensor to the ground, along the body's axes."""
    fix: Fix | None = None
    odom_frame: str = ""
    body_frame: str = ""


class Start(NamedTuple):
    """An `initialpose`, in the map frame."""

    x: float
    y: float
    var_x: float
    cov_xy: float
    var_y: float


class Tally:
    """Counts by cause, and the latest explanation of each."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.warnings: dict[str, str] = {}

    def note(self, cause: str, text: str, times: int = 1) -> None:
        self.counts[cause] += times
        self.warnings[cause] = text
