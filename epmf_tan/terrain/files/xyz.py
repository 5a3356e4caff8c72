"""A table of points that lie on a regular grid, in any order and with any gaps."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epmf_tan.errors import MapError
from epmf_tan.terrain.files.gdal import Reader, write_geotiff
from epmf_tan.terrain.files.naming import says_depths
from epmf_tan.terrain.files.placement import crs_of_projection_file
from epmf_tan.terrain.files.points import Points, read_points
from epmf_tan.terrain.files.raster import Raster, describe
from epmf_tan.terrain.files.source import NotAMapError, Source
from epmf_tan.terrain.frame import Floats

MOST_CELLS = 100_000_000
# The part of a cell by which printing may have rounded a coordinate.
_ROUNDING = 0.13


class _Axis(NamedTuple):
    first: float
    step: float
    indices: NDArray[np.int64]

    @property
    def size(self) -> int:
        return int(self.indices.max()) + 1


def read_xyz(source: Source) -> Raster:
    """The grid, kept in a temporary GeoTIFF so that many tiles need no more memory than one."""
    points = east_first(read_points(source))
    x, y = _axis(points.x), _axis(points.y)
    if x is None or y is None or not _are_neighbours(x, y):
        raise scattered(source.name)
    if x.size * y.size > MOST_CELLS:
        raise MapError(f"{source.name} spans over {MOST_CELLS:,} cells: split it into tiles")
    known = ~np.isnan(points.z)
    places, z = (y.size - 1 - y.indices[known], x.indices[known]), points.z[known]
    cells = np.full((y.size, x.size), np.nan, np.float32)
    with np.errstate(over="ignore"):
        cells[places] = z
        rivals = np.flatnonzero(~np.isclose(cells[places], z.astype(np.float32), 0, 0.011))
    if rivals.size:
        place = f"{points.x[known][rivals[0]]:.10g}, {points.y[known][rivals[0]]:.10g}"
        raise NotAMapError(
            f"{source.name} gives several heights for one place, such as {place}: "
            "merge them with epmf-tan map grid"
        )
    transform = (x.step, 0, x.first - x.step / 2, 0, -y.step, y.first + (y.size - 0.5) * y.step)
    scratch = tempfile.TemporaryDirectory(prefix="epmf_tan_")
    copy = Path(scratch.name, "grid.tif")
    write_geotiff(copy, cells, transform, "")
    return replace(
        describe(Reader(Source(source.name, str(copy), source.found, scratch=scratch))),
        transform=transform,
        sorted_here=True,
        crs_wkt=crs_of_projection_file(source.projection_text()),
        axis_unit=points.columns.axis_unit,
        label=points.columns.label,
        height_unit=points.columns.height_unit,
        named_depths=says_depths(points.columns.label),
        notices=points.notices,
    )


def scattered(name: str) -> NotAMapError:
    return NotAMapError(
        f"{name} holds scattered points, not a grid: grid it first, with "
        f"epmf-tan map grid {name.rpartition('/')[2]} --out map.tif, or with gmt surface"
    )


def east_first(points: Points) -> Points:
    """Swap unnamed columns if the second can only be a longitude."""
    x, y = points.x, points.y
    angles = np.abs(x).max() <= 90 < np.abs(y).min() <= np.abs(y).max() <= 360
    if points.columns.named or not angles or max(np.ptp(x), np.ptp(y)) > 5:
        return points
    notice = "no header names its columns: assumed latitude, longitude, height"
    return points._replace(x=y, y=x, notices=[notice, *points.notices[1:]])


def _axis(values: Floats) -> _Axis | None:
    """The even steps on which all values lie, if there are any."""
    levels, members = np.unique(values, return_inverse=True)
    gaps = np.diff(levels)
    # Arithmetic and printing may give one line of the grid several near values.
    real = gaps[gaps > max(1e-12 * np.abs(levels).max(), 1e-4 * gaps.max(initial=0))]
    if not real.size:
        return None
    step = real[real < 1.5 * real.min()].mean()
    if (levels[-1] - levels[0]) / step > MOST_CELLS:
        return None
    indices = np.concatenate([[0], np.cumsum(np.round(gaps / step))])
    step, first = np.polyfit(indices, levels - levels[0], 1)
    if np.abs(levels - levels[0] - first - step * indices).max() > _ROUNDING * step:
        return None
    # Twelve digits undo the fit's own rounding, so that tiles share a lattice.
    first, step = (float(f"{value:.12g}") for value in (levels[0] + first, step))
    return _Axis(first, step, indices.astype(np.int64)[members])


def _are_neighbours(x: _Axis, y: _Axis) -> bool:
    """Rounded soundings lie on a lattice too, but few of them have neighbours both ways."""
    width = x.size + 1
    keys = np.sort(y.indices * width + x.indices)
    some = keys[:: max(keys.size // 10_000, 1)]

    def present(offset: int) -> NDArray[np.bool_]:
        at = np.minimum(np.searchsorted(keys, some + offset), keys.size - 1)
        found: NDArray[np.bool_] = keys[at] == some + offset
        return found

    return bool(((present(1) | present(-1)) & (present(width) | present(-width))).mean() > 0.6)
