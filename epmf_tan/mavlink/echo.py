"""Notices our own position coming back as GNSS.

The link never sends a message that feeds a receiver's driver, and reads only the raw receiver.
But another program may pass `tan/fix` on as GPS_INPUT, and the navigator would confirm itself.
"""

from collections import deque

from epmf_tan.mavlink.outgoing import Position
from epmf_tan.mavlink.samples import Gnss
from epmf_tan.messages.readings import SECOND

_MOST_KEPT = 200
_DISTRUST_NS = 5 * SECOND
# In units of 1e-7°. At rest, estimates and true fixes crowd into the same few centimetres.
_ROUNDING, _LEAST_TRAVEL, _TRAVEL_POSITIONS = 1, 300, 10

_Place = tuple[int, int]


class EchoWatch:
    def __init__(self) -> None:
        self._ours: deque[_Place] = deque(maxlen=_MOST_KEPT)
        self._receivers: deque[_Place] = deque(maxlen=_MOST_KEPT // 10)
        self._previous: deque[_Place] = deque(maxlen=_TRAVEL_POSITIONS)
        self._distrust_until_ns = 0

    def note_own(self, position: Position) -> None:
        place, previous = position.e7, self._previous
        has_moved = bool(previous) and _apart(place, previous[0]) >= _LEAST_TRAVEL
        previous.append(place)
        if has_moved and not _among(place, self._receivers):
            self._ours.append(place)

    def is_echo(self, stamp_ns: int, fix: Gnss) -> bool:
        """Whether this fix, or one just before it, repeats a position that we gave first."""
        place = round(fix.latitude * 1e7), round(fix.longitude * 1e7)
        if _among(place, self._ours):
            self._distrust_until_ns = stamp_ns + _DISTRUST_NS
        else:
            self._receivers.append(place)
        return stamp_ns < self._distrust_until_ns


def _apart(first: _Place, second: _Place) -> int:
    return max(abs(first[0] - second[0]), abs(first[1] - second[1]))


def _among(place: _Place, others: deque[_Place]) -> bool:
    return any(_apart(place, other) <= _ROUNDING for other in others)
