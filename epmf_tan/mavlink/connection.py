"""One autopilot among the traffic on a transport."""

import math
from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any

from epmf_tan.mavlink import outgoing
from epmf_tan.mavlink.frames import Frames, dialect
from epmf_tan.mavlink.telemetry import Autopilot, autopilot_in
from epmf_tan.mavlink.transport import open_transport
from epmf_tan.settings.mavlink import MavlinkSettings

_LOST_AFTER_SECONDS = 3.0
_HEARTBEAT_SECONDS = 1.0
_MOST_READS = 500


class Connection:
    """Keeps to the first autopilot that it accepts. Times are seconds of a steady clock."""

    def __init__(self, settings: MavlinkSettings, wanted: Collection[str]) -> None:
        self.autopilot: Autopilot | None = None
        self.other_autopilots: set[int] = set()
        self.is_up = False
        self.counts: Counter[str] = Counter()
        self._settings = settings
        self._frames = Frames(wanted)
        self._transport = open_transport(settings.url)
        self._encoder = dialect().MAVLink(None, settings.system or 1, outgoing.COMPONENT)
        self._heard_s = self._beat_s = -math.inf

    def close(self) -> None:
        self._transport.close()

    @property
    def fault(self) -> str:
        """Why the link is not up."""
        if self.is_up:
            return ""
        state = "link lost" if self.autopilot else "no autopilot's heartbeat"
        cause = f": {self._transport.fault}" if self._transport.fault else ""
        return f"{state} on {self._settings.url}{cause}"

    def receive(self, now_s: float) -> Iterator[Any]:
        """The autopilot's messages that have arrived."""
        for _ in range(_MOST_READS):
            if not (data := self._transport.read(now_s)):
                break
            for _, message in self._frames.feed(data):
                if self._is_autopilots(message):
                    self._heard_s, self.is_up = now_s, True
                    self._transport.answer_last_sender()
                    yield message
        self.counts["corrupt_bytes"] = self._frames.corrupt_bytes
        if self.is_up and now_s - self._heard_s > _LOST_AFTER_SECONDS:
            self.is_up = False
            self.counts["link_lost"] += 1
            self._transport.note_silence()
        if now_s >= self._beat_s + _HEARTBEAT_SECONDS:
            self._beat_s = now_s
            self.send(outgoing.heartbeat())

    def send(self, message: Any) -> bool:
        data = message.pack(self._encoder)
        self._encoder.seq = (self._encoder.seq + 1) % 256
        return self._transport.write(data)

    def _is_autopilots(self, message: Any) -> bool:
        sender = autopilot_in(message)
        if sender and not self.autopilot and self._settings.system in (0, sender.system):
            self.autopilot = sender
            # Both autopilots trust, and pass on, what comes from a part of their own vehicle.
            self._encoder.srcSystem = sender.system
        if self.autopilot and self.autopilot.sent(message):
            return True
        if sender and not (self.autopilot and sender.system == self.autopilot.system):
            self.other_autopilots.add(sender.system)
        if self.autopilot:
            self.counts["foreign_messages"] += 1
        return False
