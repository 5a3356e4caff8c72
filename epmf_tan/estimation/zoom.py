"""A measurement update that refines its grid where the likelihood is narrower than a cell."""

import math

import numpy as np
from numpy.typing import ArrayLike

from epmf_tan.estimation.arrays import Array
from epmf_tan.estimation.grid import Grid
from epmf_tan.estimation.measurement import Evidence, Measurement, bayes
from epmf_tan.estimation.moments import index_moments

# Sums over a lattice give a Gaussian's moments to a few per cent down to this variance in cells².
_RESOLVED_VARIANCE = 0.3
_MOST_ZOOMS = 16
_MOST_TEMPERINGS = 40


def zooming_update(
    measurement: Measurement, reading: ArrayLike, grid: Grid, span: float, prior: Array, out: Array
) -> tuple[Grid, Evidence]:
    """Write the posterior into `out`, and return the grid that it lies on."""
    logs, misses = measurement.grid_log_likelihoods(reading, grid)
    evidence = bayes(prior, logs, misses, out)
    if not evidence.used or evidence.coverage < 1 - 1e-9:
        return grid, evidence
    current, weights = grid, prior
    for _ in range(_MOST_ZOOMS):
        finer = _finer_grid(current, span, weights, logs, out)
        if finer is None:
            break
        weights = _prior_on(finer, grid, prior)
        if not weights.sum() > 0.0:
            break
        mass = weights.sum() * abs(np.linalg.det(np.linalg.solve(grid.basis, finer.basis)))
        weights /= weights.sum()
        logs, misses = measurement.grid_log_likelihoods(reading, finer)
        refined = bayes(weights, logs, misses, out)
        if not refined.used:
            break
        current = finer
        evidence = evidence._replace(log_likelihood=refined.log_likelihood + math.log(mass))
    return current, evidence


def _prior_on(finer: Grid, grid: Grid, prior: Array) -> Array:
    """Only the departure from a Gaussian is interpolated, so a Gaussian comes through exactly."""
    _, centre, spread = index_moments(prior, grid.shape)
    whitener = np.linalg.inv(np.linalg.cholesky(spread + 1e-3 * np.eye(len(spread))))
    to_sigmas = whitener @ np.linalg.inv(grid.basis)
    mean = grid.origin + grid.basis @ centre

    def exponents(on: Grid) -> Array:
        sigmas = Grid(to_sigmas @ (on.origin - mean), to_sigmas @ on.basis, on.shape).points()
        return np.asarray(np.einsum("ni,ni->n", sigmas, sigmas) / 2)

    departure = np.log(np.maximum(prior, 1e-300)) + exponents(grid)
    return np.exp(np.minimum(grid.interpolate(departure, finer, -np.inf) - exponents(finer), 0.0))


def _finer_grid(
    grid: Grid, span: float, prior: Array, logs: Array, posterior: Array
) -> Grid | None:
    """A grid around the posterior, or None if this one resolves it or cannot be bettered.

    A thin likelihood hits only stray points, whose moments mean nothing. So it is flattened, by
    a power below one, until the grid resolves it; that wider posterior shows where to look.
    """
    _, centre, spread = index_moments(posterior, grid.shape)
    if np.linalg.eigvalsh(spread)[0] >= _RESOLVED_VARIANCE:
        return None
    tempered = np.empty_like(prior)
    for flattenings in range(1, _MOST_TEMPERINGS):
        bayes(prior, logs / 3.0**flattenings, np.zeros_like(prior), tempered)
        _, centre, spread = index_moments(tempered, grid.shape)
        variances, axes = np.linalg.eigh(spread)
        if variances[0] >= _RESOLVED_VARIANCE:
            reach = span * np.sqrt(variances)
            if 2 * reach[0] / (grid.shape[0] - 1) > 0.8:
                return None
            middle = grid.origin + grid.basis @ centre
            return Grid.centred(middle, grid.basis @ axes * reach, grid.shape)
    return None
