"""A picture of a map, beside one of where it is informative enough to navigate on."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Patch

from epmf_tan.errors import SettingsError
from epmf_tan.terrain import TerrainMap
from epmf_tan.terrain.frame import Box, Floats
from epmf_tan.terrain.shading import hillshade
from epmf_tan.terrain.survey import FIX_CELLS, fix_error

_PIXELS = 600
_FORMATS = ("png", "jpg", "jpeg", "svg", "pdf")
# The error of a fix in cells, up to which each colour holds. The last has no limit.
_GRADES = {"good": 0.5, "fair": 1.5, "poor": 5.0}
_COLOURS = ("#2166ac", "#92c5de", "#fdd49e", "#d6604d")


def plot_map(terrain: TerrainMap, path: Path, title: str, height_noise: float) -> None:
    """Write the picture, in the format of the path's suffix."""
    kind = path.suffix.lower().lstrip(".")
    if kind not in _FORMATS:
        # That also keeps a slip of the hand from overwriting a map.
        raise SettingsError(f"--plot {path} must end in one of .{', .'.join(_FORMATS)}")
    box = terrain.bounds
    sides = np.array([box[3] - box[1], box[2] - box[0]])
    rows, columns = np.maximum(_PIXELS * sides / sides.max(), 8).astype(int).tolist()
    heights, errors = fix_error(terrain, box, (rows, columns), height_noise)
    shade = hillshade(heights, box)
    figure = Figure(
        figsize=(12, 2 + 4.8 * np.clip(rows / columns, 0.3, 1.2)), constrained_layout=True
    )
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    figure.suptitle(title.replace("$", r"\$"))
    for axes in (left, right):
        _show(axes, shade, box, cmap="gray", vmin=0, vmax=1)
        axes.set(xlabel="x, east (km)")
    image = _show(left, heights, box, cmap="gist_earth", alpha=0.55)
    figure.colorbar(image, ax=left, label="height (m)", shrink=0.8)
    left.set(title="Terrain (white: no data)", ylabel="y, north (km)")
    _show_grades(right, errors, box, terrain.cell_size)
    right.set_title(f"Least error of a fix from {FIX_CELLS} heights, each ±{height_noise:g} m")
    picture = io.BytesIO()
    figure.savefig(picture, format=kind, dpi=100)
    path.write_bytes(picture.getvalue())


def _show(axes: Axes, values: Floats, box: Box, **style: Any) -> AxesImage:
    x_min, y_min, x_max, y_max = (edge / 1000 for edge in box)
    return axes.imshow(values, origin="lower", extent=(x_min, x_max, y_min, y_max), **style)


def _show_grades(axes: Axes, errors: Floats, box: Box, cell_size: float) -> None:
    limits = [cells * cell_size for cells in _GRADES.values()]
    known = ~np.isnan(errors)
    grades = np.where(known, np.searchsorted(limits, errors), np.nan)
    colours = ListedColormap(_COLOURS)
    _show(axes, grades, box, cmap=colours, vmin=-0.5, vmax=3.5, alpha=0.6, interpolation="nearest")
    names = [
        f"{name}: up to {limit:.{0 if limit >= 10 else 1}f} m"
        for name, limit in zip(_GRADES, limits, strict=True)
    ]
    shares = [np.count_nonzero(grades == grade) / max(known.sum(), 1) for grade in range(4)]
    handles = [
        Patch(color=colour, alpha=0.8, label=f"{name} ({share:.0%})")
        for colour, name, share in zip(_COLOURS, [*names, "no fix"], shares, strict=True)
    ]
    axes.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.12), ncol=2)
