"""The navigator's state and how it moves. The first two states are always x and y."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from epmf_tan.acceleration import compiled
from epmf_tan.estimation.arrays import Array
from epmf_tan.estimation.dynamics import Transition, coordinated_turn
from epmf_tan.navigation.model.states import (
    DRIVES,
    SCHULER_RATE,
    SMALL_ANGLE,
    ErrorState,
    error_states,
)
from epmf_tan.navigation.records import Pair
from epmf_tan.settings import Settings


class Leg(NamedTuple):
    """A stretch of measured motion, in the map frame."""

    east: float
    north: float
    seconds: float
    metres: float
    """The length of the path."""
    guessed: float = 0.0
    """Position variance to add, for missing odometry and for turns."""
    began: float = 0.0
    """Seconds since the run's start."""
    jolt: tuple[complex, complex] | None = None
    """The velocities before and after a change that no vehicle can make."""
    frozen: bool = False
    """Whether a velocity that used to vary repeats itself to the last digit."""
    reads_zero: bool = False
    """Whether there is odometry, and it measured no travel at all."""


@compiled
def _integrate(
    levers: Array, rates: Array, drives: tuple[float, ...], metres: float, guessed: float
) -> tuple[Array, Array, Array]:
    """F, u and Q of states that drift and fade while they push the position steadily."""
    size, seconds = len(rates), drives[2]
    matrix, shift, noise = np.zeros((size, size)), np.zeros(size), np.zeros((size, size))
    shift[0], shift[1] = drives[0], drives[1]
    for j in range(size):
        gained = rates[j, 0] * metres + rates[j, 1] * seconds + (guessed if j < 2 else 0.0)
        faded = rates[j, 2] * metres + rates[j, 3] * seconds
        kept = matrix[j, j] = math.exp(-faded)
        if faded < 1e-3:
            mean, own, pushed = 1 - faded / 2 + faded**2 / 6, 1 - faded, 1 / 3 - faded / 4
        else:
            mean, own = (1 - kept) / faded, (1 - kept * kept) / (2 * faded)
            pushed = (1 - 2 * mean + own) / faded**2
        noise[j, j] += gained * own
        x = y = 0.0
        for drive in range(len(drives)):
            x += levers[drive, 0, j] * drives[drive]
            y += levers[drive, 1, j] * drives[drive]
        if x != 0.0 or y != 0.0:
            matrix[0, j], matrix[1, j] = x * mean, y * mean
            noise[0, j] = noise[j, 0] = gained * x * mean * mean / 2
            noise[1, j] = noise[j, 1] = gained * y * mean * mean / 2
            noise[0, 0] += gained * pushed * x * x
            noise[1, 1] += gained * pushed * y * y
            noise[0, 1] = noise[1, 0] = noise[0, 1] + gained * pushed * x * y
    return matrix, shift, noise


@compiled
def _sum(first: Array, factor: float, second: Array) -> Array:
    total = first.copy()
    for k in range(len(total)):
        total[k] += factor * second[k]
    return total


class Motion:
    """p ← p + u + Σ lever × state, for a measured move u."""

    def __init__(self, settings: Settings) -> None:
        motion = settings.motion
        position = ErrorState("x", 1.0, 0.0, motion.noise_per_metre, motion.noise_per_second)
        states = [position, position._replace(name="y"), *error_states(settings)]
        self.index = {state.name: place for place, state in enumerate(states)}
        self.paper_order = [0, 2, 1, 3] if "vx" in self.index else [0, 1]
        """Where the states of the paper's model are, in its order."""
        self.is_plain = len(states) == len(self.paper_order)
        """Whether this is one of the paper's models, with no sensor errors to estimate."""
        self.any_heading = "heading" in self.index and motion.heading_sigma > SMALL_ANGLE
        self.prior_means: Array = np.array([float(state.mean) for state in states])
        self.prior_variances: Array = np.maximum([state.sigma for state in states], 1e-6) ** 2
        self.rates: Array = np.array(
            [(s.per_metre, s.per_second, s.fade_per_metre, s.fade_per_second) for s in states],
            dtype=np.float64,
        )
        moves = [[state.moves.get(drive, (0, 0)) for state in states] for drive in DRIVES]
        self.levers: Array = np.array(moves, dtype=np.float64).transpose(0, 2, 1).copy()
        """[drive, x or y, state]"""
        self._lifts, self._climbs = np.array([s.lifts for s in states], dtype=np.float64).T.copy()

    def bias_row(self, climb: float) -> Array:
        """The height bias as a combination of the states, this far above the first altitude."""
        return _sum(self._lifts, float(climb), self._climbs)

    def over(self, leg: Leg) -> Transition:
        east, north, seconds, metres, guessed, began = leg[:6]
        first, last = SCHULER_RATE * began, SCHULER_RATE * (began + seconds)
        sine = (math.cos(first) - math.cos(last)) / SCHULER_RATE
        cosine = (math.sin(last) - math.sin(first)) / SCHULER_RATE
        drives = east, north, seconds, sine, cosine
        return Transition(*_integrate(self.levers, self.rates, drives, metres, guessed), seconds)

    def transition(self, duration: float, velocity: Pair, began: float = 0.0) -> Transition:
        """The step for a steady measured velocity, in the map frame."""
        east, north = float(velocity[0] * duration), float(velocity[1] * duration)
        return self.over(Leg(east, north, float(duration), math.hypot(east, north), 0.0, began))

    def heading(self, state: Array) -> Pair:
        """The cosine and sine of the odometry's heading error, times its scale."""
        scale, heading = self.index.get("scale"), self.index.get("heading")
        return 1 + (state.item(scale) if scale else 0.0), state.item(heading) if heading else 0.0


class TurnMotion(Motion):
    """The coordinated turn: velocity is part of the state, and no odometry is used."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        motion = settings.motion
        self._turn = coordinated_turn(math.radians(motion.turn_rate), motion.acceleration_noise)
        self._speed = math.hypot(*settings.start.velocity)
        self._step = lru_cache(maxsize=64)(self._turned)

    def _turned(self, duration: float) -> Transition:
        turn, block = self._turn.transition(duration), np.ix_(self.paper_order, self.paper_order)
        step = super().over(Leg(0.0, 0.0, duration, self._speed * duration))
        step.matrix[block] = turn.matrix
        step.covariance[block] += turn.covariance
        return step

    def over(self, leg: Leg) -> Transition:
        return self._step(leg.seconds)


def motion_model(settings: Settings) -> Motion:
    return TurnMotion(settings) if settings.motion.model == "turn" else Motion(settings)
