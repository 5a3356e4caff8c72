"""What a map holds: its voids and relief, and how well each place can fix a position."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from epmf_tan.terrain.frame import Box, Floats
from epmf_tan.terrain.shading import pixel_centres
from epmf_tan.terrain.terrain_map import TerrainMap

_WINDOW = 512
_MOST_WINDOWS = 256
# A fix is made from one height a cell, along this many cells.
FIX_CELLS = 15


class Relief(NamedTuple):
    """Heights in metres, NaN if all is void. `share_read` is below 1 for a sampled map."""

    lowest: float
    highest: float
    deviation: float
    void_share: float
    share_read: float


def measure_relief(terrain: TerrainMap) -> Relief:
    """Read every cell, or on a large map a fixed random choice of windows."""
    tiles = [tile for mosaic in terrain.mosaics for tile in mosaic.tiles]
    across = [math.ceil(tile.columns / _WINDOW) for tile in tiles]
    counts = [math.ceil(tile.rows / _WINDOW) * n for tile, n in zip(tiles, across, strict=True)]
    starts = np.cumsum([0, *counts])
    chosen = np.random.default_rng(0).choice(starts[-1], min(starts[-1], _MOST_WINDOWS), False)
    lowest = highest = math.nan
    read, valid, total, squares = 0, 0, 0.0, 0.0
    for number in np.sort(chosen):
        index = int(np.searchsorted(starts, number, "right")) - 1
        tile = tiles[index]
        top, left = (_WINDOW * n for n in divmod(int(number - starts[index]), across[index]))
        rows = slice(top, min(top + _WINDOW, tile.rows))
        cells = tile.read(rows, slice(left, min(left + _WINDOW, tile.columns)))
        heights = cells[~np.isnan(cells)].astype(np.float64)
        read, valid = read + cells.size, valid + heights.size
        total, squares = total + heights.sum(), squares + np.square(heights).sum()
        lowest = np.fmin.reduce(heights, initial=lowest)
        highest = np.fmax.reduce(heights, initial=highest)
    deviation = math.sqrt(max(squares / valid - (total / valid) ** 2, 0)) if valid else math.nan
    share_read = read / sum(tile.rows * tile.columns for tile in tiles)
    return Relief(float(lowest), float(highest), deviation, 1 - valid / read, share_read)


def fix_error(
    terrain: TerrainMap, box: Box, shape: tuple[int, int], height_noise: float
) -> tuple[Floats, Floats]:
    """A `height_image`, and the least position error in metres of a fix near each pixel.

    This is the Cramér–Rao bound in the worst direction for `FIX_CELLS` heights with an unknown
    bias: σ / √(n λ), where λ is the smaller eigenvalue of the covariance of the slopes nearby.
    So it is infinite on a plain, an even slope and a straight ridge alike.
    """
    x, y = pixel_centres(box, shape)
    half = terrain.cell_size / 2
    # One look-up for all five points of each pixel reads a large map only once.
    samples = terrain.heights(
        x[..., None] + half * np.array([0, 1, -1, 0, 0]),
        y[..., None] + half * np.array([0, 0, 0, 1, -1]),
    )
    east, north = ((samples[..., i] - samples[..., i + 1]) / (2 * half) for i in (1, 3))
    known = ~np.isnan(east + north)
    size = max(5, round(FIX_CELLS * terrain.cell_size * shape[1] / (box[2] - box[0])))
    weight = np.maximum(uniform_filter(known.astype(float), size, mode="constant"), 1e-9)
    e, n, ee, en, nn = (
        uniform_filter(np.where(known, term, 0.0), size, mode="constant") / weight
        for term in (east, north, east * east, east * north, north * north)
    )
    ee, en, nn = ee - e * e, en - e * n, nn - n * n
    smaller = np.maximum((ee + nn) / 2 - np.hypot((ee - nn) / 2, en), 0.0)
    with np.errstate(divide="ignore"):
        error = height_noise / np.sqrt(FIX_CELLS * smaller)
    return samples[..., 0], np.where(known, error, np.nan)
