"""A simulated GNSS receiver, and faults of it and of the odometry."""

import cmath
import math

import numpy as np

from epmf_tan.errors import SettingsError
from epmf_tan.navigation.records import Fix, Pair
from epmf_tan.settings.simulation import SimulationSettings
from epmf_tan.terrain import MapFrame

_USUAL_SIZES = {"slip": 0.5, "turn": 0.5, "wind": 7.0, "pull": 2.0, "jump": 1000.0}
# Seconds over which a receiver's error changes.
_ERROR_TIME = 20.0


class Faults:
    """Draws from its own generator, so a fault changes nothing else in a seeded run."""

    def __init__(self, run: SimulationSettings, frame: MapFrame) -> None:
        if run.fix_sigma and not frame.georeferenced:
            raise SettingsError("simulation.fix_sigma needs a map with a CRS")
        self._run, self._frame = run, frame
        self._generator = np.random.default_rng([run.seed, 1])
        self.direction = cmath.rect(1.0, self._generator.uniform(0.0, math.tau))
        self._size = run.fault_size or _USUAL_SIZES.get(run.fault, 0.0)
        self._error, self._frozen, self._next_fix = self._draw(), 0j, 0.0

    def _draw(self) -> complex:
        return self._run.fix_sigma * complex(*self._generator.normal(size=2))

    def _active(self, seconds: float) -> str:
        run = self._run
        return run.fault if 0 < seconds - run.fault_begins <= (run.fault_lasts or math.inf) else ""

    def turn(self, seconds: float) -> float:
        """What the fault adds to the odometry's heading."""
        is_turned = self._active(seconds) == "turn"
        return math.copysign(self._size, self.direction.imag) if is_turned else 0.0

    def odometry(self, seconds: float, measured: Pair | None) -> Pair | None:
        if measured is None:
            return None
        velocity, fault = complex(*measured), self._active(seconds)
        if not fault:
            self._frozen = velocity
        velocity = {
            "stop": 0j,
            "freeze": self._frozen,
            "slip": velocity * self._size,
            "turn": velocity * cmath.rect(1.0, self.turn(seconds)),
            "wind": velocity - self._size * self.direction,
        }.get(fault, velocity)
        return velocity.real, velocity.imag

    def fix(self, seconds: float, x: float, y: float) -> Fix | None:
        """One in each second."""
        run, fault = self._run, self._active(seconds)
        if not run.fix_sigma or seconds < self._next_fix:
            return None
        self._next_fix, kept = seconds + 1 - 1e-6, math.exp(-1 / _ERROR_TIME)
        self._error = kept * self._error + math.sqrt(1 - kept**2) * self._draw()
        if fault == "outage":
            return None
        offset = {"pull": self._size * (seconds - run.fault_begins), "jump": self._size}
        place = complex(x, y) + self._error + offset.get(fault, 0.0) * self.direction
        variance = run.fix_sigma**2
        return Fix(*self._frame.to_geographic(place.real, place.imag), variance, 0.0, variance)
