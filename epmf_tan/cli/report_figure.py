"""Draws a report. Uses no pyplot, so it needs no display and keeps no global state."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter

from epmf_tan.cli.report import Point
from epmf_tan.navigation.records import Status
from epmf_tan.terrain import TerrainMap
from epmf_tan.terrain.frame import Box, Floats
from epmf_tan.terrain.shading import height_image, hillshade

_ESTIMATE, _TRUTH, _RECKONING, _INK = "#0b5fc4", "#1b1b1b", "#d9480f", "#4a4f57"
_STATUS_COLOURS = {
    Status.TRACKING: "#2f9e6e",
    Status.SEARCHING: "#f2b632",
    Status.COASTING: "#7d93b2",
    Status.LOST: "#d1343f",
    Status.WAITING: "#d5d8dc",
}
_LAND = LinearSegmentedColormap.from_list("land", ["#a9c9a0", "#dfe3b4", "#dcc39a", "#f7f1e8"])
_SEA = LinearSegmentedColormap.from_list("sea", ["#7fb0c9", "#b5d8de", "#eaf5ee"])
_PIXELS = 700
_FRAME = 1.12


class _Series:
    """The points as arrays, with NaN where there is no position or no truth."""

    def __init__(self, points: Sequence[Point]) -> None:
        rows = np.array([_row(point) for point in points], float).reshape(-1, 11)
        self.unit, scale = _time_unit(points[-1].seconds if points else 0.0)
        self.time = rows[:, 0] / scale
        self.position, self.reckoning, self.truth = rows[:, 1:3], rows[:, 3:5], rows[:, 5:7]
        self.sigma, self.bias, self.bias_sigma = rows[:, 7:9], rows[:, 9], rows[:, 10]
        self.has_truth = bool(np.isfinite(self.truth).any())
        self.has_bias = bool((self.bias_sigma > 0).any())
        # A model with no odometry reckons nothing worth showing until it has moved.
        self.has_reckoning = bool((np.abs(np.diff(self.reckoning, axis=0)) > 0).any())


def draw(
    terrain: TerrainMap, points: Sequence[Point], statuses: Mapping[Status, int], title: str
) -> Figure:
    series = _Series(points)
    figure = Figure(figsize=(12.8, 6.4), dpi=125, facecolor="white")
    FigureCanvasAgg(figure)
    figure.text(0.055, 0.945, title.replace("$", r"\$"), size=15, weight="bold", color=_TRUTH)
    _draw_map(figure.add_axes((0.055, 0.1, 0.405, 0.81)), terrain, series)
    heights = [3, 3, *([2.4] if series.has_bias else []), 0.45]
    grid = figure.add_gridspec(
        len(heights), 1, height_ratios=heights, left=0.535, right=0.98, bottom=0.1, top=0.91
    )
    grid.update(hspace=0.42 if series.has_bias else 0.36)
    panels = [figure.add_subplot(grid[row]) for row in range(len(heights))]
    for axis, name in enumerate(("East", "North")):
        _draw_error(panels[axis], series, axis, name)
    if series.has_bias:
        _draw_bias(panels[2], series)
    _draw_status(panels[-1], series, points, statuses)
    for panel in panels:
        _style(panel)
        panel.set_xlim(0, max(series.time.max(initial=0.0), 1e-9))
        panel.tick_params(labelbottom=panel is panels[-1])
    return figure


def _row(point: Point) -> tuple[float, ...]:
    estimate, truth = point.estimate, point.truth or (math.nan, math.nan)
    if estimate.status is Status.WAITING:
        return (point.seconds, *[math.nan] * 4, *truth, *[math.nan] * 4)
    variances = estimate.var_x, estimate.var_y, estimate.bias_variance
    east, north, bias = (math.sqrt(max(variance, 0.0)) for variance in variances)
    places = estimate.x, estimate.y, *estimate.dead_reckoning, *truth
    return (point.seconds, *places, east, north, estimate.bias, bias)


def _time_unit(seconds: float) -> tuple[str, float]:
    if seconds > 3 * 3600:
        return "h", 3600.0
    return ("min", 60.0) if seconds > 600 else ("s", 1.0)


def _style(axes: Axes) -> None:
    axes.tick_params(colors=_INK, labelsize=9, length=3)
    for side, spine in axes.spines.items():
        spine.set(color="#b8bdc4", visible=side in ("left", "bottom"))


def _heading(axes: Axes, text: str) -> None:
    axes.set_title(text, loc="left", size=10.5, color=_TRUTH, pad=5)


def _legend_above(axes: Axes, handles: Sequence[object] | None = None) -> None:
    chosen = handles or axes.get_legend_handles_labels()[0]
    legend = {"ncol": 5, "frameon": False, "fontsize": 9, "columnspacing": 1.0, "borderpad": 0}
    axes.legend(
        handles=chosen,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        borderaxespad=0.35,
        handlelength=1.2,
        handletextpad=0.45,
        **legend,
    )


def _view(terrain: TerrainMap, series: _Series) -> Box:
    """A square around the tracks. Dead reckoning may leave it."""
    places = np.vstack([series.position, series.truth])
    places = places[np.isfinite(places).all(axis=1)]
    if not len(places):
        places = np.reshape(terrain.bounds, (2, 2))
    low, high = places.min(axis=0), places.max(axis=0)
    half = max(_FRAME * (high - low).max() / 2, 4 * terrain.cell_size)
    # Slide onto the map, as far as the tracks allow.
    first, last = np.reshape(terrain.bounds, (2, 2))
    spare = np.maximum((last - first) / 2 - half, 0)
    centre = np.clip((low + high) / 2, (first + last) / 2 - spare, (first + last) / 2 + spare)
    x, y = np.clip(centre, high - half / _FRAME, low + half / _FRAME)
    return x - half, y - half, x + half, y + half


def _draw_terrain(axes: Axes, terrain: TerrainMap, box: Box) -> None:
    # Shading finer than the map would show its cells as facets.
    pixels = int(np.clip((box[2] - box[0]) / terrain.cell_size, 16, _PIXELS))
    heights = height_image(terrain, box, (pixels, pixels))
    axes.set_facecolor("#eceef1")
    if np.isnan(heights).all():
        return
    low, high = np.nanmin(heights), np.nanmax(heights)
    colours = (_SEA if high <= 0 else _LAND)(Normalize(low, high)(np.nan_to_num(heights, nan=low)))
    light = np.nan_to_num(hillshade(heights, box), nan=0.7)
    colours[..., :3] = np.clip(colours[..., :3] * (0.62 + 0.48 * light[..., None]), 0, 1)
    colours[..., 3] = np.isfinite(heights)
    extent = box[0], box[2], box[1], box[3]
    axes.imshow(colours, origin="lower", extent=extent, interpolation="bicubic")
    if high > low:
        fine = height_image(terrain, box, (_PIXELS // 2, _PIXELS // 2))
        ink = "#5c5340"
        axes.contour(
            fine,
            8,
            origin="lower",
            extent=extent,
            colors=ink,
            linewidths=0.35,
            alpha=0.35,
            linestyles="solid",
        )
    note = f"Terrain {low:.0f} to {high:.0f} m"
    axes.text(0.985, 0.015, note, transform=axes.transAxes, ha="right", size=9, color=_TRUTH)


def _draw_map(axes: Axes, terrain: TerrainMap, series: _Series) -> None:
    box = _view(terrain, series)
    _draw_terrain(axes, terrain, box)
    halo = [patheffects.withStroke(linewidth=5.5, foreground="white", alpha=0.85)]
    axes.plot(*series.position.T, color=_ESTIMATE, lw=3, label="Estimate", path_effects=halo)
    if series.has_truth:
        known = series.truth[np.isfinite(series.truth[:, 0])]
        axes.plot(*known.T, color=_TRUTH, lw=1.1, label="Truth")
    if series.has_reckoning:
        axes.plot(*series.reckoning.T, color=_RECKONING, lw=1.5, ls="--", label="Dead reckoning")
    start = series.position[np.isfinite(series.position[:, 0])][:1]
    axes.plot(*start.T, "o", ms=8, mfc="white", mec=_TRUTH, mew=1.5, label="Start")
    axes.legend(loc="best", fontsize=9.5, framealpha=0.9, edgecolor="none")
    axes.set(xlim=(box[0], box[2]), ylim=(box[1], box[3]), aspect="equal")
    for axis, name in ((axes.xaxis, "East"), (axes.yaxis, "North")):
        axis.set_major_formatter(FuncFormatter(lambda metres, _: f"{metres / 1000:.8g}"))
        axis.set_label_text(f"{name} (km)", size=10, color=_INK)
    _style(axes)


def _band(axes: Axes, time: Floats, centre: Floats | float, sigma: Floats) -> None:
    low, high = centre - 3 * sigma, centre + 3 * sigma
    axes.fill_between(time, low, high, color=_ESTIMATE, alpha=0.16, lw=0, label="±3σ")
    axes.grid(axis="y", color="#e6e8eb", lw=0.7)
    axes.set_axisbelow(True)


def _draw_error(axes: Axes, series: _Series, axis: int, name: str) -> None:
    sigma = series.sigma[:, axis]
    error = series.position[:, axis] - series.truth[:, axis]
    known = np.isfinite(series.truth[:, axis])
    _band(axes, series.time, 0.0, sigma)
    if series.has_truth:
        axes.plot(series.time[known], error[known], color=_ESTIMATE, lw=1.3, label="Estimate")
    if series.has_truth and series.has_reckoning:
        drift = (series.reckoning - series.truth)[known, axis]
        axes.plot(
            series.time[known], drift, color=_RECKONING, lw=1.2, ls="--", label="Dead reckoning"
        )
    reach = np.fmax(3 * sigma, np.abs(error))
    reach = reach[np.isfinite(reach)]
    if reach.size and reach.max() > 0:
        usual = float(np.median(reach))
        limit = max(1.1 * reach.max(), 2 * usual)
        if limit > 12 * usual > 0:
            # A search is kilometres wide, and would flatten the rest.
            linear = 10.0 ** round(math.log10(usual))
            decades = [linear * 10**power for power in range(int(math.log10(limit / linear)) + 1)]
            axes.set_yscale("symlog", linthresh=linear)
            axes.set_yticks([0, *decades, *(-decade for decade in decades)])
            axes.yaxis.set_major_formatter(FuncFormatter(lambda metres, _: f"{metres:g}"))
        axes.set_ylim(-limit, limit)
    _heading(axes, f"{name} {'error' if series.has_truth else 'uncertainty'} (m)")
    if axis == 0:
        _legend_above(axes)


def _draw_bias(axes: Axes, series: _Series) -> None:
    _band(axes, series.time, series.bias, series.bias_sigma)
    axes.plot(series.time, series.bias, color=_ESTIMATE, lw=1.3)
    margin = 4.5 * float(np.nanmedian(series.bias_sigma))
    if margin > 0:
        axes.set_ylim(np.nanmin(series.bias) - margin, np.nanmax(series.bias) + margin)
    _heading(axes, "Height bias (m)")


def _draw_status(
    axes: Axes, series: _Series, points: Sequence[Point], counts: Mapping[Status, int]
) -> None:
    first = 0
    for status, run in itertools.groupby(point.estimate.status for point in points):
        last = first + len(list(run))
        since, until = series.time[max(first - 1, 0)], series.time[last - 1]
        # The edge keeps even a moment of being lost visible.
        edge = 0.8 if status is Status.LOST else 0
        axes.axvspan(since, until, color=_STATUS_COLOURS[status], lw=edge, zorder=1 + edge)
        first = last
    total = sum(counts.values())
    handles = [
        Patch(color=colour, label=f"{status} {_percent(counts[status] / total)}")
        for status, colour in _STATUS_COLOURS.items()
        if counts[status]
    ]
    if handles:
        _legend_above(axes, handles)
    if len(handles) < 5:
        _heading(axes, "Status")
    axes.set_yticks([])
    axes.set_xlabel(f"Time ({series.unit})", size=10, color=_INK)


def _percent(share: float) -> str:
    if share < 0.01:
        return "<1 %"
    return ">99 %" if 0.99 < share < 1 else f"{100 * share:.0f} %"
