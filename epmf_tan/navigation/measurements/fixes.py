"""GNSS fixes: placing them in the frame, and following them with a Gaussian estimate."""

import math
from typing import NamedTuple

import numpy as np

from epmf_tan.errors import StartError
from epmf_tan.estimation.arrays import Array
from epmf_tan.navigation.model.odometer import Odometer
from epmf_tan.navigation.model.prior import Prior, checked_spread
from epmf_tan.navigation.records import Fix, Pair
from epmf_tan.terrain import MapFrame

# Seconds over which a receiver's errors change.
_ERROR_TIME = 5.0
# Metres that the odometry may stray while the vehicle stands, and the receiver holds its place.
_HOVER = 10.0


class Position(NamedTuple):
    """A fix in the map frame."""

    place: Pair
    spread: Array

    def squared_sigmas(self, mean: Array, covariance: Array) -> float:
        """How far it lies from an estimate, with the covariances of both."""
        x, y = self.place[0] - mean.item(0), self.place[1] - mean.item(1)
        (xx, xy), (_, yy) = (covariance[:2, :2] + self.spread).tolist()
        return float((x * (x * yy - 2 * y * xy) + y * y * xx) / (xx * yy - xy * xy))


class FrozenFix:
    """A failing receiver repeats one position, and still reports a good covariance."""

    def __init__(self) -> None:
        self._last: Pair | None = None
        self._since = 0j

    def repeats(self, fix: Fix, odometer: Odometer) -> bool:
        """Whether it stays put though the odometry has measured a move away."""
        odometry = odometer.displacement()
        if fix[:2] != self._last or odometer.age:
            self._last, self._since = fix[:2], odometry
        return abs(odometry - self._since) ** 2 > max(_HOVER**2, fix.var_east + fix.var_north)


def in_frame(fix: Fix, frame: MapFrame) -> Position | None:
    """None for a fix that is not valid, or has no place in this frame."""
    try:
        spread = checked_spread(*fix[2:])
    except StartError:
        return None
    if not (frame.georeferenced and abs(fix.latitude) <= 90):
        return None
    x, y = frame.from_geographic(fix.latitude, fix.longitude)
    if not math.hypot(x, y) < 1e7:
        return None
    cosine, sine = frame.east_north_to_frame(x, y)
    turn = np.array([[cosine, -sine], [sine, cosine]])
    return Position((x, y), turn @ spread @ turn.T)


def followed(mean: Array, covariance: Array, fix: Position, before: Array, seconds: float) -> Prior:
    """The estimate at the fix, with what its move has taught about the other states.

    Successive fixes share their errors, so many are no surer than one, and the move between two
    is surer than either. `before` is the spread of the fix that was followed `seconds` ago.
    """
    crossed, others = covariance[2:, :2], covariance[2:, 2:]
    total = covariance[:2, :2] + fix.spread
    if seconds < _ERROR_TIME:
        noise = covariance[:2, :2] - before
        if others.size:
            noise = noise - crossed.T @ np.linalg.solve(others, crossed)
        # Heights may have narrowed the estimate since; only its own share can be taken out.
        if np.linalg.eigvalsh(noise)[0] > -1e-9:
            total -= (1 - seconds / _ERROR_TIME) * (before + fix.spread) * (1 - 1e-6)
    gain = np.linalg.solve(total, crossed.T).T
    learnt, known = np.zeros_like(covariance), others - gain @ crossed.T
    learnt[:2, :2], learnt[2:, 2:] = fix.spread, (known + known.T) / 2
    return Prior(np.concatenate([fix.place, mean[2:] + gain @ (fix.place - mean[:2])]), learnt)
