"""What only a file's values can tell: the sign of its depths, and a collar of zeros."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epmf_tan.errors import MapError
from epmf_tan.terrain.files.naming import says_depths
from epmf_tan.terrain.files.raster import Raster
from epmf_tan.terrain.files.vertical import Decoding, vertical_crs

_MOST_SAMPLED = 32
_HALF_WINDOW = 8
# At a collar the ground drops to zero by this many of its usual steps from cell to cell.
_CLIFF_STEPS = 5.0
# Metres. A lower cliff may be a quay or a bank, and gets only a hint.
_SURE_CLIFF = 10.0

Cell = tuple[int, int]


def settle_signs(rasters: Sequence[Raster], crs: str) -> None:
    """Mark as positive down the files that speak of depths, if most of their values are positive.

    Bathymetry often speaks of depths and yet stores heights. All tiles share one verdict, or
    one that is mostly shore would be turned over.
    """
    unsettled = [raster for raster in rasters if not (raster.positive_down or raster.positive_up)]
    declared = [raster for raster in unsettled if _declares_depths(raster, crs)]
    if _mostly_positive(declared):
        for raster in declared:
            raster.positive_down = True
    hinted = [
        raster
        for raster in unsettled
        if not raster.positive_down
        and _suggests_depths(raster.name.rpartition("/")[2], raster.label)
    ]
    if _mostly_positive(hinted):
        for raster in hinted:
            raster.notices.append("assumed heights: set map.depth_positive if they are depths")


def _declares_depths(raster: Raster, crs: str) -> bool:
    vertical = vertical_crs(crs) or vertical_crs(raster.crs_wkt)
    axes = vertical.axis_info if vertical is not None else []
    return raster.named_depths or any(axis.direction == "down" for axis in axes)


def _suggests_depths(*names: str) -> bool:
    text = " ".join(names).lower()
    return says_depths(text) or "sounding" in text or ("bathy" in text and "topo" not in text)


def _mostly_positive(rasters: Sequence[Raster]) -> bool:
    balance = 0.0
    for raster in rasters[:: len(rasters) // _MOST_SAMPLED + 1]:
        decoding = Decoding(raster.scale, raster.offset, raster.nodata)
        # A survey may fill little of its rectangle, so look on until it is found.
        seen, rows = 0, np.random.default_rng(0).permutation(raster.rows)[:256].tolist()
        while rows and seen < 8:
            row = rows.pop()
            heights = decoding.heights(raster.read(slice(row, row + 1), slice(0, raster.columns)))
            signs = np.sign(heights[np.abs(heights) > 0])
            balance, seen = balance + float(signs.sum()), seen + (signs.size > 0)
    return balance > 0


def has_zero_collar(raster: Raster) -> bool:
    """Whether zeros at the rim stand for no data, as reprojection leaves them. Adds a notice.

    The sea is zero too, but land rises from it by degrees.
    """
    if 0 in raster.nodata or raster.read_mask is not None or min(raster.rows, raster.columns) < 4:
        return False
    try:
        drops = _drops_at_rim(raster)
    except MapError:
        # Damage is reported by the look-up that meets it, if any does.
        return False
    if drops and min(drops) > _SURE_CLIFF:
        raster.notices.append(
            "a collar of zeros was taken as void (to keep them, set map.nodata to another value)"
        )
        return True
    if any(drops):
        raster.notices.append(
            "zeros at its rim end in a cliff: set map.nodata to 0 if they are voids"
        )
    return False


def _drops_at_rim(raster: Raster) -> list[float]:
    """From each corner and side that is zero, the drop where the zeros end on the way in."""
    rows, columns = ((0, size // 2, size - 1) for size in (raster.rows, raster.columns))
    probes = [(row, column) for row in rows for column in columns]
    zeros = [cell for cell in probes if _is_zero(raster, cell)]
    others = [cell for cell in probes if cell not in zeros]
    zeros = [cell for cell in zeros if cell != probes[4]]
    if not (zeros and others):
        return []
    inner = probes[4] if probes[4] in others else others[0]
    drops = [_drop(raster, _border(raster, cell, inner)) for cell in zeros]
    return [drop for drop in drops if drop is not None]


def _is_zero(raster: Raster, cell: Cell) -> bool:
    return bool(raster.read(*(slice(index, index + 1) for index in cell))[0, 0] == 0)


def _border(raster: Raster, zero: Cell, other: Cell) -> Cell:
    """A place between the two where zeros end, by halving."""
    while max(abs(zero[0] - other[0]), abs(zero[1] - other[1])) > 1:
        middle = (zero[0] + other[0]) // 2, (zero[1] + other[1]) // 2
        zero, other = (middle, other) if _is_zero(raster, middle) else (zero, middle)
    return zero


def _drop(raster: Raster, cell: Cell) -> float | None:
    """Metres of cliff around the zeros here: 0 if the ground slopes to them, None if void."""
    window = (
        slice(max(index - _HALF_WINDOW, 0), min(index + _HALF_WINDOW, size))
        for index, size in zip(cell, (raster.rows, raster.columns), strict=True)
    )
    values = Decoding(abs(raster.scale), 0.0, raster.nodata).heights(raster.read(*window))
    first, second = _neighbours(values)
    steps = np.abs(first - second)
    known, zeros = ~np.isnan(steps), (first == 0).astype(int) + (second == 0)
    down, along = steps[known & (zeros == 1)], steps[known & (zeros == 0)]
    if not (down.size and along.size):
        return None
    drop = float(np.median(down))
    return drop if drop > max(_CLIFF_STEPS * float(np.quantile(along, 0.6)), 1.0) else 0.0


def _neighbours(cells: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """All pairs of cells that share a side."""
    first = np.concatenate([cells[1:].ravel(), cells[:, 1:].ravel()])
    return first, np.concatenate([cells[:-1].ravel(), cells[:, :-1].ravel()])
