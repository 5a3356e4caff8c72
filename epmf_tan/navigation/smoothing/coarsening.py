"""A density with few enough cells to be kept for every ping of a long recording."""

import math

import numpy as np

from epmf_tan.estimation.marginal import MarginalFilter
from epmf_tan.navigation.model.belief import Belief

MOST_CELLS = 2000
# The paper's grids beyond this have four axes and one mode, and their moments serve.
_MOST_GRID_POINTS = 3000
# Cells lie about this many σ of their spread apart.
_PITCH = 1.5


def kept_cells(belief: Belief) -> MarginalFilter | None:
    """None where there are only moments."""
    active = belief.filter
    most = active.weights.size if isinstance(active, MarginalFilter) else _MOST_GRID_POINTS // 2
    cells = belief.cells(most)
    return cells if cells is None or cells.weights.size <= MOST_CELLS else coarsened(cells)


def coarsened(cells: MarginalFilter) -> MarginalFilter:
    """Neighbours merged, with the same moments and modes."""
    places = np.linalg.solve(np.linalg.cholesky(cells.spread[:2, :2]), cells.states[:2])
    places -= places.min(axis=1, keepdims=True)
    side, count = _PITCH, cells.weights.size
    while True:
        side *= max(math.sqrt(count / MOST_CELLS), 1.25)
        column, row = (places / side).astype(np.int64)
        keys = (cells.labels * (column.max() + 1) + column) * (row.max() + 1) + row
        _, first, bins = np.unique(keys, return_index=True, return_inverse=True)
        if (count := first.size) <= MOST_CELLS:
            break
    # Some cells have no weight left.
    shares = cells.weights + 1e-200
    weights = np.asarray(np.bincount(bins, shares), np.float64)
    states = np.array([np.bincount(bins, shares * axis) for axis in cells.states]) / weights
    within = cells.states - states[:, bins]
    spread = cells.spread + (within * shares).dot(within.T) / weights.sum()
    return MarginalFilter(states, weights, spread, cells.resolution, cells.labels[first])
