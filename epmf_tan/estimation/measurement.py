"""A measurement model z = h(x) + v, and Bayes' rule on a set of weighted points."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from epmf_tan.errors import ModelError
from epmf_tan.estimation.arrays import Array, as_vector
from epmf_tan.estimation.densities import Density
from epmf_tan.estimation.grid import Grid

_POINTS_AT_ONCE = 65_536


class Evidence(NamedTuple):
    """How well a reading fitted the prediction."""

    log_likelihood: float
    """log p(z | earlier readings), over the states where h is known."""
    coverage: float
    """The probability of those states."""
    innovation: float = 0.0
    """z minus the mean of h(x); of its first component, for a vector."""
    spread: float = 0.0
    """The variance of that component of h(x)."""
    used: bool = True
    """False if no state explained the reading, and the filter kept its prediction."""


NO_EVIDENCE = Evidence(0.0, 0.0, used=False)


class Measurement:
    """z = function(x) + noise.

    `function` takes states as the rows of an array, and gives one value or one row for each. Where
    it gives NaN, the reading says nothing: those states keep their probability.
    """

    least_log_likelihood = -700.0
    """A reading less likely than this is left unused."""

    def __init__(self, function: Callable[[Array], ArrayLike], noise: Density) -> None:
        self.function = function
        self.noise = noise

    def residuals(self, reading: ArrayLike, states: Array) -> Array:
        """z − h(x), a row for each state."""
        size = self.noise.mean.size
        predicted = np.asarray(self.function(states), dtype=np.float64)
        is_flat = size == 1 and predicted.shape == (len(states),)
        if not is_flat and predicted.shape != (len(states), size):
            raise ModelError(
                f"the measurement function gave shape {predicted.shape} for {len(states)} states,"
                f" but the noise has {size} dimensions"
            )
        return as_vector("the reading", reading, size) - predicted.reshape(len(states), size)

    def log_likelihoods(self, reading: ArrayLike, states: Array) -> tuple[Array, Array]:
        """log p(z | x) for each state, NaN where h is unknown, and the first residual."""
        residuals = self.residuals(reading, states)
        unknown = ~np.isfinite(residuals).all(axis=1)
        residuals[unknown] = 0.0
        with np.errstate(over="ignore"):
            logs = np.array(self.noise.log_pdf(residuals), dtype=np.float64).reshape(len(states))
        logs[unknown] = np.nan
        return logs, residuals[:, 0]

    def grid_log_likelihoods(self, reading: ArrayLike, grid: Grid) -> tuple[Array, Array]:
        """The same for a grid, listing only a run of its points at a time."""
        count = math.prod(grid.shape)
        logs, misses = np.empty(count), np.empty(count)
        for first in range(0, count, _POINTS_AT_ONCE):
            last = min(first + _POINTS_AT_ONCE, count)
            states = grid.points(first, last)
            logs[first:last], misses[first:last] = self.log_likelihoods(reading, states)
        return logs, misses


class FusedMeasurement(Measurement, ABC):
    """A measurement with its own pass over a grid, which allows for the size of the cells."""

    @abstractmethod
    def weigh_grid(self, reading: ArrayLike, grid: Grid, prior: Array, out: Array) -> Evidence:
        """Write the posterior weights into `out`."""


def bayes(prior: Array, log_likelihoods: Array, residuals: Array, out: Array) -> Evidence:
    """Posterior weights. States whose log-likelihood is NaN keep their prior weight."""
    unknown = np.isnan(log_likelihoods)
    known = np.where(unknown, 0.0, prior)
    coverage = float(known.sum())
    if coverage <= 0.0:
        return NO_EVIDENCE
    with np.errstate(over="ignore", invalid="ignore"):
        innovation = float((known * residuals).sum()) / coverage
        spread = float((known * (residuals - innovation) ** 2).sum()) / coverage
    logs = np.where(known > 0.0, log_likelihoods, -np.inf)
    largest = float(logs.max())
    if not math.isfinite(largest):
        return Evidence(-math.inf, coverage, innovation, spread, used=False)
    np.multiply(known, np.exp(logs - largest), out=out)
    total = float(out.sum())
    out /= total
    out *= coverage
    out[unknown] = prior[unknown]
    return Evidence(largest + math.log(total) - math.log(coverage), coverage, innovation, spread)
