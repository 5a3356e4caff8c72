"""Which positions go to the autopilot, and what it makes of them."""

import math
from typing import Any

from epmf_tan.mavlink import outgoing
from epmf_tan.mavlink.connection import Connection
from epmf_tan.mavlink.frames import dialect
from epmf_tan.mavlink.outgoing import Position
from epmf_tan.messages.readings import SECOND
from epmf_tan.settings.mavlink import MavlinkSettings

# ArduPilot goes on refusing for a second after its last GNSS fix.
_REFUSALS_WORTH_TELLING = 3
# A fix may be stamped by a sensor that is a little ahead of the attitude.
_MOST_AHEAD_SECONDS = 0.5
_ACCEPTED, _FAILED = 0, 4


class PositionSender:
    def __init__(self, settings: MavlinkSettings, connection: Connection) -> None:
        self.obstacle = ""
        """Why the last trusted position could not be sent."""
        self.refusal = ""
        """The autopilot's answer to the last position, unless it was accepted."""
        self.age_s = math.nan
        """Of the last position that was sent."""
        self._settings = settings
        self._connection = connection
        self._sent_ns: int | None = None
        self._result: int | None = None
        self._refusals_in_a_row = 0

    def offer(self, position: Position, autopilot_ns: int, age_s: float) -> None:
        """Send a trusted position at once if one is due. None is kept, so none is sent twice."""
        autopilot, rate = self._connection.autopilot, self._settings.send_rate
        if not (rate and autopilot and self._connection.is_up):
            return
        self.obstacle = outgoing.why_no_position(autopilot) or self._flaw(position, age_s)
        if self.obstacle:
            self._connection.counts["positions_withheld"] += 1
        elif self._sent_ns is None or abs(autopilot_ns - self._sent_ns) >= SECOND / rate:
            age_s = max(age_s, 0.0)
            if self._connection.send(outgoing.position(autopilot, position, autopilot_ns, age_s)):
                self._sent_ns, self.age_s = autopilot_ns, age_s
                self._connection.counts["positions_sent"] += 1

    def note_answer(self, ack: Any) -> None:
        """Take a COMMAND_ACK. PX4 gives none for its message."""
        is_ours = ack.target_component in (0, outgoing.COMPONENT)
        if ack.command != outgoing.EXTERNAL_POSITION_ESTIMATE or not is_ours:
            return
        self._result, is_taken = ack.result, ack.result == _ACCEPTED
        self._refusals_in_a_row = 0 if is_taken else self._refusals_in_a_row + 1
        self._connection.counts["positions_accepted" if is_taken else "positions_refused"] += 1
        known = dialect().enums["MAV_RESULT"].get(ack.result)
        name = known.name.removeprefix("MAV_RESULT_") if known else f"result {ack.result}"
        self.refusal = "" if is_taken else name

    def answer(self, has_gnss: bool) -> str:
        """`taken`, `failed`, `rejected`, or nothing. ArduPilot always fails one beside GNSS."""
        if self._result != _FAILED:
            return {None: "", _ACCEPTED: "taken"}.get(self._result, "rejected")
        if has_gnss:
            self._refusals_in_a_row = 0
        return "failed" if self._refusals_in_a_row >= _REFUSALS_WORTH_TELLING else ""

    def _flaw(self, position: Position, age_s: float) -> str:
        if not position.is_on_earth:
            return "the position is not on Earth"
        if not 0 < position.sigma < 1e6:
            return "the position has no covariance"
        if age_s < -_MOST_AHEAD_SECONDS:
            return f"the position is stamped {-age_s:.1f} s ahead of the autopilot's clock"
        if age_s > self._settings.max_age:
            return f"the position is {age_s:.1f} s old, past mavlink.max_age"
        return ""
