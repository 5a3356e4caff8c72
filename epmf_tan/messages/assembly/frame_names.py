"""The frames that the inputs name, and the mistakes that those names give away."""

import re

from epmf_tan.messages.assembly.mountings import Mountings
from epmf_tan.messages.readings import Reading, Tally
from epmf_tan.settings.inputs import InputSettings

_WORDS_FOR = {"ned": {"ned", "frd"}, "enu": {"enu", "flu"}}


class FrameNames:
    def __init__(self, chosen: InputSettings, mountings: Mountings, tally: Tally) -> None:
        self.odom = ""
        self.body = chosen.body_frame
        self._input = chosen
        self._mountings = mountings
        self._tally = tally
        self._seen: dict[str, tuple[str, str]] = {}

    def learn(self, reading: Reading) -> None:
        role, names = reading.role, (reading.odom_frame, reading.frame)
        if self._seen.get(role) == names:
            return
        self._seen[role] = names
        if role == "odometry":
            self.odom, self.body = names
            self._mountings.name_odometry_child(self.body if self.body != self.odom else "")
        elif role in ("twist", "dvl") and not self.body:
            self.body = self._mountings.body_of(reading)
        if role in ("odometry", "twist", "imu"):
            self._check_axes(role, names)

    def is_sensors(self, reading: Reading) -> bool:
        """Whether returns are as the sensor saw them, and not registered in a world frame."""
        frame = reading.frame.lstrip("/")
        if not frame or frame not in (self.odom.lstrip("/"), "map", "odom", "world"):
            return True
        text = f"{reading.role} dropped: it is in the world's frame {frame!r}, not its sensor's"
        self._tally.note(f"{reading.role}_in_world_frame", text)
        return False

    def _check_axes(self, role: str, names: tuple[str, str]) -> None:
        setting = "imu_axes" if role == "imu" else "axes"
        chosen = getattr(self._input, setting)
        other = "ned" if chosen == "enu" else "enu"
        # An IMU's frame may well be forward-right-down, and yet be given in ENU.
        telling = {other} if role == "imu" else _WORDS_FOR[other]
        self._tally.clear_fault(f"{role}_axes")
        for name in names:
            if telling & set(re.split(r"[^a-z]+", name.lower())):
                self._tally.note_fault(
                    f"{role}_axes",
                    f"{role} names the frame {name!r}, but is read as {chosen.upper()}: "
                    f"set input.{setting} to {other}",
                )
                return
