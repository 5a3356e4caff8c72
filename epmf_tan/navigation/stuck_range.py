"""Telling a covered or frozen range sensor from level ground and from terrain following."""

import math

from epmf_tan.navigation.records import Pair

LEAST_READINGS = 3
_LEAST_BENDS = 4


class SteadyStretch:
    """A stretch over which the range has stayed within a narrow band.

    Left to the filter, a stuck range would pull the position along whatever contour happens to
    fit. It is believed only while the map agrees, or while the vehicle plainly follows terrain.
    """

    def __init__(self, tolerance: float, stride: float) -> None:
        self._tolerance, self._stride = tolerance, stride
        self.readings, self.level = 0, 0.0
        self._first: Pair | None = None
        self._mismatch = self._relief = 0.0
        self._profile: list[tuple[float, float, Pair]] = []
        self._bends, self._measured_bending, self._mapped_bending = 0, 0.0, 0.0
        self._refuted = False

    def add(self, distance: float) -> None:
        self.readings += 1
        self.level += (distance - self.level) / self.readings

    def is_stuck(self, measured: float, mapped: float, place: Pair) -> bool:
        """Take the measured height and the map's at the estimate."""
        if not math.isnan(mapped):
            self._first = self._first or (measured, mapped)
            rise = mapped - self._first[1]
            self._relief = max(self._relief, abs(rise))
            self._mismatch = max(self._mismatch, abs(measured - self._first[0] - rise))
            self._extend_profile(measured, mapped, place)
        # Once doubted, it takes a much closer match to be believed again.
        allowed = self._tolerance + self._relief / (8 if self._refuted else 3)
        self._refuted = self._mismatch > allowed
        # Even at a wrong place, terrain is about as bumpy as the map; a free flight is smooth.
        follows = (
            self._bends >= _LEAST_BENDS and self._measured_bending > 0.35 * self._mapped_bending
        )
        return self._refuted and not follows

    def _extend_profile(self, measured: float, mapped: float, place: Pair) -> None:
        if self._profile and math.dist(place, self._profile[-1][2]) < self._stride:
            return
        self._profile = [*self._profile[-2:], (measured, mapped, place)]
        if len(self._profile) == 3:
            first, middle, last = self._profile
            self._bends += 1
            self._measured_bending += abs(first[0] - 2 * middle[0] + last[0])
            self._mapped_bending += abs(first[1] - 2 * middle[1] + last[1]) + self._tolerance / 2
