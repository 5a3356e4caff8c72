"""The streams that a live link asks for, and which of their samples it uses."""

import math
from collections import Counter

from epmf_tan.mavlink.inputs import MOTIONS
from epmf_tan.mavlink.samples import DOWNWARD, Airspeed, Distance, Sample
from epmf_tan.mavlink.telemetry import PX4, Autopilot

_ALWAYS = {
    "ATTITUDE": 10.0,
    "DISTANCE_SENSOR": 10.0,
    "SCALED_PRESSURE": 10.0,
    "GPS_RAW_INT": 5.0,
    "SYS_STATUS": 2.0,
}
_MOTION_HERTZ = 10.0
_ASK_AGAIN_SECONDS = 5.0


class Streams:
    def __init__(self, motion: str) -> None:
        self._is_auto = motion == "auto"
        self.motion = "flow" if self._is_auto else motion
        self._asked = ("airspeed", "flow") if self._is_auto else (motion,)
        self._heard: Counter[str] = Counter()
        self._asked_s = -math.inf
        self._range_channel, self._reach = "", 0.0
        self._knows_sensors = False

    def note(self, name: str) -> None:
        self._heard[name] += 1
        self._knows_sensors |= name == "SYS_STATUS"

    def ask_anew(self) -> None:
        self._asked_s = -math.inf

    def due(self, autopilot: Autopilot, now_s: float) -> dict[str, float]:
        """The hertz to ask for now. A request can be lost, and a ground station can undo it."""
        seconds = now_s - self._asked_s
        if seconds < _ASK_AGAIN_SECONDS:
            return {}
        flow = "OPTICAL_FLOW_RAD" if autopilot.firmware == PX4 else "OPTICAL_FLOW"
        sources = {"airspeed": "VFR_HUD", "flow": flow, "fused": "LOCAL_POSITION_NED"}
        wanted = _ALWAYS | {sources[motion]: _MOTION_HERTZ for motion in self._asked}
        heard, self._heard, self._asked_s = self._heard, Counter(), now_s
        return {name: hertz for name, hertz in wanted.items() if heard[name] / seconds < hertz / 2}

    def uses(self, sample: Sample) -> bool:
        value = sample.value
        if isinstance(value, Distance):
            # Of several rangefinders the one with the longest reach, as a pair is for landing.
            if value.orientation == DOWNWARD and value.longest > self._reach:
                self._range_channel, self._reach = sample.channel, value.longest
            return value.orientation == DOWNWARD and sample.channel == self._range_channel
        if self._is_auto and isinstance(value, Airspeed) and value.speed > 0:
            # Until SYS_STATUS has come, it may be a guess from the ground speed.
            self.motion = "airspeed" if sample.is_valid else "flow"
            if sample.is_valid and self._knows_sensors:
                # For good: the wind that the navigator learns is wrong for any other source.
                self._is_auto, self._asked = False, ("airspeed",)
        if type(value) in MOTIONS.values():
            # An invalid one ends the use of the last that was valid.
            return type(value) is MOTIONS[self.motion] or not sample.is_valid
        return sample.channel in _ALWAYS
