"""`auto`: the efficient point-mass filter on the grid that makes its convolution cheapest."""

import math

import numpy as np
from numpy.typing import NDArray

from epmf_tan.acceleration import compiled
from epmf_tan.estimation.arrays import Array
from epmf_tan.estimation.deposit import deposit, extent
from epmf_tan.estimation.diffusion import diffuse
from epmf_tan.estimation.dynamics import Transition
from epmf_tan.estimation.grid_algebra import (
    diagonalising_axes,
    gaussian_peak,
    index_map,
)
from epmf_tan.estimation.paper import FftFilter
from epmf_tan.estimation.small_matrices import predicted_moments

# Cells are moved down to this share of the weight at which the grid ends.
_FAINTEST = 0.03
# Each side reaches between these multiples of the span, in standard deviations.
_LEAST_REACH, _MOST_REACH = 0.7, 4.0
# Detail finer than this variance, as a share of the predicted one, gets no extra points.
_FINEST_DETAIL = 0.001
# The least blur, in old cells squared, that keeps the old lattice from showing on the new one.
_LEAST_BLUR = 0.08
# A peak this much higher than a Gaussian's shows narrow modes.
_PEAKED = 1.3
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


def mass_floor(cells: int) -> float:
    """Lighter cells are skipped: all of them together hold under a thousandth of the mass."""
    return min(1e-8, 1e-3 / cells)


class EfficientFilter(FftFilter):
    """Algorithms 2 and 3, with the predictive grid along axes that diagonalise both P and Q.

    On that grid the convolution splits into one short pass along each axis. The grid reaches as
    far as the mass does, and its points go to the axes where the noise leaves the most detail.
    Noise that is not Gaussian, and the axis-aligned design, do not split; they go through the FFT.
    """

    _shift = 0.5

    def _predict(self, step: Transition) -> None:
        if step.density is not None or self.design == "aligned":
            super()._predict(step)
            return
        origin, basis, shape = self.grid
        mean, covariance = predicted_moments(
            step.matrix, step.shift, step.covariance, self.mean, self.covariance
        )
        axes, to_axes, noise = diagonalising_axes(covariance, step.covariance)
        matrix, offset = index_map(to_axes, step.matrix, self.mean, origin, basis)
        weights = self._weights
        heaviest = weights.item(weights.argmax())
        level = heaviest * math.exp(-(self.span**2) / 2)
        low, high = extent(weights, shape, matrix, offset, level)
        # Nearly equal grids beat against each other, and blur the tails more than the middle.
        # A different shift by part of a cell at every step evens that out.
        self._shift = (self._shift + _GOLDEN_RATIO) % 1.0
        # Only a density with narrow modes is worth starving the smooth axes for.
        peaked = heaviest > _PEAKED * gaussian_peak(self._index_covariance)
        even = self._most_points ** (1.0 / len(shape))
        fewest = int(max(even * (0.5 if peaked else 0.75), min(even, 9.0)) + 1e-6)
        counts, steps, variances = _fit_grid(
            self._most_points,
            fewest,
            self.span,
            self._shift - 0.5,
            low,
            high,
            noise,
            matrix,
            offset,
        )
        new = tuple(counts.tolist())
        floor = level * _FAINTEST
        moved = self._spare(math.prod(new))
        variances -= deposit(weights, shape, matrix, offset, floor, moved, new)
        diffuse(moved, new, variances)
        self._adopt_prediction(new, mean, covariance, axes, steps)


@compiled
def _fit_grid(
    points: int,
    fewest: int,
    span: float,
    shift: float,
    low: Array,
    high: Array,
    noise: Array,
    matrix: Array,
    offset: Array,
) -> tuple[NDArray[np.int64], Array, Array]:
    """Counts and cell sizes that hold the mass and its noise, and the variance to add in cells².

    Lengths are in predicted standard deviations. `matrix` and `offset` are changed in place to
    give indices on the new grid.
    """
    size = len(noise)
    counts, steps = np.zeros(size, np.int64), np.zeros((size, size))
    below, above, demand, variances = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    for k in range(size):
        padding = span**2 * noise[k]
        below[k] = min(
            max(math.sqrt(low[k] ** 2 + padding), _LEAST_REACH * span), _MOST_REACH * span
        )
        above[k] = min(
            max(math.sqrt(high[k] ** 2 + padding), _LEAST_REACH * span), _MOST_REACH * span
        )
        demand[k] = (below[k] + above[k]) / math.sqrt(noise[k] + _FINEST_DETAIL)
    left = float(points)
    for k in range(size):
        product, later = 1.0, size - 1 - k
        for j in range(k, size):
            product *= demand[j]
        fair = demand[k] * (left / product) ** (1.0 / (later + 1))
        counts[k] = max(fewest, int(min(fair + 0.5, left / fewest**later + 1e-9)))
        left /= counts[k]
        step = steps[k, k] = (below[k] + above[k]) / (counts[k] - 1)
        offset[k] = (offset[k] + below[k]) / step + shift
        old_cell = 0.0
        for j in range(size):
            matrix[k, j] /= step
            old_cell += matrix[k, j] ** 2
        variances[k] = max(noise[k] / step**2, _LEAST_BLUR * old_cell)
    return counts, steps, variances
