"""Pairs estimates with a bag's truth at their stamps. The navigator never sees any of this."""

import bisect
from collections import deque
from collections.abc import Iterator
from typing import Any

from epmf_tan.messages.conversion import has_position, stamp_of
from epmf_tan.messages.readings import SECOND
from epmf_tan.navigation.records import Estimate, Pair
from epmf_tan.settings.navigation import MAX_COORDINATE
from epmf_tan.terrain import MapFrame

TRUTH_TYPES = (
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "sensor_msgs/msg/NavSatFix",
)

_WIDEST_GAP_NS = 5 * SECOND // 2
_MOST_KEPT = 2000


class TruthMatcher:
    """Holds each estimate until the truth has passed its stamp, but only so many of them."""

    def __init__(self, frame: MapFrame) -> None:
        self._frame = frame
        self._stamps: list[int] = []
        self._places: list[Pair] = []
        self._waiting: deque[Estimate] = deque()

    def add_truth(self, message: Any) -> Iterator[tuple[Estimate, Pair | None]]:
        stamp, place = stamp_of(message), self._place(message)
        if stamp <= 0 or place is None:
            return
        if self._stamps and stamp < self._stamps[-1] - _WIDEST_GAP_NS:
            # Time has gone back. Estimates that are back too wait for the new truth.
            while self._waiting and self._waiting[0].stamp_ns > stamp + _WIDEST_GAP_NS:
                yield self._release()
            self._stamps, self._places = [], []
        index = bisect.bisect(self._stamps, stamp)
        self._stamps.insert(index, stamp)
        self._places.insert(index, place)
        if len(self._stamps) > 2 * _MOST_KEPT:
            del self._stamps[:_MOST_KEPT], self._places[:_MOST_KEPT]
        while self._waiting and self._waiting[0].stamp_ns <= stamp:
            yield self._release()

    def add_estimate(self, estimate: Estimate) -> Iterator[tuple[Estimate, Pair | None]]:
        if self._waiting and estimate.stamp_ns < self._waiting[-1].stamp_ns:
            yield from self.flush()
        self._waiting.append(estimate)
        if len(self._waiting) > _MOST_KEPT:
            yield self._release()

    def flush(self) -> Iterator[tuple[Estimate, Pair | None]]:
        while self._waiting:
            yield self._release()

    def _release(self) -> tuple[Estimate, Pair | None]:
        estimate = self._waiting.popleft()
        return estimate, self._at(estimate.stamp_ns)

    def _at(self, stamp: int) -> Pair | None:
        stamps, index = self._stamps, bisect.bisect_left(self._stamps, stamp)
        if index < len(stamps) and stamps[index] == stamp:
            return self._places[index]
        if not 0 < index < len(stamps) or stamps[index] - stamps[index - 1] > _WIDEST_GAP_NS:
            return None
        share = (stamp - stamps[index - 1]) / (stamps[index] - stamps[index - 1])
        (x0, y0), (x1, y1) = self._places[index - 1 : index + 1]
        return x0 + share * (x1 - x0), y0 + share * (y1 - y0)

    def _place(self, message: Any) -> Pair | None:
        if hasattr(message, "latitude"):
            if not (has_position(message) and self._frame.georeferenced):
                return None
            x, y = self._frame.from_geographic(message.latitude, message.longitude)
        else:
            position = getattr(message.pose, "pose", message.pose).position
            x, y = position.x, position.y
        return (x, y) if abs(x) + abs(y) < MAX_COORDINATE else None
