"""One topic's queue of readings, and what its past says of its next message."""

import bisect
import math
from collections import deque
from typing import NamedTuple

from epmf_tan.messages.readings import SECOND, Reading

# Each jump back in time opens an epoch. A key, epoch * EPOCH + stamp, therefore only grows.
EPOCH = 1 << 64
NEVER = -EPOCH
LONGEST_PAUSE = 3600 * SECOND

_LEAST_STRIDE = SECOND // 2
_JITTER = SECOND // 100


class Entry(NamedTuple):
    key: int
    arrival_s: float
    reading: Reading


class TopicQueue:
    def __init__(self, role: str, delay_ns: int = 0) -> None:
        self.role = role
        self.delay_ns = delay_ns
        self.queue: deque[Entry] = deque()
        self.suspects: list[Entry] = []
        """Readings that broke with the stream's time, held until the next shows if it jumped."""
        self.epoch = 0
        self.first_stamp = NEVER
        self.first_arrival_s = -math.inf
        """Both are of its first message in this epoch."""
        self.stamp = NEVER
        self.key = NEVER
        self.arrival_s = -math.inf
        self.interval_ns = 0
        """The smallest of the recent intervals; 0 while unknown."""
        self.released = (NEVER, NEVER)
        """The last two keys that left the queue."""
        self._usual_ns = 0
        self._intervals: deque[int] = deque(maxlen=16)

    @property
    def started(self) -> bool:
        return self.stamp != NEVER

    @property
    def due_after_ns(self) -> int:
        """The next message is no sooner than this. Poses wait out the margin, so it is short."""
        return self.interval_ns - min(self.interval_ns // 4, _JITTER)

    @property
    def stride_ns(self) -> int:
        """The largest step ahead that needs no explanation."""
        return max(4 * self._usual_ns, _LEAST_STRIDE) if self._usual_ns else LONGEST_PAUSE

    def now_ns(self, arrival_s: float) -> float:
        """The stream's last stamp, moved on by the time since it arrived."""
        return self.stamp + max(arrival_s - self.arrival_s, 0.0) * SECOND

    def advance(self, epoch: int, stamp: int, arrival_s: float) -> None:
        """Note a plausible stamp, even one that is too late to use."""
        self.arrival_s = arrival_s
        if epoch != self.epoch or not self.started:
            self.epoch, self.first_stamp, self.first_arrival_s = epoch, stamp, arrival_s
        elif stamp > self.stamp:
            self._intervals.append(stamp - self.stamp)
            ordered = sorted(self._intervals)
            self.interval_ns, self._usual_ns = ordered[0], ordered[len(ordered) // 2]
        else:
            return
        self.stamp, self.key = stamp, self.key_of(epoch, stamp)

    def key_of(self, epoch: int, stamp: int) -> int:
        return epoch * EPOCH + stamp + self.delay_ns

    def insert(self, entry: Entry) -> bool:
        """Queue in order of keys, unless the key has been seen."""
        if entry.key in self.released:
            return False
        if not self.queue or entry.key > self.queue[-1].key:
            self.queue.append(entry)
            return True
        index = bisect.bisect_left(self.queue, entry.key, key=lambda queued: queued.key)
        if self.queue[index].key == entry.key:
            return False
        self.queue.insert(index, entry)
        return True

    def take_through(self, key: int) -> list[Entry]:
        entries = []
        while self.queue and self.queue[0].key <= key:
            entries.append(self.queue.popleft())
            self.released = (self.released[1], entries[-1].key)
        return entries

    def forget(self) -> int:
        """Give up the stream's own idea of the time. Returns how many readings go with it."""
        count = len(self.queue)
        self.queue.clear()
        self.stamp = self.key = NEVER
        return count
