"""Tells the false returns of a range sensor that is out of reach from the ground coming back."""

from collections import deque

# After so many invalid messages in a row, over more than the stale time, the sensor is blind.
_BLIND_AFTER = 5
# It sees again with so many valid ones in a row, or that agree to this share and these metres.
_WITNESSES, _SHARE, _METRES = 3, 0.1, 1.0


class StrayRanges:
    """The filter expects few wild readings, but of a blind sensor's nearly all are."""

    def __init__(self, stale_ns: float) -> None:
        self._stale_ns = stale_ns
        self._invalid = self._valid = self._stamp_ns = 0
        self._is_blind = False
        self._recent: deque[float] = deque(maxlen=_WITNESSES)

    def note_invalid(self) -> None:
        self._invalid, self._valid = self._invalid + 1, 0

    def is_stray(self, stamp_ns: int, distance: float) -> bool:
        recent = self._recent
        if recent and self._invalid >= _BLIND_AFTER and stamp_ns - self._stamp_ns > self._stale_ns:
            self._is_blind = True
        recent.append(distance)
        self._invalid, self._valid, self._stamp_ns = 0, self._valid + 1, stamp_ns
        if self._is_blind:
            agree = max(recent) - min(recent) <= _SHARE * distance + _METRES
            self._is_blind = not (agree or self._valid >= _WITNESSES)
        return self._is_blind
