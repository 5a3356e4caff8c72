"""The line that a receiver's fixes have been keeping."""

import math

from epmf_tan.navigation.measurements.fixes import Position

# Beyond so many seconds a vehicle may have left its line, at this acceleration in m/s².
_LONGEST_GAP, _ACCELERATION = 2.5, 5.0
_SIGMAS = 5.0


class Course:
    """Where fixes and odometry part, it tells which of the two has made the sudden change."""

    def __init__(self, fastest: float) -> None:
        self._fastest = fastest
        self._place, self._clock = 0j, -math.inf
        self._velocity: complex | None = None

    def note(self, fix: Position, clock: float) -> None:
        place, seconds = complex(*fix.place), clock - self._clock
        if seconds > 0.0:
            self._velocity = (place - self._place) / seconds if seconds < _LONGEST_GAP else None
        self._place, self._clock = place, clock

    def leads_to(self, fix: Position, clock: float) -> bool:
        seconds = clock - self._clock
        if seconds >= _LONGEST_GAP:
            return False
        miss = abs(complex(*fix.place) - self._place - (self._velocity or 0j) * seconds)
        leeway = self._fastest if self._velocity is None else _ACCELERATION * seconds / 2
        return miss < _SIGMAS * math.sqrt(fix.spread.trace() / 2) + leeway * seconds
