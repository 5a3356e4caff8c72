"""Telling a covered or frozen range sensor from level ground, coarse steps and terrain following.

Left to the filter, a stuck range would pull the position along whatever contour happens to fit.
"""

import math

from epmf_tan.navigation.records import Pair
from epmf_tan.settings import Settings
from epmf_tan.terrain import TerrainMap

_LEAST_READINGS = 3
_LEAST_BENDS = 4
# A steady stretch is unusual once it is this many times as long as the sensor's recent ones.
_UNUSUAL, _HABIT_KEPT = 3.0, 0.98


class _Stretch:
    """The measured and the mapped profile, while the range stays within a narrow band."""

    def __init__(self, tolerance: float, stride: float) -> None:
        self._tolerance, self._stride = tolerance, stride
        self._first: Pair | None = None
        self._mismatch = self._relief = self.climb = 0.0
        self._profile: list[tuple[float, float, Pair]] = []
        self._bends, self._measured_bending, self._mapped_bending = 0, 0.0, 0.0
        self.refuted = self._condemned = False

    def is_stuck(self, measured: float, mapped: float, place: Pair, doubt: float) -> bool:
        """Take the measured height, and the map's at the estimate with its doubt."""
        if not math.isnan(mapped):
            self._first = self._first or (measured, mapped)
            rise, climb = mapped - self._first[1], measured - self._first[0]
            self._relief, self.climb = max(self._relief, abs(rise)), max(self.climb, abs(climb))
            self._mismatch = max(self._mismatch, abs(climb - rise) - doubt * (not self.refuted))
            self._extend_profile(measured, mapped, place)
        # Once doubted, it takes a much closer match to be believed again.
        self.refuted = self._mismatch > self._tolerance + self._relief / (8 if self.refuted else 3)
        # Even at a wrong place, terrain is about as bumpy as the map; a free flight is smooth.
        bumpy = (0.6 if self._condemned else 0.35) * self._mapped_bending
        stuck = self.refuted and not (
            self._bends >= _LEAST_BENDS and self._measured_bending > bumpy
        )
        self._condemned = stuck and self._bends >= 2 * _LEAST_BENDS
        return stuck

    def _extend_profile(self, measured: float, mapped: float, place: Pair) -> None:
        if self._profile and math.dist(place, self._profile[-1][2]) < self._stride:
            return
        self._profile = [*self._profile[-2:], (measured, mapped, place)]
        if len(self._profile) == 3:
            first, middle, last = self._profile
            self._bends += 1
            self._measured_bending += abs(first[0] - 2 * middle[0] + last[0])
            self._mapped_bending += abs(first[1] - 2 * middle[1] + last[1]) + self._tolerance / 2


class StuckRange:
    """A range is stuck when it is steadier than its habit, though the map says it should vary."""

    def __init__(self, settings: Settings, terrain: TerrainMap) -> None:
        self._terrain, self._tolerance = terrain, min(settings.height.noise_sigma) / 2
        has_range = settings.input.range_type != "none"
        self._band = min(settings.height.stuck_band, self._tolerance) if has_range else 0.0
        self._level, self._last = math.inf, math.inf
        self._readings = self._repeats = 0
        self._habit = 0.0
        self._stretch: _Stretch | None = None

    def is_steady(self, distance: float) -> bool:
        """Take every reading. Whether it has been unusually steady."""
        repeated, self._last = distance == self._last, distance
        if abs(distance - self._level) >= self._band:
            if not (self._stretch and self._stretch.refuted):
                self._habit = max(self._readings, _HABIT_KEPT * self._habit)
            self._level, self._readings, self._stretch = distance, 1, None
            return False
        self._readings += 1
        self._repeats = self._repeats + 1 if repeated else 0
        self._level += (distance - self._level) / self._readings
        return self._readings >= max(_LEAST_READINGS, _UNUSUAL * self._habit)

    def is_stuck(self, height: float, landing: Pair, sigma: float) -> bool:
        """For a steady reading, where an estimate with this σ says that it landed."""
        terrain, (x, y) = self._terrain, landing
        stretch = self._stretch = self._stretch or _Stretch(self._tolerance, terrain.cell_size)
        mapped, *around = terrain.heights(
            [x, x + sigma, x - sigma, x, x], [y, y, y, y + sigma, y - sigma]
        ).tolist()
        doubt = terrain.height_step + max(
            (abs(other - mapped) for other in around if not math.isnan(other)), default=0.0
        )
        contradicted = stretch.is_stuck(height, mapped, landing, doubt)
        # A live reading that stays level is just what level ground gives, wherever that may be.
        return contradicted and (self._repeats > 0 or stretch.climb > 4 * self._tolerance)
