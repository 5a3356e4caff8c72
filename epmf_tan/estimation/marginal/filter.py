"""A point-mass filter for position, with a Kalman filter in every cell for the other states.

The state is (x, y, θ). Given the position, θ is linear and Gaussian, so it needs no grid axes.
Only cells with mass are kept. Each has a weight and a mean of the whole state, and all share one
covariance, the spread. Cells move with the dynamics and noise widens the spread; once that is
wider than a cell, it is shared out on a new lattice. One filter serves a search and close tracking.
"""

import copy

import numpy as np

from epmf_tan.acceleration import compiled
from epmf_tan.estimation.arrays import Array, weighted_moments
from epmf_tan.estimation.dynamics import Transition
from epmf_tan.estimation.marginal import cells
from epmf_tan.estimation.marginal.cells import Box, Labels
from epmf_tan.estimation.marginal.lattice import Resolution, design
from epmf_tan.estimation.marginal.sharing import share_out
from epmf_tan.estimation.marginal.weighing import weigh
from epmf_tan.estimation.measurement import NO_EVIDENCE, Evidence
from epmf_tan.estimation.small_matrices import predicted_moments, sandwich, symmetric_sum


@compiled
def _moved(states: Array, spread: Array, matrix: Array, shift: Array, noise: Array) -> Array:
    cells.move(states, matrix, shift)
    return symmetric_sum(sandwich(matrix, spread), noise, 1.0)


class MarginalFilter:
    """`states` holds a column for each cell. Cells of different `labels` are never merged.

    A step is `predict`, `refine`, an `update` for each reading, then `settle`.
    """

    mean: Array
    covariance: Array

    def __init__(
        self,
        states: Array,
        weights: Array,
        spread: Array,
        resolution: Resolution,
        labels: Labels | None = None,
    ) -> None:
        self.states, self.weights, self.spread = states, weights, spread
        self.resolution = resolution
        self.labels = np.zeros(weights.size, np.int64) if labels is None else labels
        self.layers = 1 if labels is None else len(np.unique(labels))
        self.settle()
        self.box: Box = cells.box(self.states)
        """Bounds of the cells' positions, as of `refine`."""

    @classmethod
    def from_gaussian(
        cls, mean: Array, covariance: Array, resolution: Resolution
    ) -> "MarginalFilter":
        """One cell, which `refine` shares out."""
        return cls(mean[:, None].copy(), np.ones(1), covariance, resolution)

    @classmethod
    def from_points(cls, points: Array, weights: Array, resolution: Resolution) -> "MarginalFilter":
        """Cells with the moments of these rows, which give a little scatter to the spread."""
        states = np.ascontiguousarray(points.T)
        mean, covariance = weighted_moments(states, weights)
        drawn_in = mean[:, None] + 0.97 * (states - mean[:, None])
        return cls(drawn_in, weights.copy(), (1 - 0.97**2) * covariance, resolution)

    def copy(self) -> "MarginalFilter":
        other = copy.copy(self)
        other.states, other.weights = self.states.copy(), self.weights.copy()
        return other

    def weighted_points(self) -> tuple[Array, Array]:
        return self.states.T, self.weights

    def predict(self, step: Transition, moments: tuple[Array, Array] | None = None) -> None:
        """Move each cell by its own θ. `moments` are the exact result's, if they are known."""
        matrix, shift, noise, _, _ = step
        self.spread = _moved(self.states, self.spread, matrix, shift, noise)
        self.mean, self.covariance = moments or predicted_moments(
            matrix, shift, noise, self.mean, self.covariance
        )

    def refine(self, cell: float) -> None:
        """Share the cells out if they are wider than this or than the resolution allows."""
        if self._share_out(cell):
            self._share_out(cell)

    def _share_out(self, cell: float) -> bool:
        """Whether the new lattice is only a coarse one on the way."""
        sigmas, most, faintest = self.resolution
        self.box, to_cells, major, minor, points, coarse = design(
            self.states,
            self.covariance,
            self.spread,
            cell,
            sigmas,
            float(most),
            faintest,
            self.layers,
        )
        if not points:
            return False
        old, matrix = (self.states, self.weights, self.labels), np.array(to_cells).reshape(2, 2)
        self.states, self.weights, self.labels = share_out(
            *old, self.mean, self.spread, matrix, (major, minor), int(points)
        )
        # Whatever the cells' means do not hold stays in the spread, so the moments are kept.
        self.spread = -cells.moments(self.states, self.weights, -self.covariance)[1]
        self._prune()
        self.box = cells.box(self.states)
        return coarse

    def _prune(self) -> None:
        count = cells.normalise(self.weights, self.resolution.faintest)
        if count < 0.8 * self.weights.size:
            self.states, self.weights, self.labels = cells.compact(
                self.states, self.weights, self.labels, count
            )

    def update(
        self,
        seen: Array,
        directions: Array,
        noise: Array,
        reading: float,
        least: float = -700.0,
        void_odds: float = 1.0,
    ) -> Evidence:
        """Use a reading z = h(state) + directions[-1] · state + noise.

        `seen` has a column for each cell: h, a variance to add, and h's derivatives along the
        other directions. `noise` has rows of weight, mean and variance. Where h is NaN, with
        zeros below it, a cell gains `void_odds` times what the average known cell does.
        A reading whose log-likelihood is under `least` is left unused.
        """
        self.spread, log_likelihood, coverage, innovation, variance = weigh(
            self.states,
            self.weights,
            self.spread,
            seen,
            directions,
            noise,
            reading,
            least,
            void_odds,
        )
        if not coverage:
            return NO_EVIDENCE
        return Evidence(log_likelihood, coverage, innovation, variance, log_likelihood >= least)

    def settle(self) -> None:
        """Drop implausible cells, and work out the moments."""
        self._prune()
        self.mean, self.covariance = cells.moments(self.states, self.weights, self.spread)

    def merge_layers(self) -> None:
        self.labels, self.layers = np.zeros_like(self.labels), 1

    def mass_outside(self, mean: Array, covariance: Array, sigmas: float, distance: float) -> float:
        """The probability that lies both outside this ellipse and farther than this distance."""
        return cells.mass_outside(self.states, self.weights, mean, covariance, sigmas, distance)
