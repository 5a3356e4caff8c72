"""`epmf-tan evaluate`: the paper's Tables I and II."""

import argparse
import json
import sys
from typing import Any

from epmf_tan.cli.options import add_run_flags, add_setting_flags, settings_from
from epmf_tan.cli.progress import with_progress
from epmf_tan.errors import SettingsError
from epmf_tan.settings import Settings
from epmf_tan.settings.navigation import METHODS

_PAPER_FST_STEPS = (0.01, 0.005, 0.001)
# The paper leaves the length of a run open; its authors' code uses these.
_PAPER_STEPS = {"odometry": 15, "turn": 10}
_STATES = {"odometry": ("x", "y"), "turn": ("x", "vx", "y", "vy")}
_MOST_RUNS = 100_000

Row = dict[str, Any]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", help="rw, ct, or a config of your own with one of their models")
    parser.add_argument("--filters", default=",".join(METHODS), help="default: %(default)s")
    parser.add_argument("--runs", type=int, default=100, metavar="M", help="default: %(default)s")
    add_run_flags(parser)
    parser.add_argument("--json", action="store_true", help="print one object keyed by filter")
    add_setting_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    settings = settings_from(arguments.scenario, arguments)
    if not arguments.steps and not any(s.startswith("simulation.steps") for s in arguments.set):
        settings = settings.updated({"simulation.steps": _PAPER_STEPS[settings.motion.model]})
    methods = list(dict.fromkeys(name.strip().lower() for name in arguments.filters.split(",")))
    for name in set(methods) - set(METHODS):
        raise SettingsError(f"unknown filter {name!r}; choose from {', '.join(METHODS)}")
    if not 1 <= arguments.runs <= _MOST_RUNS:
        raise SettingsError(f"--runs must be 1 to {_MOST_RUNS}, not {arguments.runs}")
    rows = _evaluate(settings, methods, arguments.runs)
    if arguments.json:
        print(json.dumps(_by_method(rows, settings), indent=2))
    else:
        print(f"{arguments.runs} runs of {settings.simulation.steps} steps", file=sys.stderr)
        print(_table(rows, _STATES[settings.motion.model]))
    return 0


def _evaluate(settings: Settings, methods: list[str], runs: int) -> dict[str, Row]:
    from epmf_tan.simulation import monte_carlo

    filters: dict[str, dict[str, object]] = {}
    for method in methods:
        if method != "fst":
            filters[method] = {"filter.method": method}
            continue
        for step in sorted({*_PAPER_FST_STEPS, settings.filter.fst_step}, reverse=True):
            filters[f"fst {step:g}"] = {"filter.method": method, "filter.fst_step": step}
    rows: dict[str, Row] = {name: {} for name in filters}
    if "standard" in filters and monte_carlo.standard_is_too_slow(settings):
        del filters["standard"]
    series = monte_carlo.compare(settings, filters, runs if filters else 0)
    tracks = list(with_progress(series, "evaluate", lambda done: done / runs))
    for name in rows:
        if name in filters:
            rows[name] = monte_carlo.Figures.of([run[name] for run in tracks])._asdict()
        else:
            seconds = monte_carlo.extrapolated_standard_seconds(settings)
            rows[name] = {"rmse": None, "astd": None, "anees": None, "step_seconds": seconds}
        rows[name]["extrapolated"] = name not in filters
    return rows


def _by_method(rows: dict[str, Row], settings: Settings) -> dict[str, Row]:
    """`fst` holds the configured step's figures, and every step's under "by_step"."""
    result: dict[str, Row] = {}
    for name, row in rows.items():
        method, _, step = name.partition(" ")
        if step:
            fst = result.setdefault(method, {**rows[f"fst {settings.filter.fst_step:g}"]})
            fst.setdefault("by_step", {})[step] = row
        else:
            result[method] = row
    return result


def _table(rows: dict[str, Row], states: tuple[str, ...]) -> str:
    columns = [f"{figure} {state}" for figure in ("RMSE", "aSTD") for state in states]
    lines = [["filter", *columns, "ANEES", "ms per step"]]
    for name, row in rows.items():
        milliseconds = 1000 * row["step_seconds"]
        if row["extrapolated"]:
            lines.append([name, *["-"] * (len(columns) + 1), f"{milliseconds:.0f} (extrapolated)"])
        else:
            figures = [*row["rmse"], *row["astd"], row["anees"], milliseconds]
            lines.append([name, *(f"{figure:.3f}" for figure in figures)])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])])
        for line in lines
    )
