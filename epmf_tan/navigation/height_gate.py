"""Which heights reach the filter: spaced by travel, and none from a stuck sensor."""

import math

from epmf_tan.navigation.records import Pair
from epmf_tan.navigation.stuck_range import StuckRange
from epmf_tan.settings import Settings
from epmf_tan.terrain import TerrainMap


class HeightGate:
    def __init__(self, settings: Settings, terrain: TerrainMap) -> None:
        self._spacing, self._terrain = settings.height.spacing, terrain
        self._has_range = settings.input.range_type != "none"
        self._range = StuckRange(settings.height)
        self._last_update: Pair | None = None
        self._path = 0.0

    def travel(self, distance: float) -> None:
        self._path += distance

    def is_stuck(self, height: float, altitude: float | None, landing: Pair) -> bool:
        """Take every reading. With no altitude, a stuck range shows as a constant height."""
        if not self._has_range:
            return False
        self._range.watch((altitude or 0.0) - height)
        return self._range.is_steady and self._range.is_refuted(
            height, self._terrain.height(*landing)
        )

    def is_due(self, position: Pair) -> bool:
        if self._last_update is None:
            return True
        # Jitter and pacing lengthen the path, but lead to no new terrain.
        away = math.dist(self._last_update, position)
        return max(away, min(self._path, 2 * away)) >= self._spacing

    def note_update(self, position: Pair) -> None:
        self._last_update, self._path = position, 0.0
