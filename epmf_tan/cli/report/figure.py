"""Lays a report out. Uses no pyplot, so it needs no display and keeps no global state."""

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from epmf_tan.cli.report.kept import Kept
from epmf_tan.cli.report.map_panel import draw_map
from epmf_tan.cli.report.series import Run
from epmf_tan.cli.report.style import INK, RECEIVER_COLOURS, STATUS_COLOURS, TRUTH, style
from epmf_tan.cli.report.time_panels import draw_bias, draw_error, draw_states
from epmf_tan.navigation.records import Receiver
from epmf_tan.terrain import TerrainMap

_CURVE, _BIAS, _STRIP = 3.0, 2.4, 0.45


def draw(terrain: TerrainMap, kept: Kept, title: str) -> Figure:
    run, track = Run(kept), kept.filtered
    time, has_bias = run.filtered.time, run.filtered.has_bias
    has_receiver = bool(len(run.fixes) or track.receivers.keys() - {Receiver.ABSENT})
    figure = Figure(figsize=(12.8, 6.4), dpi=125, facecolor="white")
    FigureCanvasAgg(figure)
    title = "".join(letter if letter.isprintable() else " " for letter in title)
    figure.text(0.055, 0.945, title.replace("$", r"\$"), size=15, weight="bold", color=TRUTH)
    draw_map(figure.add_axes((0.055, 0.1, 0.405, 0.81)), terrain, run)
    heights = [_CURVE, _CURVE, *[_BIAS] * has_bias, *[_STRIP] * (1 + has_receiver)]
    grid = figure.add_gridspec(
        len(heights), 1, height_ratios=heights, left=0.535, right=0.98, bottom=0.1, top=0.91
    )
    grid.update(hspace=0.36 + 0.06 * has_bias + 0.2 * has_receiver)
    panels = [figure.add_subplot(grid[row]) for row in range(len(heights))]
    for axis, name in enumerate(("East", "North")):
        draw_error(panels[axis], run, axis, name)
    if has_bias:
        draw_bias(panels[2], run)
    if has_receiver:
        receivers = [point.receiver for point in track.points]
        draw_states(panels[-2], "Receiver", time, receivers, track.receivers, RECEIVER_COLOURS)
    written = kept.smoothed if run.smoothed else track
    statuses = [point.estimate.status for point in written.points]
    name, series = "Smoothed status" if run.smoothed else "Status", run.smoothed or run.filtered
    draw_states(panels[-1], name, series.time, statuses, written.statuses, STATUS_COLOURS)
    panels[-1].set_xlabel(f"Time ({run.unit})", size=10, color=INK)
    for panel in panels:
        style(panel)
        panel.set_xlim(0, max(time.max(initial=0.0), 1e-9))
        panel.tick_params(labelbottom=panel is panels[-1])
    return figure
