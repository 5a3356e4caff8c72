"""Whether the ground stays level under a vehicle whose odometry says that it stands."""

import math
from statistics import median

import numpy as np

from epmf_tan.navigation.model.odometer import Odometer
from epmf_tan.navigation.records import Pair
from epmf_tan.settings import Settings
from epmf_tan.terrain import TerrainMap

_PERIOD, _WINDOW = 0.5, 5
# A new level is so many σ of the readings' own scatter away, within these σ of the given noise.
_SIGMAS, _LEAST_SIGMAS, _MOST_SIGMAS = 3.0, 1.5, 2.5
# The first level must hold again for this many times the seconds away from it, up to so many.
_RETURN, _LONGEST_RETURN = 5.0, 120.0
# Seconds in which weather or tide may move the level by one σ of the noise.
_CREEP_TIME = 300.0
# Any measured travel may be up this slope, whatever the map shows around so rough an estimate.
_UNMAPPED_SLOPE = 0.5
_RING = np.exp(1j * np.arange(8) * math.pi / 4)


class Standstill:
    """A second level may be a tree or a burst of wild readings. A third is terrain going by."""

    def __init__(
        self, settings: Settings, terrain: TerrainMap, odometer: Odometer, noise_variance: float
    ) -> None:
        self._terrain, self._odometer, self._noise = terrain, odometer, noise_variance
        self._height = settings.height
        self._radius = terrain.cell_size / 4
        self._place, self._sampled_at = (math.inf, math.inf), -math.inf
        self._first = (0.0, 0.0, 0.0, 0j)
        self._recent: list[float] = []
        self._levels: list[float] = []
        self._scatter, self._departed_at = math.sqrt(noise_variance), -math.inf
        self._away = 0.0
        self.departed = False
        """Whether the height is not the one at which the vehicle stopped."""

    def has_moved(
        self, height: float, altitude: float, landing: Pair, variance: float, clock: float
    ) -> bool:
        """Take a reading, with where it landed by an estimate of this total variance."""
        travel = math.dist(landing, self._place)
        if travel > self._radius:
            self._place = landing
            self._first = clock, variance, altitude, self._odometer.displacement()
            self._recent, self._levels, self.departed = [], [], False
            self._departed_at, self._away = -math.inf, 0.0
            return False
        seconds = clock - self._sampled_at
        if seconds < _PERIOD:
            return False
        self._sampled_at, self._recent = clock, [*self._recent[1 - _WINDOW :], height]
        if len(self._recent) < _WINDOW:
            return False
        sigma = math.sqrt(self._noise)
        self._scatter += (
            0.886 * min(abs(height - self._recent[-2]), 4 * sigma) - self._scatter
        ) / 20
        level, levels = median(self._recent), self._levels
        if not levels:
            levels.append(level)
        creep = sigma * seconds / _CREEP_TIME
        levels[0] += min(max(level - levels[0], -creep), creep)
        allowed = min(max(_SIGMAS * self._scatter, _LEAST_SIGMAS * sigma), _MOST_SIGMAS * sigma)
        if abs(level - levels[0]) > allowed:
            allowed += self._explained(travel, altitude, variance, clock)
        if abs(level - levels[0]) > allowed:
            self._departed_at, self._away = clock, self._away + min(seconds, 2 * _PERIOD)
        # The longer it was away, the less a return to the first level proves.
        self.departed = clock - self._departed_at < min(_RETURN * self._away, _LONGEST_RETURN)
        if all(abs(level - known) > allowed for known in levels):
            levels.append(level)
        if len(levels) < 3:
            return False
        del levels[:2]
        return True

    def _explained(self, travel: float, altitude: float, variance: float, clock: float) -> float:
        """The change that the altitude's errors, and a drift that odometry misses, could make."""
        began, first_variance, first_altitude, measured = self._first
        # A correction of the estimate can undo a move that the vehicle did make.
        travel = max(travel, abs(self._odometer.displacement() - measured))
        radius = max(math.sqrt(variance), 2 * self._radius)
        ring = complex(*self._place) + radius * _RING
        heights = self._terrain.heights(ring.real, ring.imag)
        steepest = np.fmax.reduce(np.abs(heights - np.roll(heights, 1))) / (0.75 * radius)
        drift = travel + math.sqrt(max(variance - first_variance, 0.0))
        bias = self._height.bias_drift_per_second * (clock - began)
        bias += (self._height.altitude_scale_sigma * (altitude - first_altitude)) ** 2
        climb = float(np.nan_to_num(steepest, nan=1.0)) * 1.5 * drift
        return max(climb, _UNMAPPED_SLOPE * travel) + 2 * math.sqrt(bias)
