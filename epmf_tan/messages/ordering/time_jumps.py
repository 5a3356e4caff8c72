"""Tells a wild stamp from a real jump in time, and files each reading under its epoch.

A stamp that neither continues its stream nor fits the other streams is held as a suspect.
If the stream's next message follows on from it, time has jumped; if not, it was wild.
"""

import math
from collections.abc import Sequence

from epmf_tan.messages.ordering.topic_queue import EPOCH, LONGEST_PAUSE, NEVER, Entry, TopicQueue
from epmf_tan.messages.readings import SECOND, Reading, Tally
from epmf_tan.settings import Settings

_MOST_SUSPECTS = 4
# A step ahead up to this is believed without a second message, once all inputs are silent.
_PLAUSIBLE_PAUSE = 900 * SECOND
_HOPELESS_LAG = 10 * SECOND


class TimeJumps:
    """`pacers` are the streams that make estimates, the lead first; `aids` are the others."""

    def __init__(
        self,
        pacers: Sequence[TopicQueue],
        aids: Sequence[TopicQueue],
        settings: Settings,
        tally: Tally,
    ) -> None:
        self.released = NEVER
        """The key of the last estimate."""
        self._pacers = pacers
        self._streams = [*pacers, *aids]
        self._tally = tally
        self._back_ns = round(settings.status.restart_jump * SECOND)
        self._silence_s = settings.input.stale_after
        self._capacity = 2 * settings.input.max_backlog
        self._last_arrival_s = -math.inf
        self._shut_out_s = math.inf

    def admit(self, stream: TopicQueue, reading: Reading, arrival_s: float) -> None:
        entry = Entry(reading.stamp_ns, arrival_s, reading)
        self._last_arrival_s = arrival_s
        epoch = self._epoch_for(stream, entry)
        if stream.suspects and (epoch is None or entry.key > stream.suspects[0].key > stream.stamp):
            self._settle_suspects(stream, entry)
            epoch = self._epoch_for(stream, entry)
        if epoch is None:
            stream.suspects.append(entry)
            self._drop_suspects(stream, keep=_MOST_SUSPECTS)
            return
        if stream.suspects and entry.key > stream.stamp:
            self._drop_suspects(stream)
        self._file(stream, epoch, entry)

    def deadline(self) -> float:
        """When silence will speak for the suspects; infinite if it cannot."""
        held = [stream for stream in self._pacers if stream.suspects]
        if not held or not any(self._believable(stream, len(held)) for stream in held):
            return math.inf
        interval_s = max(stream.interval_ns for stream in held) / SECOND
        return self._last_arrival_s + max(self._silence_s, 2.5 * interval_s)

    def believe_suspects(self) -> None:
        """Nothing has contradicted them, and their sender may be waiting for an answer."""
        held = [stream for stream in self._pacers if stream.suspects]
        for stream in held:
            if stream.suspects and self._believable(stream, len(held)):
                self._jump(stream, stream.suspects.pop())

    def drop_suspects(self) -> None:
        for stream in self._streams:
            self._drop_suspects(stream)

    def _believable(self, stream: TopicQueue, witnesses: int) -> bool:
        step = stream.suspects[-1].key - stream.stamp
        return step <= _PLAUSIBLE_PAUSE if step > 0 else witnesses > 1

    def _epoch_for(self, stream: TopicQueue, entry: Entry) -> int | None:
        stamp = entry.key
        continues = (
            stream.started
            and stream.stamp - self._back_ns <= stamp
            and stamp <= stream.now_ns(entry.arrival_s) + stream.stride_ns
        )
        if continues and self._strayed(stream, stamp):
            return self._pacers[0].epoch
        if continues and stream.epoch >= self.released // EPOCH:
            return stream.epoch
        others = [other for other in self._pacers if other.started and other is not stream]
        for other in others:
            if self._vouches(other, stream, entry):
                return other.epoch
        if continues or not (stream.started or others):
            return stream.epoch
        if not stream.started and stamp <= others[0].stamp:
            return others[0].epoch
        return None

    def _strayed(self, stream: TopicQueue, stamp: int) -> bool:
        """Whether the stream jumped alone, long ago, and yet tells the same time as the lead."""
        lead = self._pacers[0]
        return (
            stream.epoch > lead.epoch
            and abs(stamp - lead.stamp) <= self._back_ns
            and lead.arrival_s > stream.first_arrival_s + self._silence_s
        )

    def _vouches(self, other: TopicQueue, stream: TopicQueue, entry: Entry) -> bool:
        """Whether the other stream has been at this time, and so explains the step to it."""
        stamp = entry.key
        if stamp > other.now_ns(entry.arrival_s) + min(other.stride_ns, stream.stride_ns):
            return False
        if other.epoch == stream.epoch:
            return stamp > stream.stamp
        if other.epoch > stream.epoch:
            return stamp >= other.first_stamp - self._back_ns
        return other is self._pacers[0] and stamp >= other.stamp - self._back_ns

    def _settle_suspects(self, stream: TopicQueue, entry: Entry) -> None:
        for suspect in reversed(stream.suspects):
            after_pause = 0 < suspect.key - stream.stamp <= LONGEST_PAUSE
            reach = max(stream.stride_ns, LONGEST_PAUSE if after_pause else self._back_ns)
            if 0 < entry.key - suspect.key <= reach:
                stream.suspects.remove(suspect)
                self._jump(stream, suspect)
                return

    def _jump(self, stream: TopicQueue, entry: Entry) -> None:
        self._drop_suspects(stream)
        epoch = self._epoch_for(stream, entry)
        if epoch is None:
            epoch = stream.epoch if stream.started else self._pacers[0].epoch
            if entry.key < stream.stamp and self._ran_ahead_alone(stream, entry):
                self._note_wild(stream, stream.forget())
            elif entry.key < stream.stamp:
                epoch += 1
        self._file(stream, epoch, entry)
        for other in self._streams:
            if other.suspects and (fits := self._epoch_for(other, other.suspects[-1])) is not None:
                vouched = other.suspects.pop()
                self._drop_suspects(other)
                self._file(other, fits, vouched)

    def _ran_ahead_alone(self, stream: TopicQueue, entry: Entry) -> bool:
        """Whether the step back only ends an excursion of which nothing has been used."""
        lead = self._pacers[0]
        if stream.queue and stream.stamp == stream.first_stamp:
            return True
        if stream is lead or not (lead.started and stream.queue):
            return False
        return entry.key >= lead.stamp - self._back_ns and (
            stream.queue[0].key > lead.key + min(lead.stride_ns, self._back_ns)
        )

    def _file(self, stream: TopicQueue, epoch: int, entry: Entry) -> None:
        if epoch < stream.epoch:
            self._note_wild(stream, stream.forget())
        if stream is self._pacers[0] and self._lead_is_shut_out(stream.key_of(epoch, entry.key)):
            epoch = self.released // EPOCH + 1
        stream.advance(epoch, entry.key, entry.arrival_s)
        role, key = stream.role, stream.key_of(epoch, entry.key)
        if key <= self.released and key not in stream.released and stream in self._pacers:
            behind_s = abs(self.released % EPOCH - entry.key) / SECOND
            self._tally.note(
                f"{role}_late",
                f"{role} dropped: it came {behind_s:.3f} s behind the estimate "
                "(raise input.max_wait, or check that all stamps share a clock)",
            )
        elif not stream.insert(Entry(key, entry.arrival_s, entry.reading)):
            self._tally.note(f"{role}_duplicate", f"{role} dropped: its stamp came before")
        elif len(stream.queue) > self._capacity and stream is not self._pacers[0]:
            stream.queue.popleft()
            self._tally.note(
                f"{role}_shed",
                f"{role} dropped: it runs far ahead of {self._pacers[0].role} "
                "(check that all stamps share a clock)",
            )

    def _lead_is_shut_out(self, key: int) -> bool:
        """Whether ranges took the time far ahead while the lead was silent, and it stays behind."""
        if self.released - key <= _HOPELESS_LAG:
            self._shut_out_s = math.inf
        else:
            self._shut_out_s = min(self._shut_out_s, self._last_arrival_s)
        return self._last_arrival_s > self._shut_out_s + self._silence_s

    def _drop_suspects(self, stream: TopicQueue, keep: int = 0) -> None:
        surplus = max(len(stream.suspects) - keep, 0)
        del stream.suspects[:surplus]
        self._note_wild(stream, surplus)

    def _note_wild(self, stream: TopicQueue, count: int) -> None:
        if count:
            text = f"{stream.role} dropped: its stamp is far from those around it"
            self._tally.note(f"{stream.role}_wild_stamp", text, count)
