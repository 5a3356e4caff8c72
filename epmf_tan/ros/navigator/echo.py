"""Knows the navigator's own fix when it comes back as GNSS, by a relay or through an autopilot.

Followed, it would confirm itself for ever.
"""

import math
from collections import deque
from typing import Any, NamedTuple

from epmf_tan.messages.conversion import stamp_of
from epmf_tan.messages.readings import SECOND
from epmf_tan.navigation import Estimate

# MAVLink cuts positions to 1e-7°, which is 1.1 cm.
_SAME_DEGREES = 1.2e-7
_MOVED_ON_METRES = 0.1
_MEMORY_NS = 5 * SECOND
_MOST_REMEMBERED = 5000
# At rest, an honest fix now and then falls on one of ours.
_IN_A_ROW = 6


class _Sent(NamedTuple):
    stamp_ns: int
    latitude: float
    longitude: float
    var_east: float
    speed: float


class EchoGuard:
    def __init__(self) -> None:
        self._sent: deque[_Sent] = deque(maxlen=_MOST_REMEMBERED)
        self._last_genuine = math.nan, math.nan
        self._in_a_row = 0

    @property
    def is_no_chance(self) -> bool:
        return self._in_a_row >= _IN_A_ROW

    def note_sent(
        self, estimate: Estimate, latitude: float, longitude: float, var_east: float
    ) -> None:
        sent, stamp_ns = self._sent, estimate.stamp_ns
        while sent and not 0 <= stamp_ns - sent[0].stamp_ns <= _MEMORY_NS:
            sent.popleft()
        sent.append(_Sent(stamp_ns, latitude, longitude, var_east, math.hypot(*estimate.velocity)))

    def is_echo(self, fix: Any) -> bool:
        """Whether a NavSatFix repeats one that was sent, as a very good receiver would not."""
        latitude, longitude, stamp_ns = fix.latitude, fix.longitude, stamp_of(fix)
        # A receiver that stands may repeat itself, and then the estimate repeats it too.
        if (latitude, longitude) != self._last_genuine:
            for sent in self._sent:
                if (
                    abs(sent.latitude - latitude) <= _SAME_DEGREES
                    and abs(sent.longitude - longitude) <= _SAME_DEGREES
                    and (
                        sent.speed * abs(stamp_ns - sent.stamp_ns) > _MOVED_ON_METRES * SECOND
                        or math.isclose(sent.var_east, fix.position_covariance[0], rel_tol=1e-6)
                    )
                ):
                    self._in_a_row += 1
                    return True
        self._last_genuine, self._in_a_row = (latitude, longitude), 0
        return False
