"""The hindsight alone against the filter, over a stretch where the filter was not trusted."""

import math

from epmf_tan.navigation.integrity.rival_points import MOST_FROM_ONE_READING

# The log-likelihood that the hindsight's track may lose against the filter's.
_REFUTED = 10.0
# The lead that it must gain further back to vouch for a ping, and what each ping costs it.
_PROOF, _TOLL = 4.0, 0.05
# Beating a lost filter proves nothing, so the rival fits at most this much worse than is usual.
_WORST_RIVAL = 1.0
_USUAL_PINGS = 20


class Trial:
    """Begins at the node of this index, and goes back."""

    def __init__(self, index: int) -> None:
        self._leads, self._best = [(index, 0.0)], 0
        self._usual = math.nan

    def add(self, index: int, own: float, forward: float) -> None:
        """Take a ping's log-likelihood on each track; NaN where the map could not judge it."""
        if math.isnan(own):
            return
        self._usual = own if math.isnan(self._usual) else self._usual
        floor = self._usual - _WORST_RIVAL
        gain = own - (forward if forward > floor else floor)
        self._usual += max(own - self._usual, -_WORST_RIVAL) / _USUAL_PINGS
        gain = min(max(gain, -MOST_FROM_ONE_READING), _WORST_RIVAL)
        self._leads.append((index, self._leads[-1][1] + gain - _TOLL))
        if self._leads[-1][1] >= self._leads[self._best][1]:
            self._best = len(self._leads) - 1

    def is_refuted(self, *, at_start: bool) -> bool:
        return self._leads[self._best][1] - self._leads[-1][1] > (_PROOF if at_start else _REFUTED)

    def last_proved(self) -> int:
        """The earliest node that the heights before it still vouch for."""
        enough = self._leads[self._best][1] - _PROOF
        proved = [index for index, lead in self._leads[: self._best] if lead <= enough]
        return proved[-1] if proved else self._leads[0][0]
