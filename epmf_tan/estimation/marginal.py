"""A point-mass filter for position, with a Kalman filter in every cell for the other states.

The state is (x, y, θ), and a reading is h(x, y) + row · θ + noise. Given the position, θ is linear
and Gaussian, so it needs no grid axes. Only cells with mass are kept, and the grid takes as many
points as the density needs: one filter serves a wide search and close tracking.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epmf_tan.estimation.arrays import Array, square_root, transformed, weighted_moments
from epmf_tan.estimation.densities import GaussianMixture
from epmf_tan.estimation.deposit import added_variance, scatter_layers
from epmf_tan.estimation.diffusion import diffuse
from epmf_tan.estimation.dynamics import Transition
from epmf_tan.estimation.grid import Grid
from epmf_tan.estimation.grid_algebra import CELL_VARIANCE, diagonalising_axes
from epmf_tan.estimation.measurement import NO_EVIDENCE, Evidence

Surface = Callable[[Array, Array], Array]

# A cell is dropped at this share of the heaviest one; a true mode can fall far and still win.
_PLAUSIBLE = 1e-9
_GAUSSIAN_REACH = math.sqrt(-2 * math.log(_PLAUSIBLE))
# The most variance, in cells squared, that sharing a mass between two points can add.
_SHARING_VARIANCE = 0.25
_MOST_TRACKING_POINTS = 80.0
_HALF_STEPS = np.array([[0.5, -0.5, 0.0, 0.0], [0.0, 0.0, 0.5, -0.5]])


class Resolution(NamedTuple):
    """How fine a grid must be, and how large it may be."""

    cell: float
    least_points: int
    most_points: int

    def shape(self, lengths: Array, wanted: Array | float = 0.0) -> tuple[int, int]:
        """Point counts for sides of these lengths."""
        counts = np.maximum(np.maximum(lengths / self.cell, wanted), self.least_points)
        counts *= min(1.0, math.sqrt(self.most_points / counts.prod()))
        rows, columns = np.clip(np.ceil(counts), 5, self.most_points // 5)
        return int(rows), int(columns)


class MarginalFilter:
    """Cells with a weight, a mean of the whole state, and a covariance of θ."""

    def __init__(
        self,
        states: Array,
        weights: Array,
        linear_covariance: Array,
        basis: Array,
        resolution: Resolution,
    ) -> None:
        self._resolution, self.basis = resolution, basis
        size = len(linear_covariance)
        # Covariances are stored as their upper triangles, one row for each entry.
        self._upper = np.triu_indices(size)
        self._entry = np.zeros((size, size), dtype=np.intp)
        self._entry[self._upper] = self._entry.T[self._upper] = np.arange(len(self._upper[0]))
        self._unpack = np.eye(len(self._upper[0]))[self._entry]
        packed = linear_covariance[self._upper][:, None]
        self.states, self.weights = states, weights
        self._spreads: Array = np.broadcast_to(packed, (len(packed), weights.size))
        self._known = np.ones(weights.size, dtype=bool)
        self._settle()

    @classmethod
    def from_gaussian(
        cls, mean: Array, covariance: Array, resolution: Resolution
    ) -> "MarginalFilter":
        root = square_root(covariance[:2, :2])
        shape = resolution.shape(2 * _GAUSSIAN_REACH * np.linalg.norm(root, axis=0))
        white = Grid.centred(np.zeros(2), _GAUSSIAN_REACH * np.eye(2), shape)
        sigmas = white.points().T
        slopes = np.asarray(np.linalg.solve(root, covariance[:2]).T, dtype=np.float64)
        weights = np.exp(-(sigmas**2).sum(axis=0) / 2)
        rest = covariance[2:, 2:] - slopes[2:] @ slopes[2:].T
        return cls(
            mean[:, None] + transformed(slopes, sigmas),
            weights,
            rest,
            root @ white.basis,
            resolution,
        )

    @classmethod
    def from_density(
        cls,
        density: Surface,
        half_sides: Array,
        mean: Array,
        covariance: Array,
        resolution: Resolution,
    ) -> "MarginalFilter":
        """Position from a density on a box around the mean's; θ from the mean and covariance."""
        grid = Grid.centred(mean[:2], np.diag(half_sides), resolution.shape(2 * half_sides))
        positions = grid.points().T
        states = np.repeat(mean[:, None], positions.shape[1], axis=1)
        states[:2] = positions
        return cls(states, density(*positions), covariance[2:, 2:], grid.basis, resolution)

    def weighted_points(self) -> tuple[Array, Array]:
        return self.states.T, self.weights

    def known_covariance(self) -> Array:
        """Covariance of the position over the cells where the last reading said something."""
        if self._known.all() or not self._known.any():
            return np.asarray(self.covariance[:2, :2])
        weights = self.weights[self._known]
        return weighted_moments(self.states[:2, self._known], weights / weights.sum())[1]

    def discount_unknown(self, factor: float) -> None:
        """Scale the weight of the cells where the last reading said nothing."""
        if not self._known.all():
            self.weights = np.where(self._known, 1.0, factor) * self.weights
            self._settle()

    def mass_beyond(self, sigmas: float, distance: float) -> float:
        """The probability that lies both outside this ellipse and farther than this distance."""
        offsets = self.states[:2] - self.mean[:2, None]
        far = np.flatnonzero((offsets**2).sum(axis=0) > distance**2)
        whitened = np.linalg.solve(square_root(self.covariance[:2, :2]), offsets[:, far])
        return float(self.weights[far[(whitened**2).sum(axis=0) > sigmas**2]].sum())

    def update(
        self, surface: Surface, row: Array, noise: GaussianMixture, reading: float, least: float
    ) -> Evidence:
        """Use a reading, unless its log-likelihood is below `least`. NaN in h says nothing."""
        steps = self.basis @ _HALF_STEPS
        samples = surface(self.states[0] + steps[0, :, None], self.states[1] + steps[1, :, None])
        level = samples.mean(axis=0)
        self._known = ~np.isnan(level)
        prior = np.where(self._known, self.weights, 0.0)
        coverage = float(prior.sum())
        if coverage <= 0.0:
            return NO_EVIDENCE
        gains = transformed(np.einsum("ijm,j->im", self._unpack, row), self._spreads)
        misses = np.nan_to_num(reading - level - np.einsum("i,in->n", row, self.states[2:]))
        # A cell is compared with the reading as a whole, so the relief within it counts as noise.
        doubts = np.nan_to_num(((samples - level) ** 2).mean(axis=0))
        unlearnt = np.einsum("i,in->n", row, gains)
        doubts += unlearnt
        innovation = float((prior * misses).sum()) / coverage
        spread = float((prior * ((misses - innovation) ** 2 + doubts)).sum()) / coverage
        likelihoods, pull, shrink = _mixture_terms(noise, misses, doubts)
        total = float((prior * likelihoods).sum()) / coverage
        evidence = Evidence(math.log(total), coverage, innovation, spread)
        if evidence.log_likelihood < least:
            return evidence._replace(used=False)
        if coverage < 0.999:
            # Cells that come out of the unknown have yet to learn θ. They have already been
            # charged for that, as the average cell was; charged again, the unknown would repel.
            variances = doubts + noise.scalar_table[:, 2].min()
            usual = float((prior * unlearnt).sum()) / coverage
            likelihoods *= np.sqrt(variances / (variances - unlearnt + usual))
            total = float((prior * likelihoods).sum()) / coverage
        self.weights = np.where(self._known, prior * likelihoods / total, self.weights)
        self.states[2:] += gains * (pull * self._known)
        first, second = self._upper
        self._spreads = self._spreads - gains[first] * gains[second] * (shrink * self._known)
        self._settle()
        return evidence

    def predict(self, step: Transition) -> None:
        """Move each cell by its own θ, and share it out on a new grid. Moments stay exact."""
        moved = transformed(step.matrix, self.states) + step.shift[:, None]
        mean, between = weighted_moments(moved, self.weights)
        moved -= mean[:, None]
        lever = step.matrix[:, 2:]
        carried = lever @ self._mean_spread() @ lever.T
        noise = step.covariance.copy()
        # A sliver of a cell, so that a grid exists even for a single cell and no noise.
        noise[:2, :2] += 1e-6 * self.basis @ self.basis.T
        axes, to_axes, blur = diagonalising_axes(
            np.ascontiguousarray((between + carried + noise)[:2, :2]),
            np.ascontiguousarray((carried + noise)[:2, :2]),
        )
        places = transformed(to_axes, moved[:2])
        old_cells = ((to_axes @ step.matrix[:2, :2] @ self.basis) ** 2).sum(axis=1)
        grid, wanted = self._design(places, axes, blur, old_cells)

        # A grid cannot carry less blur than `wanted`. Where the density is compact, the excess is
        # taken out of the spread between cells; shrinking that would displace a distant mode.
        compact = np.abs(places).max(axis=1) < 1.3 * _GAUSSIAN_REACH
        room = np.maximum(1.0 - blur, 1e-12)
        taken = np.minimum(wanted - blur, 0.2 * room) * compact
        slopes = between[:, :2] @ to_axes.T / room
        moved -= transformed(slopes * (1.0 - np.sqrt(1.0 - taken / room)), places)
        noise += (slopes * taken) @ slopes.T
        noise[:2, :2] += (axes * (wanted - blur - taken)) @ axes.T

        # What remains of θ once its regression on the blurred position is removed is independent
        # of the blur, so it rides through the convolution unchanged.
        within = carried + noise
        gain = np.asarray(np.linalg.solve(within[:2, :2], within[:2, 2:]).T, dtype=np.float64)
        remainder = np.hstack([-gain, np.eye(len(gain))])
        layers = self._layers(transformed(remainder, moved), remainder @ lever)
        cell = np.diag(grid.basis)
        indices = (transformed(to_axes, moved[:2]) - grid.origin[:, None]) / cell[:, None]
        flat = scatter_layers(indices, layers, grid.shape).ravel()
        variances = wanted / cell**2 - added_variance(indices, self.weights)
        diffuse(flat, grid.shape, variances)
        placed = Grid(axes @ grid.origin, axes @ grid.basis, grid.shape)
        self._gather(flat.reshape(len(layers), -1), placed, gain, remainder @ noise @ remainder.T)
        self.states += mean[:, None]
        self.mean, self.covariance = mean, between + within - (slopes * taken) @ slopes.T

    def _design(
        self, places: Array, axes: Array, noise: Array, old_cells: Array
    ) -> tuple[Grid, Array]:
        """A grid, in units of the axes, that holds every cell, and the blur that it needs."""
        blur = np.maximum(noise, _SHARING_VARIANCE * old_cells)
        margin = 4.5 * np.sqrt(blur)
        low, high = places.min(axis=1) - margin, places.max(axis=1) + margin
        # Cells that blur no more than the noise does, as far as that is affordable.
        finest = np.sqrt(np.clip(noise / _SHARING_VARIANCE, 1e-12, 0.1))
        resolving = np.minimum((high - low) / finest, _MOST_TRACKING_POINTS)
        shape = self._resolution.shape((high - low) * np.linalg.norm(axes, axis=0), resolving)
        cell = (high - low) / (np.array(shape) - 3)
        grid = Grid(low - cell, np.diag(cell), shape)
        return grid, np.maximum(blur, _SHARING_VARIANCE * cell**2)

    def _layers(self, remainders: Array, lever: Array) -> Array:
        """Weight, and weight times the first and second moments of the remainder."""
        first, second = self._upper
        mixing = np.einsum("mi,mj,ijn->mn", lever[first], lever[second], self._unpack)
        squares = transformed(mixing, self._spreads) + remainders[first] * remainders[second]
        return np.asarray(
            np.vstack([np.ones(self.weights.size), remainders, squares]) * self.weights
        )

    def _gather(self, layers: Array, grid: Grid, gain: Array, shared: Array) -> None:
        kept = np.flatnonzero(layers[0] > 0.01 * _PLAUSIBLE * layers[0].max())
        layers = layers.take(kept, axis=1)
        indices = np.array(np.divmod(kept, grid.shape[1]), dtype=np.float64)
        positions = transformed(grid.basis, indices) + grid.origin[:, None]
        remainders, squares = np.split(layers[1:] / layers[0], [len(gain)])
        first, second = self._upper
        self.basis, self.weights = grid.basis, layers[0] / layers[0].sum()
        self.states = np.vstack([positions, remainders + transformed(gain, positions)])
        self._spreads = squares - remainders[first] * remainders[second]
        self._spreads += shared[self._upper][:, None]

    def _mean_spread(self) -> Array:
        return np.asarray(np.einsum("mn,n->m", self._spreads, self.weights)[self._entry])

    def _settle(self) -> None:
        """Drop implausible cells, normalise, and work out the moments."""
        kept = np.flatnonzero(self.weights > _PLAUSIBLE * self.weights.max())
        self.weights, self._known = self.weights[kept], self._known[kept]
        self.weights /= self.weights.sum()
        self.states, self._spreads = self.states.take(kept, 1), self._spreads.take(kept, 1)
        self.mean, self.covariance = weighted_moments(self.states, self.weights)
        self.covariance[2:, 2:] += self._mean_spread()
        to_cells = np.linalg.inv(self.basis)
        in_cells = np.diag(to_cells @ self.covariance[:2, :2] @ to_cells.T)
        # Mass on one row of cells says only that the position lies within that row.
        lacking = np.maximum(CELL_VARIANCE - in_cells, 1e-9)
        self.covariance[:2, :2] += (self.basis * lacking) @ self.basis.T


def _mixture_terms(
    noise: GaussianMixture, misses: Array, doubts: Array
) -> tuple[Array, Array, Array]:
    """Each cell's likelihood, and the first two derivatives of its logarithm by the prediction.

    These give the Kalman update of θ with the mixture's components merged by their moments.
    """
    weights, means, variances = noise.scalar_table.T[:, :, None]
    precisions = 1.0 / (variances + doubts)
    pulls = (misses - means) * precisions
    exponents = np.minimum(pulls * (misses - means) / 2, 600.0)
    terms = weights * np.sqrt(precisions / (2 * math.pi)) * np.exp(-exponents)
    likelihoods = terms.sum(axis=0)
    terms /= likelihoods
    pull = (terms * pulls).sum(axis=0)
    return likelihoods, pull, (terms * (precisions - (pulls - pull) ** 2)).sum(axis=0)
