"""The recent past of a quantity, looked up at the stamp of another."""

import bisect
from collections.abc import Callable
from typing import Generic, TypeVar

from epmf_tan.messages.readings import SECOND

Value = TypeVar("Value")

_LEAST_HOLD = 3 * SECOND // 10
# A trend is taken over at least this long, so that it does not magnify the noise.
_TREND_BASE = SECOND // 2
_SPARE = 256


class History(Generic[Value]):
    """`mix(a, b, share)` lies between two values; with `trends`, also beyond the second."""

    def __init__(
        self, mix: Callable[[Value, Value, float], Value], stale_ns: int, trends: bool = False
    ) -> None:
        self._mix = mix
        self._stale_ns = stale_ns
        self._trends = trends
        self._stamps: list[int] = []
        self._values: list[Value] = []

    def add(self, stamp: int, value: Value) -> None:
        stamps = self._stamps
        if stamps and stamp <= stamps[-1]:
            return
        stamps.append(stamp)
        self._values.append(value)
        if len(stamps) > _SPARE and stamps[_SPARE] < stamp - 2 * self._stale_ns - _TREND_BASE:
            del stamps[:_SPARE], self._values[:_SPARE]

    def clear(self) -> None:
        self._stamps.clear()
        self._values.clear()

    def latest(self, stamp: int) -> tuple[int, Value] | None:
        """The last reading up to the stamp, with its own stamp, unless it is stale."""
        index = bisect.bisect_right(self._stamps, stamp) - 1
        if index < 0 or stamp - self._stamps[index] > self._stale_ns:
            return None
        return self._stamps[index], self._values[index]

    def at(self, stamp: int, delay_ns: int = 0) -> Value | None:
        """Interpolated, or carried on for a few of its own intervals; None when stale."""
        stamps, values = self._stamps, self._values
        index = bisect.bisect_right(stamps, stamp) - 1
        if index < 0:
            return None
        age = stamp - stamps[index]
        if age == 0:
            return values[index]
        if index + 1 < len(stamps) and stamps[index + 1] - stamps[index] <= self._stale_ns:
            share = age / (stamps[index + 1] - stamps[index])
            return self._mix(values[index], values[index + 1], share)
        interval = stamps[index] - stamps[index - 1] if index else self._stale_ns
        if age - delay_ns > min(self._stale_ns, max(2.5 * interval, _LEAST_HOLD)):
            return None
        base = bisect.bisect_right(stamps, stamps[index] - _TREND_BASE) - 1
        if not self._trends or base < 0:
            return values[index]
        share = (stamp - stamps[base]) / (stamps[index] - stamps[base])
        return self._mix(values[base], values[index], share)
