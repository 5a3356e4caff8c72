"""The tracks on the shaded terrain."""

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.ticker import FuncFormatter

from epmf_tan.cli.report.series import Run
from epmf_tan.cli.report.style import ESTIMATE, FIXES, INK, RECKONING, SMOOTHED, SWATH, TRUTH, style
from epmf_tan.terrain import TerrainMap
from epmf_tan.terrain.frame import Box, Floats
from epmf_tan.terrain.shading import height_image, hillshade

_LAND = LinearSegmentedColormap.from_list("land", ["#a9c9a0", "#dfe3b4", "#dcc39a", "#f7f1e8"])
_SEA = LinearSegmentedColormap.from_list("sea", ["#7fb0c9", "#b5d8de", "#eaf5ee"])
_PIXELS = 700
_FRAME = 1.12


def draw_map(axes: Axes, terrain: TerrainMap, run: Run) -> None:
    box, series = _view(terrain, run), run.filtered
    draw_terrain(axes, terrain, box)
    if len(run.footprints):
        axes.plot(*run.footprints.T, "o", color=SWATH, ms=2.5, mew=0, alpha=0.3, rasterized=True)
        axes.plot([], [], color=SWATH, lw=7, alpha=0.6, label="Swath")
    halo = [patheffects.withStroke(linewidth=5.5, foreground="white", alpha=0.85)]
    axes.plot(*series.position.T, color=ESTIMATE, lw=3, label="Estimate", path_effects=halo)
    if run.smoothed:
        axes.plot(*run.smoothed.position.T, color=SMOOTHED, lw=2.2, label="Smoothed")
    if len(run.fixes):
        axes.plot(*run.fixes.T, "o", color=FIXES, ms=2, mew=0)
        axes.plot([], [], color=FIXES, lw=2, ls=":", label="GNSS fixes")
    if series.has_truth:
        known = series.truth[np.isfinite(series.truth[:, 0])]
        axes.plot(*known.T, color=TRUTH, lw=1.1, label="Truth")
    if series.has_reckoning:
        axes.plot(*series.reckoning.T, color=RECKONING, lw=1.5, ls="--", label="Dead reckoning")
    start = series.position[np.isfinite(series.position[:, 0])][:1]
    axes.plot(*start.T, "o", ms=8, mfc="white", mec=TRUTH, mew=1.5, label="Start")
    axes.legend(loc="best", fontsize=9.5, framealpha=0.9, edgecolor="none")
    axes.set(xlim=(box[0], box[2]), ylim=(box[1], box[3]), aspect="equal")
    for axis, name in ((axes.xaxis, "East"), (axes.yaxis, "North")):
        axis.set_major_formatter(FuncFormatter(lambda metres, _: f"{metres / 1000:.8g}"))
        axis.set_label_text(f"{name} (km)", size=10, color=INK)
    style(axes)


def _places_in_view(terrain: TerrainMap, run: Run) -> Floats:
    """The tracks, and the fixes and beams near them. Dead reckoning may leave the view."""
    tracks = [run.filtered.position, run.filtered.truth, (run.smoothed or run.filtered).position]
    places = np.vstack(tracks)
    places = places[np.isfinite(places).all(axis=1)]
    if not len(places):
        return np.reshape(terrain.bounds, (2, 2))
    readings, reach = np.vstack([run.fixes, run.footprints]), np.ptp(places, axis=0).max() / 2
    near = (readings > places.min(axis=0) - reach) & (readings < places.max(axis=0) + reach)
    return np.vstack([places, readings[near.all(axis=1)]])


def _view(terrain: TerrainMap, run: Run) -> Box:
    places = _places_in_view(terrain, run)
    low, high = places.min(axis=0), places.max(axis=0)
    half = max(_FRAME * (high - low).max() / 2, 4 * terrain.cell_size)
    # Slide onto the map, as far as the tracks allow.
    first, last = np.reshape(terrain.bounds, (2, 2))
    spare = np.maximum((last - first) / 2 - half, 0)
    centre = np.clip((low + high) / 2, (first + last) / 2 - spare, (first + last) / 2 + spare)
    x, y = np.clip(centre, high - half / _FRAME, low + half / _FRAME)
    return x - half, y - half, x + half, y + half


def draw_terrain(axes: Axes, terrain: TerrainMap, box: Box) -> None:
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
    axes.text(0.985, 0.015, note, transform=axes.transAxes, ha="right", size=9, color=TRUTH)
