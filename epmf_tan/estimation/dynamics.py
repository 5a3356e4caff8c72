"""Linear dynamics, discrete or continuous, and the step that either hands to a filter."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from epmf_tan.errors import ModelError
from epmf_tan.estimation.arrays import Array, as_covariance, as_square, as_vector
from epmf_tan.estimation.densities import Density, Gaussian

Varying = ArrayLike | Callable[[float], ArrayLike]


class Transition(NamedTuple):
    """One step, x ← F x + u + w, where w has mean zero and covariance Q. Models make these."""

    matrix: Array
    shift: Array
    covariance: Array
    duration: float
    density: Density | None = None
    """The density of w, up to its mean, where w is not Gaussian."""

    def moments(self, mean: Array, covariance: Array) -> tuple[Array, Array]:
        """The exact mean and covariance after the step."""
        matrix = self.matrix
        return matrix.dot(mean) + self.shift, matrix.dot(covariance).dot(matrix.T) + self.covariance

    def then(self, later: "Transition") -> "Transition":
        """This step and the later one as a single step."""
        if self.density is not None or later.density is not None:
            raise ModelError("only steps with Gaussian noise can be joined")
        shift, covariance = later.moments(self.shift, self.covariance)
        matrix = later.matrix.dot(self.matrix)
        return Transition(matrix, shift, covariance, self.duration + later.duration)


def _at(value: Varying, time: float) -> ArrayLike:
    return value(time) if callable(value) else value


def _input_at(value: Varying | None, time: float, size: int) -> Array:
    return np.zeros(size) if value is None else as_vector("u", _at(value, time), size)


class DiscreteModel:
    """x ← F x + u + w, once in each `period`.

    Q is the covariance of w, or any Density. F, Q and u may be functions of time.
    """

    def __init__(
        self,
        F: Varying,
        Q: Varying | Density | Callable[[float], Density],
        u: Varying | None = None,
        *,
        period: float = 1.0,
    ) -> None:
        if not 0 < period < math.inf:
            raise ModelError(f"the period must be positive, not {period}")
        self._matrix, self._noise, self._input, self.period = F, Q, u, period
        self.transition()

    def transition(self, duration: float | None = None, *, time: float = 0.0) -> Transition:
        """The step from `time` over a whole number of periods, by default one."""
        periods = 1.0 if duration is None else duration / self.period
        if not 0.5 < periods < math.inf or abs(periods - round(periods)) > 1e-6:
            raise ModelError(f"a discrete model steps by multiples of {self.period:g} s")
        step = self._one_period(time)
        for index in range(1, round(periods)):
            step = step.then(self._one_period(time + index * self.period))
        return step

    def _one_period(self, time: float) -> Transition:
        matrix = as_square("F", _at(self._matrix, time))
        size = len(matrix)
        shift = _input_at(self._input, time, size)
        noise = self._noise(time) if callable(self._noise) else self._noise
        if not isinstance(noise, Density):
            return Transition(matrix, shift, as_covariance("Q", noise, size), self.period)
        return Transition(
            matrix,
            shift + as_vector("the mean of Q", noise.mean, size),
            as_covariance("Q", noise.covariance, size),
            self.period,
            None if isinstance(noise, Gaussian) else noise,
        )


class ContinuousModel:
    """dx = (A x + u) dt + dw, where w gains the covariance Qc each second.

    A, Qc and u may be functions of time; they are then held constant, at their midpoint
    values, over pieces no longer than `max_step`.
    """

    def __init__(
        self, A: Varying, Qc: Varying, u: Varying | None = None, *, max_step: float = 0.02
    ) -> None:
        if not max_step > 0:
            raise ModelError(f"max_step must be positive, not {max_step}")
        self._drift, self._diffusion, self._input = A, Qc, u
        self._max_step = max_step if any(map(callable, (A, Qc, u))) else math.inf
        self._terms(0.0)

    def transition(self, duration: float = 1.0, *, time: float = 0.0) -> Transition:
        """The step from `time` over `duration` seconds."""
        if not 0 <= duration < math.inf:
            raise ModelError(f"a step's duration must be zero or more, not {duration}")
        pieces = max(1, math.ceil(duration / self._max_step))
        length = duration / pieces
        step = _integrate(*self._terms(time + length / 2), length)
        for index in range(1, pieces):
            step = step.then(_integrate(*self._terms(time + (index + 0.5) * length), length))
        return step

    def _terms(self, time: float) -> tuple[Array, Array, Array]:
        drift = as_square("A", _at(self._drift, time))
        diffusion = as_covariance("Qc", _at(self._diffusion, time), len(drift))
        return drift, diffusion, _input_at(self._input, time, len(drift))


def _integrate(drift: Array, diffusion: Array, push: Array, duration: float) -> Transition:
    """Van Loan's method on a short piece, then doubled: its e^(−AT) would overflow on long ones."""
    from scipy.linalg import expm

    size = len(drift)
    doublings = math.ceil(math.log2(max(1.0, np.abs(drift).sum(axis=1).max() * duration)))
    length = duration / 2**doublings
    block = np.zeros((2 * size + 1, 2 * size + 1))
    block[:size, :size] = drift
    block[:size, size:-1] = diffusion
    block[size:-1, size:-1] = -drift.T
    block[:size, -1] = push
    exponential = expm(block * length)
    matrix = exponential[:size, :size].copy()
    covariance = exponential[:size, size:-1] @ matrix.T
    step = Transition(matrix, exponential[:size, -1].copy(), covariance, length)
    for _ in range(doublings):
        step = step.then(step)
    return step._replace(covariance=(step.covariance + step.covariance.T) / 2)


def random_walk(velocity: ArrayLike, noise: float) -> ContinuousModel:
    """The paper's RW: a position with a known velocity, gaining `noise` m² a second."""
    push = as_vector("the velocity", velocity)
    return ContinuousModel(np.zeros((push.size, push.size)), noise * np.eye(push.size), push)


def coordinated_turn(turn_rate: float, noise: float = 1.0) -> ContinuousModel:
    """The paper's CT on (x, vx, y, vy), turning at rad/s. A zero rate is constant velocity."""
    drift = [[0, 1, 0, 0], [0, 0, 0, -turn_rate], [0, 0, 0, 1], [0, turn_rate, 0, 0]]
    return ContinuousModel(np.array(drift), np.diag([0.0, noise, 0.0, noise]))
