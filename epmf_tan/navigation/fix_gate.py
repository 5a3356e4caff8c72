"""Which GNSS fixes are followed. A failing receiver still reports a good covariance."""

import math

from epmf_tan.navigation.records import Fix

# Seconds for which fixes must go on contradicting a trusted estimate before they overrule it.
_PERSISTENCE = 10.0


class FixGate:
    def __init__(self) -> None:
        self.age = math.inf
        """Seconds since a fix was followed."""
        self._last: Fix | None = None
        self._travel = 0j
        self._dissent_began: float | None = None
        self._last_dissent = 0.0

    def advance(self, duration: float, east: float, north: float) -> None:
        self.age += duration
        self._travel += complex(east, north) * duration

    def is_frozen(self, fix: Fix) -> bool:
        """Whether the receiver repeats one position while the vehicle moves away from it."""
        if self._last is None or fix[:2] != self._last[:2]:
            self._last, self._travel = fix, 0j
        return abs(self._travel) ** 2 > max(1.0, fix.var_east + fix.var_north)

    def may_overrule(self) -> bool:
        """Take a fix that contradicts the estimate. A run's first fix outranks a typed-in start."""
        if self.age == math.inf:
            return True
        if self._dissent_began is None or self.age - self._last_dissent > _PERSISTENCE:
            self._dissent_began = self.age
        self._last_dissent = self.age
        return self.age - self._dissent_began >= _PERSISTENCE

    def note_followed(self) -> None:
        self.age, self._dissent_began = 0.0, None
