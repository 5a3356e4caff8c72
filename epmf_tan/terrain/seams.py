"""Heights in the strip between the last cell centres of tiles that share no lattice."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from epmf_tan.terrain.frame import Floats
from epmf_tan.terrain.layer import Layer


def bridge(layers: Sequence[Layer], x: Floats, y: Floats) -> Floats:
    """Interpolate between the edges on either side; NaN at voids and at the map's outer edge.

    Each layer gives its height at the nearest place that it can interpolate. Weighting those by
    inverse distance is linear interpolation across a straight seam.
    """
    total, weights, sides = np.zeros(x.size), np.zeros(x.size), np.zeros(x.size)
    inside = np.zeros(x.size, bool)
    candidates = np.flatnonzero(sum(layer.near_points(x, y).astype(int) for layer in layers) > 1)
    for layer in layers:
        points = candidates[layer.near_points(x[candidates], y[candidates])]
        if not points.size:
            continue
        columns, rows = layer.warp.cells(x[points], y[points])
        inside[points] |= layer.mosaic.covers(columns, rows)
        at_edge, heights, distances = _edge_heights(layer, columns, rows)
        points = points[at_edge]
        total[points] += heights / distances
        weights[points] += 1 / distances
        sides[points] += 1
    return np.where(inside & (sides > 1), total / np.maximum(weights, 1e-300), np.nan)


def _edge_heights(
    layer: Layer, columns: Floats, rows: Floats
) -> tuple[NDArray[np.intp], Floats, Floats]:
    """The points with some, but not all, corners on a tile: their heights and distances."""
    mosaic = layer.mosaic
    left, top = np.floor(columns), np.floor(rows)
    steps = np.array([[0.0, 1, 0, 1], [0.0, 0, 1, 1]])
    on_tile = np.array([mosaic.covers(left + across, top + down) for across, down in steps.T])
    points = np.flatnonzero(on_tile.any(axis=0) & ~on_tile.all(axis=0))
    on_tile = on_tile[:, points]
    corner_columns, corner_rows = left[points] + steps[0, :, None], top[points] + steps[1, :, None]
    across, down = corner_columns - columns[points], corner_rows - rows[points]
    shares = on_tile * np.maximum((1 - np.abs(across)) * (1 - np.abs(down)), 1e-12)
    shares /= shares.sum(axis=0)
    cells = mosaic.pick(corner_columns.ravel(), corner_rows.ravel()).reshape(on_tile.shape)
    heights = np.where(on_tile, shares * cells, 0.0).sum(axis=0)
    width, height = mosaic.lattice.cell_sides
    distances = np.hypot((shares * across).sum(0) * width, (shares * down).sum(0) * height)
    return points, heights, np.maximum(distances, 1e-9)
