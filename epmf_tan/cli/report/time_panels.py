"""The errors, the bias and the states, against time."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter

from epmf_tan.cli.report.series import Run, Series
from epmf_tan.cli.report.style import ESTIMATE, FIXES, RECKONING, SMOOTHED, heading, legend_above
from epmf_tan.navigation.records import Receiver, Status
from epmf_tan.terrain.frame import Floats

State = TypeVar("State", Status, Receiver)


def draw_error(axes: Axes, run: Run, axis: int, name: str) -> None:
    series = run.filtered
    reach = _draw_track_error(axes, series, axis, ESTIMATE, "Estimate")
    # The upper quartile is that of the outage, in a run that mostly had GNSS.
    usual = float(np.percentile(reach, 75)) if reach.size else 0.0
    if run.smoothed:
        smoothed = _draw_track_error(axes, run.smoothed, axis, SMOOTHED, "Smoothed")
        usual = min(usual, 4 * float(np.median(smoothed))) if smoothed.size else usual
    if series.has_truth and series.has_reckoning:
        known = np.isfinite(series.truth[:, axis])
        drift = (series.reckoning - series.truth)[known, axis]
        axes.plot(
            series.time[known], drift, color=RECKONING, lw=1.2, ls="--", label="Dead reckoning"
        )
    fix_errors = run.fix_errors[:, axis]
    if np.isfinite(fix_errors).any():
        axes.plot(run.fix_time, fix_errors, "o", color=FIXES, ms=1.8, mew=0)
        axes.plot([], [], color=FIXES, lw=2, ls=":", label="GNSS")
    _scale(axes, reach, usual, float(np.nanmax(np.abs(fix_errors), initial=0.0)))
    heading(axes, f"{name} {'error' if series.has_truth else 'uncertainty'} (m)")
    if axis == 0:
        legend_above(axes)


def _draw_track_error(axes: Axes, series: Series, axis: int, colour: str, label: str) -> Floats:
    """Returns how far the error or its band reaches at each time."""
    sigma, error = series.sigma[:, axis], series.position[:, axis] - series.truth[:, axis]
    known = np.isfinite(series.truth[:, axis])
    _band(axes, series.time, 0.0, sigma, colour)
    if series.has_truth:
        axes.plot(series.time[known], error[known], color=colour, lw=1.3, label=label)
    reach: Floats = np.fmax(3 * sigma, np.abs(error))
    return reach[np.isfinite(reach)]


def _scale(axes: Axes, reach: Floats, usual: float, worst_fix: float) -> None:
    if not (reach.size and reach.max() > 0):
        return
    limit = max(1.1 * reach.max(), 2 * usual, min(1.1 * worst_fix, 100 * reach.max()))
    if limit > 12 * usual > 0:
        # A search is kilometres wide, and would flatten the rest.
        linear = 10.0 ** round(math.log10(usual))
        decades = [linear * 10**power for power in range(int(math.log10(limit / linear)) + 1)]
        axes.set_yscale("symlog", linthresh=linear)
        axes.set_ylabel(f"log beyond {linear:g}", fontsize="small")
        axes.set_yticks([0, *decades, *(-decade for decade in decades)])
        axes.yaxis.set_major_formatter(FuncFormatter(lambda metres, _: f"{metres:g}"))
    axes.set_ylim(-limit, limit)


def _band(axes: Axes, time: Floats, centre: Floats | float, sigma: Floats, colour: str) -> None:
    low, high, label = centre - 3 * sigma, centre + 3 * sigma, "±3σ" * (colour == ESTIMATE)
    axes.fill_between(time, low, high, color=colour, alpha=0.16, lw=0, label=label)
    axes.grid(axis="y", color="#e6e8eb", lw=0.7)
    axes.set_axisbelow(True)


def draw_bias(axes: Axes, run: Run) -> None:
    series = run.filtered
    _band(axes, series.time, series.bias, series.bias_sigma, ESTIMATE)
    axes.plot(series.time, series.bias, color=ESTIMATE, lw=1.3)
    if run.smoothed:
        axes.plot(run.smoothed.time, run.smoothed.bias, color=SMOOTHED, lw=1.3)
    margin = 4.5 * float(np.nanmedian(series.bias_sigma))
    if margin > 0:
        axes.set_ylim(np.nanmin(series.bias) - margin, np.nanmax(series.bias) + margin)
    heading(axes, "Height bias (m)")


def draw_states(
    axes: Axes,
    name: str,
    time: Floats,
    states: Sequence[State],
    counts: Mapping[State, int],
    colours: Mapping[State, str],
) -> None:
    """A strip of the state at each time, and each state's share of all the estimates."""
    first = 0
    for state, stretch in itertools.groupby(states):
        last = first + len(list(stretch))
        # The edge keeps even a moment of trouble visible.
        edge = 0.8 if state in (Status.LOST, Receiver.SUSPECT) else 0
        since, until = time[max(first - 1, 0)], time[last - 1]
        axes.axvspan(since, until, color=colours[state], lw=edge, zorder=1 + edge)
        first = last
    total = sum(counts.values())
    handles = [
        Patch(color=colour, label=f"{state} {_percent(counts[state] / total)}")
        for state, colour in colours.items()
        if counts[state]
    ]
    if handles:
        legend_above(axes, handles)
    if len(handles) < 5:
        heading(axes, name)
    axes.set_yticks([])


def _percent(share: float) -> str:
    if share < 0.01:
        return "<1 %"
    return ">99 %" if 0.99 < share < 1 else f"{100 * share:.0f} %"
