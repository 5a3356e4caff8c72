"""What goes into the navigator and what comes out."""

from enum import Enum
from typing import NamedTuple

from numpy.typing import ArrayLike

from epmf_tan.tuples import optional_from

Pair = tuple[float, float]


class Status(str, Enum):
    """How far an estimate can be trusted."""

    WAITING = "waiting"
    """No start yet; the estimate holds no position."""
    SEARCHING = "searching"
    """The position is wide, ambiguous or not yet confirmed."""
    TRACKING = "tracking"
    COASTING = "coasting"
    """No usable heights, or no odometry."""
    LOST = "lost"
    """The heights contradict the estimate."""

    def __str__(self) -> str:
        return self.value


class Receiver(str, Enum):
    """What the navigator makes of the GNSS receiver."""

    GOOD = "good"
    SUSPECT = "suspect"
    """Its fixes disagree with the terrain or the odometry, and are not followed."""
    ABSENT = "absent"

    def __str__(self) -> str:
        return self.value


class Fix(NamedTuple):
    """A position from GNSS or the like, with its covariance east and north in m²."""

    latitude: float
    longitude: float
    var_east: float
    cov_east_north: float
    var_north: float


@optional_from("beams")
class Record(NamedTuple):
    """The readings of one instant. None means no reading."""

    stamp_ns: int
    velocity: Pair | None = None
    """m/s, true east and north: the mean since the previous record."""
    height: float | None = None
    """Measured height of the terrain, m."""
    altitude: float | None = None
    """The vehicle's own altitude, m. It is the height on a ground vehicle."""
    height_offset: Pair = (0.0, 0.0)
    """Where the height was measured: metres true east and north of the vehicle."""
    fix: Fix | None = None
    beams: ArrayLike | None = None
    """Rows of metres east, north and up from the vehicle to where each beam landed. With the
    altitude they stand in for the height. A row with NaN is a missing beam."""


class Estimate(NamedTuple):
    """The position in the map frame. Every number is finite; while waiting they are zeros."""

    stamp_ns: int
    x: float
    y: float
    var_x: float
    cov_xy: float
    var_y: float
    status: Status
    velocity: Pair = (0.0, 0.0)
    """m/s in the map frame, corrected by the estimated odometry errors."""
    bias: float = 0.0
    """Measured height minus the map's, m."""
    bias_variance: float = 0.0
    dead_reckoning: Pair = (0.0, 0.0)
    """Where the start and the motion alone would put the vehicle."""
