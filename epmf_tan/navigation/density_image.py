"""The position's density as a picture."""

from typing import NamedTuple

import numpy as np

from epmf_tan.estimation.arrays import Array
from epmf_tan.estimation.marginal import MarginalFilter
from epmf_tan.navigation.model.belief import Belief
from epmf_tan.navigation.model.prior import major_sigma
from epmf_tan.navigation.records import Pair


class DensityImage(NamedTuple):
    """Probabilities [row, column] of square cells; rows go north from the corner (x0, y0)."""

    x0: float
    y0: float
    cell: float
    values: Array


def density_image(belief: Belief, position: Pair, cells: int) -> DensityImage:
    """The density as of the last height, moved to this position."""
    from scipy.ndimage import gaussian_filter

    mean, reach = np.array(position), 4.0 * major_sigma(belief.covariance)
    if belief.filter is None or reach > 8.0 * major_sigma(belief.filter.covariance):
        line = np.linspace(-reach, reach, cells)
        offsets = np.array([axis.ravel() for axis in np.meshgrid(line, line)])
        precision = np.linalg.inv(belief.covariance[:2, :2])
        weights = np.exp(-np.einsum("in,ij,jn->n", offsets, precision, offsets) / 2)
    else:
        states, weights = belief.filter.weighted_points()
        offsets = states[:, :2].T - belief.filter.mean[:2, None]
    visible = weights > 1e-4 * weights.max()
    offsets, weights = offsets[:, visible], weights[visible]
    side = 1.2 * max(float(np.ptp(offsets, axis=1).max()), reach)
    corner = (offsets.min(axis=1) + offsets.max(axis=1) - side) / 2
    window = [(corner[1], corner[1] + side), (corner[0], corner[0] + side)]
    values = np.histogram2d(offsets[1], offsets[0], cells, window, weights=weights)[0]
    # The filter's points may be sparser than the picture's cells.
    blur = (
        major_sigma(active.spread) if isinstance(active := belief.filter, MarginalFilter) else 0.0
    )
    values = gaussian_filter(
        values, max(cells / 64, cells * min(blur / side, 0.1)), mode="constant"
    )
    x0, y0 = (mean + corner).tolist()
    return DensityImage(x0, y0, side / cells, values / values.sum())
