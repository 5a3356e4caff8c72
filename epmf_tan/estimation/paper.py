"""The paper's three time updates: `standard`, `fft` and `fst`.

They share the grid re-design of Algorithm 2 and the grid movement of Algorithm 3, and differ only
in how they spread the weights by the process noise.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from epmf_tan.errors import ModelError
from epmf_tan.estimation import convolution
from epmf_tan.estimation.arrays import Array
from epmf_tan.estimation.deposit import deposit
from epmf_tan.estimation.dynamics import Transition
from epmf_tan.estimation.grid import Grid
from epmf_tan.estimation.grid_algebra import diagonalising_axes
from epmf_tan.estimation.grid_noise import GridNoise
from epmf_tan.estimation.point_mass import PointMassFilter
from epmf_tan.estimation.small_matrices import predicted_moments

DESIGNS = ("diagonal", "aligned")


class PaperFilter(PointMassFilter):
    """Re-design, move, spread. `design` is "diagonal", or the paper's own "aligned"."""

    def __init__(
        self,
        mean: ArrayLike,
        covariance: ArrayLike,
        *,
        points: int | Sequence[int] = 41,
        span: float = 5.0,
        design: str = "diagonal",
    ) -> None:
        if design not in DESIGNS:
            raise ModelError(f"the grid design must be {' or '.join(DESIGNS)}, not {design!r}")
        super().__init__(mean, covariance, points=points, span=span)
        self.design = design

    @abstractmethod
    def _spread(self, weights: Array, noise: GridNoise, duration: float) -> Array:
        """The weights, in the grid's shape, after the noise."""

    def _suits(self, noise: GridNoise) -> bool:
        """Whether this method can spread the noise on a grid that was not made for it."""
        return True

    def _predict(self, step: Transition) -> None:
        shape = self.grid.shape
        mean, covariance = predicted_moments(
            step.matrix, step.shift, step.covariance, self.mean, self.covariance
        )
        axes, to_axes, _ = diagonalising_axes(covariance, step.covariance)
        moved = Grid.centred(mean, self.span * axes, shape)
        invertible = np.linalg.cond(step.matrix) < 1e10
        if self.design == "aligned" and invertible:
            aligned = self._aligned_grid(step, mean, covariance)
            # A thin, slanted density falls between the points of an axis-aligned grid.
            thinnest = np.linalg.svd(np.linalg.solve(aligned.basis, axes), compute_uv=False)[-1]
            if thinnest > 0.3 and self._suits(GridNoise(step, aligned)):
                moved = aligned
        weights = self._resample(step, moved, invertible).reshape(shape)
        spread = self._spread(weights, GridNoise(step, moved), step.duration)
        # Transforms leave rounding errors of either sign.
        np.maximum(spread, 0.0, out=self._spare(spread.size).reshape(shape))
        self._adopt_prediction(shape, mean, covariance, axes, to_axes @ moved.basis)

    def _aligned_grid(self, step: Transition, mean: Array, covariance: Array) -> Grid:
        """Algorithm 2, steps 2 to 4, and then moved by F."""
        corner = self.span * np.sqrt(np.diag(covariance))
        reach = np.abs(np.linalg.inv(step.matrix)) @ corner
        return Grid.centred(mean, step.matrix * reach, self.grid.shape)

    def _resample(self, step: Transition, moved: Grid, invertible: bool) -> Array:
        """Algorithm 2, step 5: the filtering weights at the points that F carries to `moved`."""
        origin, basis, shape = self.grid
        old = Grid(step.matrix @ origin + step.shift, step.matrix @ basis, shape)
        matrix = np.ascontiguousarray(np.linalg.solve(moved.basis, old.basis))
        # Interpolation steps over the density where new cells are much wider than old ones.
        if invertible and np.linalg.svd(matrix, compute_uv=False)[-1] > 0.5:
            weights = old.interpolate(self._weights, moved)
            if abs(math.log(weights.sum() / abs(np.linalg.det(matrix)) + 1e-300)) < 0.5:
                return weights
        offset = np.linalg.solve(moved.basis, old.origin - moved.origin).astype(np.float64)
        weights = np.empty_like(self._weights)
        deposit(self._weights, shape, matrix, offset, 0.0, weights, shape)
        return weights


class StandardFilter(PaperFilter):
    """Algorithm 1: every point to every point, in O(N²) time and bounded memory."""

    def _spread(self, weights: Array, noise: GridNoise, duration: float) -> Array:
        return convolution.transition_rows(weights, noise, 0, weights.size).reshape(weights.shape)


class FftFilter(PaperFilter):
    """FFT-PMF: convolution with the middle row of the transition matrix, for any noise density."""

    def _spread(self, weights: Array, noise: GridNoise, duration: float) -> Array:
        return convolution.fft_convolve(weights, noise.middle_row())


class FstFilter(PaperFilter):
    """FST-PMF: explicit finite differences of the Fokker-Planck equation, by sine transform.

    `step` is the numerical time step, in seconds.
    """

    step = 0.001

    def _suits(self, noise: GridNoise) -> bool:
        return noise.is_diagonal

    def _predict(self, step: Transition) -> None:
        if step.density is not None:
            raise ModelError("fst solves a diffusion, so its process noise is Gaussian; use fft")
        super()._predict(step)

    def _spread(self, weights: Array, noise: GridNoise, duration: float) -> Array:
        return convolution.sine_diffuse(weights, np.diag(noise.covariance), duration, self.step)
