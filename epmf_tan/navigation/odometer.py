"""The velocity to move by: the measured one, or the last one while odometry is missing."""

import math
from collections import Counter

from epmf_tan.navigation.records import Pair
from epmf_tan.settings.navigation import MotionSettings

# Before any odometry the vehicle may be moving at about this speed, in m/s.
_UNKNOWN_SPEED = 30.0
# An unseen vehicle may turn by about this much in a second, in radians.
_UNSEEN_TURN = 0.15


class Odometer:
    def __init__(self, settings: MotionSettings, counts: Counter[str]) -> None:
        self._settings, self._counts = settings, counts
        self._has_reading = False
        self.velocity = (0.0, 0.0)
        self.age = 0.0

    def advance(self, velocity: Pair | None, duration: float) -> float:
        """Take an interval's reading; return the position variance that guessing it adds."""
        if velocity is not None:
            if math.hypot(*velocity) <= self._settings.max_speed:
                self.velocity, self.age, self._has_reading = velocity, 0.0, True
                return 0.0
            self._counts["invalid_velocity"] += 1
        before, self.age = self.age, self.age + duration
        if not self._has_reading:
            return _UNKNOWN_SPEED**2 * (self.age**2 - before**2)
        swerve = (_UNSEEN_TURN * math.hypot(*self.velocity)) ** 2
        return (self._settings.acceleration_noise + swerve) * (self.age**3 - before**3) / 3
