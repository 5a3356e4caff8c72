"""Telling a covered or frozen range sensor from level ground and from terrain following."""

import math

from epmf_tan.settings.navigation import HeightSettings

_LEAST_READINGS = 3


class StuckRange:
    """Watches each stretch over which the range stays within a narrow band.

    Such a range is believed only while the map, at the estimate, agrees that it should not change.
    Left to the filter, it would pull the position along whatever contour happens to fit.
    """

    def __init__(self, settings: HeightSettings) -> None:
        self._band = settings.stuck_band
        self._tolerance = min(settings.noise_sigma) / 2
        self._readings, self._level = 0, 0.0
        self._first: tuple[float, float] | None = None
        self._mismatch = self._relief = 0.0
        self._refuted = False

    @property
    def is_steady(self) -> bool:
        return self._readings >= _LEAST_READINGS

    def watch(self, distance: float) -> None:
        """Take every reading, used or not."""
        if abs(distance - self._level) >= self._band:
            self._readings, self._first, self._refuted = 0, None, False
            self._mismatch = self._relief = 0.0
        self._readings += 1
        self._level += (distance - self._level) / self._readings

    def is_refuted(self, measured: float, mapped: float) -> bool:
        """For a steady range: whether the measured heights have failed to follow the map's."""
        if not math.isnan(mapped):
            self._first = self._first or (measured, mapped)
            rise = mapped - self._first[1]
            self._relief = max(self._relief, abs(rise))
            self._mismatch = max(self._mismatch, abs(measured - self._first[0] - rise))
        # Once doubted, it takes a much closer match to be believed again.
        allowed = self._tolerance + self._relief / (8 if self._refuted else 3)
        self._refuted = self._mismatch > allowed
        return self._refuted
