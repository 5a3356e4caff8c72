"""What a report keeps of a run, in memory that does not grow with the run."""

import math
from collections import Counter
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from epmf_tan.navigation.records import Estimate, Pair, Receiver, Record, Status
from epmf_tan.terrain import MapFrame
from epmf_tan.terrain.frame import Floats

Item = TypeVar("Item")

_MOST_POINTS, _MOST_PINGS, _MOST_BEAMS = 4000, 1500, 41


class Thinned(Generic[Item]):
    """Evenly spread items, the first among them. Of two that merge, `choose` keeps one."""

    def __init__(self, most: int, choose: Callable[[Item, Item], Item] = lambda _, b: b) -> None:
        self.items: list[Item] = []
        self._most, self._choose = most, choose
        self._stride = self._in_last_item = 1

    def add(self, item: Item) -> None:
        if self._in_last_item < self._stride:
            self._in_last_item += 1
            self.items[-1] = self._choose(self.items[-1], item)
            return
        if len(self.items) > self._most:
            self.items[1:] = map(self._choose, self.items[1::2], self.items[2::2])
            self._stride *= 2
        self.items.append(item)
        self._in_last_item = 1


class Point(NamedTuple):
    seconds: float
    """Since the first estimate, going on through restarts."""
    estimate: Estimate
    truth: Pair | None
    receiver: Receiver

    def concern(self) -> tuple[bool, bool, float]:
        """Of two points that merge, the worse stays."""
        error = math.dist(self.estimate[1:3], self.truth) if self.truth else -1.0
        return self.estimate.status is Status.LOST, self.receiver is Receiver.SUSPECT, error


class Track:
    """A few thousand estimates however many are added, and among them the worst."""

    def __init__(self) -> None:
        self._points = Thinned[Point](_MOST_POINTS, lambda a, b: max(b, a, key=Point.concern))
        self.points = self._points.items
        self.statuses: Counter[Status] = Counter()
        self.receivers: Counter[Receiver] = Counter()
        self.seconds = 0.0
        self._last_ns: int | None = None

    def add(self, estimate: Estimate, truth: Pair | None, receiver: Receiver) -> None:
        if self._last_ns is not None:
            self.seconds += max(estimate.stamp_ns - self._last_ns, 0) / 1e9
        self._last_ns = estimate.stamp_ns
        self.statuses[estimate.status] += 1
        self.receivers[receiver] += 1
        self._points.add(Point(self.seconds, estimate, truth, receiver))


class Kept:
    """The filter's track, the smoother's, and where the fixes and the beams lay."""

    def __init__(self, frame: MapFrame) -> None:
        self._frame = frame
        self.filtered, self.smoothed = Track(), Track()
        self.fixes = Thinned[tuple[float, ...]](_MOST_POINTS)
        """Seconds, the fix's x and y, and the truth's."""
        self.footprints = Thinned[Floats](_MOST_PINGS)

    def add_readings(
        self, record: Record, estimate: Estimate, truth: Pair | None, turn: float
    ) -> None:
        if record.fix is not None and self._frame.georeferenced:
            place = self._frame.from_geographic(*record.fix[:2])
            if math.isfinite(sum(place)):
                self.fixes.add((self.filtered.seconds, *place, *(truth or (math.nan, math.nan))))
        if record.beams is not None and estimate.status is not Status.WAITING:
            beams = np.reshape(record.beams, (-1, 3))
            if len(beams) > _MOST_BEAMS:
                beams = beams[np.linspace(0, len(beams) - 1, _MOST_BEAMS).astype(int)]
            to_frame = complex(*self._frame.east_north_to_frame(estimate.x, estimate.y))
            spots = (beams[:, 0] + 1j * beams[:, 1]) * to_frame * np.exp(1j * turn)
            self.footprints.add(np.column_stack([estimate.x + spots.real, estimate.y + spots.imag]))
