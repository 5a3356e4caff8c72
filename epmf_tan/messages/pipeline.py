"""The one path from messages to estimates, for the node and for bag replay."""

import math
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

from epmf_tan.errors import SettingsError, StartError
from epmf_tan.messages.assembly.assembler import Assembled, Assembler
from epmf_tan.messages.assembly.overload import thin
from epmf_tan.messages.conversion import Converter, Invalid
from epmf_tan.messages.ordering.merger import Batch, Merger
from epmf_tan.messages.readings import SECOND, Pose, Start, Tally
from epmf_tan.messages.rotations import Quaternion
from epmf_tan.navigation import Navigator
from epmf_tan.navigation.records import Estimate

# A longer step ahead is a clock being set, as when a computer with no battery finds the date.
_CLOCK_STEP_NS = 86_400 * SECOND


class Output(NamedTuple):
    estimate: Estimate
    altitude: float | None
    orientation: Quaternion | None
    """(x, y, z, w) in true east, north and up."""
    odom_pose: Pose | None
    """The body in the odometry's frame, in ENU axes."""
    odom_frame: str
    body_frame: str
    arrival_s: float
    """When the message with the estimate's stamp arrived."""


class Pipeline:
    """Not thread-safe. Times are seconds of any one clock that never goes back.

    `counts` has `<role>_received` for each role; every other key is a drop or an event.
    """

    def __init__(self, navigator: Navigator) -> None:
        self._navigator = navigator
        self._settings = navigator.settings
        if self._settings.input.follow_fix and not navigator.terrain.frame.georeferenced:
            raise SettingsError("input.follow_fix needs a map with a CRS: set map.crs")
        self._converter = Converter(self._settings)
        self._tally = Tally()
        self.counts = self._tally.counts
        self._clear()

    def push(self, role: str, message: Any, arrival_s: float) -> None:
        """Check and queue a message. Does no filter work, and counts what it drops."""
        self.counts[f"{role}_received"] += 1
        try:
            if role == "initialpose":
                self._starts.append((arrival_s, self._converter.start(message)))
                return
            reading = self._converter.reading(role, message)
        except Invalid as invalid:
            cause, reason = invalid.args
            verb = "refused" if cause == "refused" else "dropped"
            self._tally.note(f"{role}_{cause}", f"{role} {verb}: {reason}")
            return
        self._merger.add(role, reading, arrival_s)
        # No wait ends here: its message may be the very next to be pushed.
        while batch := self._merger.next_batch(-math.inf):
            self._assemble(batch)

    def poll(self, now_s: float) -> Iterator[Output]:
        """Navigate, one step for each item taken, through all that need wait no longer."""
        while True:
            if not self._pending and (batch := self._merger.next_batch(now_s)):
                self._assemble(batch)
            while self._starts and not (
                self._pending and self._pending[0].arrival_s <= self._starts[0][0]
            ):
                self._start(self._starts.popleft()[1])
            if not self._pending:
                return
            yield self._navigate(self._pending.popleft())

    def flush(self) -> Iterator[Output]:
        """Navigate through everything that is queued, at the end of a recording."""
        self._merger.close()
        return self.poll(math.inf)

    def reset(self) -> None:
        """Forget all queued messages, and put the navigator back to its configured start."""
        self._clear()
        self._navigator.reset()

    @property
    def backlog(self) -> int:
        """About how many estimates are still to come of the messages pushed so far."""
        return len(self._pending) + len(self._merger)

    def next_deadline(self) -> float | None:
        """When `poll` has work even if nothing arrives. It may lie in the past."""
        if self._pending:
            return self._pending[0].arrival_s
        deadline = self._starts[0][0] if self._starts else self._merger.deadline()
        return None if deadline == math.inf else deadline

    def missing_inputs(self, now_s: float) -> list[str]:
        """The roles that have given no valid message of late."""
        stale_s = self._settings.input.stale_after
        return [
            role
            for role, stream in self._merger.streams.items()
            if now_s - stream.arrival_s > max(stale_s, 2.5 * stream.interval_ns / SECOND)
        ]

    def take_warnings(self) -> list[tuple[str, str]]:
        """The latest explanation of each cause that was counted since the last call."""
        warnings = list(self._tally.warnings.items())
        self._tally.warnings.clear()
        return warnings

    def _clear(self) -> None:
        self._merger = Merger(self._settings, self._tally)
        self._assembler = Assembler(self._settings, self._tally)
        self._pending: deque[Assembled] = deque()
        self._starts: deque[tuple[float, Start]] = deque(maxlen=8)
        self._assembled_ns: int | None = None
        self._navigated_ns: int | None = None
        self._skipped_ns = 0

    def _assemble(self, batch: Batch) -> None:
        stamp = (batch.lead or batch.ranges[-1]).reading.stamp_ns
        if batch.restart or stamp - (self._assembled_ns or stamp) > _CLOCK_STEP_NS:
            self._assembler = Assembler(self._settings, self._tally)
        self._assembled_ns = stamp
        restart = batch.restart
        for assembled in self._assembler.assemble(batch):
            self._pending.append(assembled._replace(restart=True) if restart else assembled)
            restart = False
        if len(self._pending) > self._settings.input.max_backlog:
            thin(self._pending, self._tally)

    def _start(self, start: Start) -> None:
        try:
            self._navigator.start_at(*start)
        except StartError as error:
            self._tally.note("initialpose_refused", f"initialpose refused: {error}")
        else:
            self._assembler.owed_motion.forgive()

    def _navigate(self, assembled: Assembled) -> Output:
        record = assembled.record
        stamp = record.stamp_ns
        step_ns = stamp - (self._navigated_ns or stamp)
        self._navigated_ns = stamp
        if assembled.restart:
            self._tally.note("time_jumped_back", f"time went back {-step_ns / SECOND:g} s: restart")
            self._navigator.reset()
            self._skipped_ns = 0
        elif step_ns > _CLOCK_STEP_NS:
            self._tally.note("clock_set", "time leapt over a day ahead: taking it as no time")
            self._skipped_ns += step_ns
        if self._skipped_ns:
            shifted = record._replace(stamp_ns=stamp - self._skipped_ns)
            estimate = self._navigator.step(shifted)._replace(stamp_ns=stamp)
        else:
            estimate = self._navigator.step(record)
        return Output(
            estimate,
            record.altitude,
            assembled.orientation,
            assembled.odom_pose,
            assembled.odom_frame,
            assembled.body_frame,
            assembled.arrival_s,
        )
