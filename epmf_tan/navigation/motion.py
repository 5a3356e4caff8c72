"""The navigator's state and how it moves. The first two states are always x and y."""

import math
from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np

from epmf_tan.estimation.arrays import Array
from epmf_tan.estimation.dynamics import Transition, coordinated_turn
from epmf_tan.navigation.records import Pair
from epmf_tan.settings import Settings


class Motion(ABC):
    """A linear model with named states. States whose prior and drift are zero are left out."""

    paper_order: list[int]
    """Where the states of the paper's model are, in its order."""

    def __init__(self, settings: Settings, states: dict[str, tuple[float, float, float]]) -> None:
        """`states` gives each one's prior σ, and variance gained by the metre and by the second."""
        motion, height = settings.motion, settings.height
        position = (1.0, motion.noise_per_metre, motion.noise_per_second)
        sensor = {
            "bias": (height.bias_sigma, height.bias_drift_per_metre, height.bias_drift_per_second),
            "altitude_scale": (height.altitude_scale_sigma, 0.0, 0.0),
            "map_error": (height.correlated_sigma, 0.0, 0.0),
        }
        self._height = height
        every = {"x": position, "y": position, **states, **sensor}
        kept = {name: terms for name, terms in every.items() if any(terms)}
        self.index = {name: place for place, name in enumerate(kept)}
        sigmas, per_metre, per_second = np.array(list(kept.values())).T
        self.prior_variances: Array = np.maximum(sigmas, 1e-6) ** 2
        self._per_metre, self._per_second = np.diag(per_metre), np.diag(per_second)
        self._identity = np.eye(len(kept))

    @property
    def is_plain(self) -> bool:
        """Whether this is one of the paper's models, with no sensor errors to estimate."""
        return len(self.index) == len(self.paper_order)

    def bias_row(self, climb: float) -> Array:
        """The height bias as a combination of the states, this far above the first altitude."""
        row = np.zeros(len(self.index))
        for name, factor in (("bias", 1.0), ("altitude_scale", climb), ("map_error", 1.0)):
            if name in self.index:
                row[self.index[name]] = factor
        return row

    def _fade_map_error(self, matrix: Array, noise: Array, distance: float) -> None:
        if "map_error" in self.index:
            state = self.index["map_error"]
            matrix[state, state] = kept = math.exp(-distance / self._height.correlation_length)
            noise[state, state] = self._height.correlated_sigma**2 * (1 - kept**2)

    @abstractmethod
    def transition(self, duration: float, velocity: Pair) -> Transition:
        """The step for this measured velocity, in the map frame."""

    @abstractmethod
    def velocity(self, state: list[float], measured: Pair) -> Pair:
        """The velocity over the ground."""


class OdometryMotion(Motion):
    """p ← p + (1 + scale) u + heading J u + current Δt, for a measured move u."""

    def __init__(self, settings: Settings) -> None:
        motion = settings.motion
        current = (motion.current_sigma, 0.0, motion.current_drift)
        states = {
            "scale": (motion.scale_sigma, motion.calibration_drift, 0.0),
            "heading": (math.radians(motion.heading_sigma), motion.calibration_drift, 0.0),
            "current_x": current,
            "current_y": current,
        }
        super().__init__(settings, states)
        self.paper_order = [0, 1]
        self._errors = [(self.index[n], k) for k, n in enumerate(states) if n in self.index]

    def _levers(self, east: float, north: float, time: float) -> tuple[Pair, ...]:
        return (east, north), (-north, east), (time, 0.0), (0.0, time)

    def transition(self, duration: float, velocity: Pair) -> Transition:
        east, north = velocity[0] * duration, velocity[1] * duration
        shift = np.zeros(len(self.index))
        shift[0], shift[1] = east, north
        noise = self._per_metre * math.hypot(east, north) + self._per_second * duration
        if self.is_plain:
            return Transition(self._identity, shift, noise, duration)
        matrix, levers = self._identity.copy(), self._levers(east, north, duration)
        for state, lever in self._errors:
            matrix[0, state], matrix[1, state] = levers[lever]
        # The errors drift during the step too; without this, long steps would lose variance.
        coupling = matrix - self._identity
        crossed = coupling.dot(noise)
        noise = noise + (crossed + crossed.T) / 2 + crossed.dot(coupling.T) / 3
        self._fade_map_error(matrix, noise, math.hypot(east, north))
        return Transition(matrix, shift, noise, duration)

    def velocity(self, state: list[float], measured: Pair) -> Pair:
        east, north = measured
        levers = self._levers(east, north, 1.0)
        for index, lever in self._errors:
            east += state[index] * levers[lever][0]
            north += state[index] * levers[lever][1]
        return east, north


class TurnMotion(Motion):
    """The coordinated turn: velocity is part of the state, and no odometry is used."""

    def __init__(self, settings: Settings) -> None:
        unknown = (10.0, 0.0, 0.0)
        super().__init__(settings, {"vx": unknown, "vy": unknown})
        self.paper_order = [0, 2, 1, 3]
        motion = settings.motion
        self._turn = coordinated_turn(math.radians(motion.turn_rate), motion.acceleration_noise)
        self._speed = math.hypot(*settings.start.velocity)
        self._step = lru_cache(maxsize=64)(self._integrate)

    def _integrate(self, duration: float) -> Transition:
        turn, block = self._turn.transition(duration), np.ix_(self.paper_order, self.paper_order)
        matrix = self._identity.copy()
        noise = (self._per_second + self._per_metre * self._speed) * duration
        matrix[block] = turn.matrix
        noise[block] += turn.covariance
        self._fade_map_error(matrix, noise, self._speed * duration)
        return Transition(matrix, np.zeros(len(matrix)), noise, duration)

    def transition(self, duration: float, velocity: Pair) -> Transition:
        return self._step(duration)

    def velocity(self, state: list[float], measured: Pair) -> Pair:
        return state[2], state[3]


def motion_model(settings: Settings) -> Motion:
    return TurnMotion(settings) if settings.motion.model == "turn" else OdometryMotion(settings)
