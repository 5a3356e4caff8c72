"""Gathers the beams of range sensors that fire at different moments into one ping.

The navigator passes over most records, to space its heights out. Given one by one, the beams of
a fast or lucky sensor would crowd out all the others.
"""

from collections.abc import Sequence

import numpy as np

from epmf_tan.messages.assembly.footprints import thinned
from epmf_tan.messages.readings import Points
from epmf_tan.navigation.records import Pair


class Pings:
    def __init__(self, roles: Sequence[str], stale_ns: int) -> None:
        self._roles = roles
        self._stale_ns = stale_ns
        self._heard: dict[str, int] = {}
        self._intervals: dict[str, int] = {}
        self._held: list[tuple[str, Points]] = []
        """Footprints from where the ping began, with their heights for up."""
        self._began_ns = 0
        self._travel = (0.0, 0.0)

    def move(self, velocity: Pair, seconds: float) -> None:
        if self._held:
            east, north = self._travel
            self._travel = east + velocity[0] * seconds, north + velocity[1] * seconds

    def add(self, role: str, stamp_ns: int, footprints: Points, altitude: float) -> None:
        self._heard = self._heard or dict.fromkeys(self._roles, stamp_ns)
        self._intervals[role], self._heard[role] = stamp_ns - self._heard[role], stamp_ns
        if not self._held:
            self._began_ns, self._travel = stamp_ns, (0.0, 0.0)
        self._held.append((role, footprints + np.array([*self._travel, altitude])))

    def take(self, stamp_ns: int, altitude: float, may_wait: bool) -> Points | None:
        """The ping as seen from the vehicle now, unless a sensor is still to be heard."""
        fired = {role for role, _ in self._held}
        patience_ns = max(self._stale_ns, 2.5 * max(self._intervals.values(), default=0))
        awaited = any(
            role not in fired and stamp_ns - heard_ns < patience_ns
            for role, heard_ns in self._heard.items()
        )
        # One very slow sensor must not starve the navigator of the others.
        overdue = len(self._held) > len(fired) and stamp_ns - self._began_ns >= self._stale_ns
        if not fired or (may_wait and awaited and not overdue):
            return None
        rows, self._held = np.concatenate([each for _, each in self._held]), []
        return thinned(rows - np.array([*self._travel, altitude]))

    def forget(self) -> None:
        """The held beams cannot be placed any more."""
        self._held.clear()
