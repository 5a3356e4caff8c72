"""Which heights reach the filter: spaced by travel, and none from a stuck sensor."""

import math

from epmf_tan.navigation.records import Pair
from epmf_tan.navigation.stuck_range import LEAST_READINGS, SteadyStretch
from epmf_tan.settings import Settings
from epmf_tan.terrain import TerrainMap


class HeightGate:
    def __init__(self, settings: Settings, terrain: TerrainMap) -> None:
        self._spacing, self._terrain = settings.height.spacing, terrain
        self._has_odometry = settings.motion.model == "odometry"
        self._tolerance = min(settings.height.noise_sigma) / 2
        has_range = settings.input.range_type != "none"
        self._band = min(settings.height.stuck_band, self._tolerance) if has_range else 0.0
        self._stretch = SteadyStretch(self._tolerance, terrain.cell_size)
        self._last_update: Pair | None = None
        self._path = self._variance = 0.0

    def travel(self, distance: float) -> None:
        self._path += distance

    def is_stuck(self, height: float, altitude: float | None, landing: Pair) -> bool:
        """Take every reading. With no altitude, a stuck range shows as a constant height."""
        distance = (altitude or 0.0) - height
        if abs(distance - self._stretch.level) >= self._band:
            self._stretch = SteadyStretch(self._tolerance, self._terrain.cell_size)
        self._stretch.add(distance)
        return self._stretch.readings >= LEAST_READINGS and self._stretch.is_stuck(
            height, self._terrain.height(*landing), landing
        )

    def is_due(self, position: Pair, variance: float) -> bool:
        if self._last_update is None:
            return True
        away = math.dist(self._last_update, position)
        if not self._has_odometry:
            # The travel is not measured, so what the vehicle may have travelled counts too.
            return away**2 + abs(variance - self._variance) >= self._spacing**2
        # Jitter and pacing lengthen the path, but lead to no new terrain.
        return max(away, min(self._path, 2 * away)) >= self._spacing

    def note_update(self, position: Pair, variance: float) -> None:
        self._last_update, self._variance, self._path = position, variance, 0.0
