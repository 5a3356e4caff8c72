"""The process noise as a predictive grid sees it: a density over offsets counted in cells."""

import math

import numpy as np

from epmf_tan.estimation.arrays import Array
from epmf_tan.estimation.diffusion import NEGLIGIBLE_VARIANCE, matched_decay
from epmf_tan.estimation.dynamics import Transition
from epmf_tan.estimation.grid import Grid

# Beyond this exponent a Gaussian is below 1e-12 of its peak.
_TAIL_EXPONENT = 28.0
# Any thinner, and a tilted Gaussian falls between the points.
_THINNEST_TILTED = 0.05


class GridNoise:
    """The transition density between the points of a moved grid, up to a constant factor."""

    def __init__(self, step: Transition, grid: Grid) -> None:
        self._grid, self._density = grid, step.density
        inverse = np.linalg.inv(grid.basis)
        self.covariance: Array = inverse @ step.covariance @ inverse.T
        variances = np.maximum(np.diag(self.covariance), NEGLIGIBLE_VARIANCE)
        crossed = self.covariance - np.diag(np.diag(self.covariance))
        self.is_diagonal = bool(np.abs(crossed).max() < 1e-6 * max(1.0, variances.max()))
        if self._density is not None and np.linalg.eigvalsh(self.covariance)[-1] < 0.25:
            # The grid cannot see the shape of noise this narrow; only its variance matters.
            self._density = None
        # Widened until its samples, and not only the curve, have the right variance.
        widths = np.array([0.5 / matched_decay(float(variance)) for variance in variances])
        widened = np.diag(widths)
        if not self.is_diagonal:
            values, vectors = np.linalg.eigh(widened + crossed)
            widened = vectors * np.maximum(values, _THINNEST_TILTED) @ vectors.T
        self._whitener = np.linalg.inv(np.linalg.cholesky(2 * widened))
        self._reach = [count - 1 for count in grid.shape]
        if self._density is None:
            tails = np.sqrt(2 * _TAIL_EXPONENT * np.diag(widened))
            self._reach = [min(n, math.ceil(t)) for n, t in zip(self._reach, tails, strict=True)]

    def __call__(self, offsets: Array) -> Array:
        """The density at offsets given as columns."""
        if self._density is None:
            whitened = np.einsum("ij,jn->in", self._whitener, offsets)
            # Clipped, since exp is many times slower where it underflows.
            return np.asarray(np.exp(-np.minimum(np.einsum("in,in->n", whitened, whitened), 200.0)))
        noise = np.einsum("ij,jn->ni", self._grid.basis, offsets) + self._density.mean
        return np.exp(self._density.log_pdf(noise))

    def middle_row(self) -> Array:
        """The transition matrix's middle row as a tensor, as far out as it holds any mass."""
        lengths = [2 * reach + 1 for reach in self._reach]
        offsets = np.indices(lengths, dtype=np.float64).reshape(len(lengths), -1)
        return self(offsets - np.array(self._reach)[:, None]).reshape(lengths)
