"""Makes up for the motion that coasting missed, once odometry is back."""

import math

from epmf_tan.navigation.records import Pair

_REPAY_SECONDS = 1.0


class OwedMotion:
    """The navigator coasts at its last velocity; the difference from the real one is owed."""

    def __init__(self, max_speed: float) -> None:
        self._max_speed = max_speed
        self._last: Pair | None = None
        self._coasted_s = 0.0
        self._owed: Pair = (0.0, 0.0)
        self._repay_speed = 0.0

    @property
    def settled(self) -> bool:
        return self._owed == (0.0, 0.0)

    def coast(self, seconds: float) -> None:
        self._coasted_s += seconds

    def add(self, missed: Pair) -> None:
        self._owed = self._owed[0] + missed[0], self._owed[1] + missed[1]
        self._repay_speed = math.hypot(*self._owed) / _REPAY_SECONDS

    def forgive(self) -> None:
        """The position has been set from outside, so nothing before it is owed."""
        self._coasted_s, self._owed = 0.0, (0.0, 0.0)

    def move(self, velocity: Pair, seconds: float) -> Pair:
        """The velocity for the navigator, given the mean since the last known one."""
        if self._coasted_s and self._last is not None:
            east, north = velocity[0] - self._last[0], velocity[1] - self._last[1]
            self.add((east * self._coasted_s, north * self._coasted_s))
        self._coasted_s = 0.0
        if not self.settled and seconds > 0:
            velocity = self._with_repayment(velocity, seconds)
        self._last = velocity
        return velocity

    def _with_repayment(self, velocity: Pair, seconds: float) -> Pair:
        """In instalments, since the navigator drops a velocity beyond the vehicle's limit."""
        headroom = 0.99 * (self._max_speed - math.hypot(*velocity))
        share = min(1.0, min(self._repay_speed, headroom) * seconds / math.hypot(*self._owed))
        east, north = share * self._owed[0], share * self._owed[1]
        self._owed = self._owed[0] - east, self._owed[1] - north
        return velocity[0] + east / seconds, velocity[1] + north / seconds
