"""One whole step of each filter on the same runs. Prints JSON; `benchmarks.speed` reads it."""

import contextlib
import io
import json
import math
import statistics
import tempfile
import time

from benchmarks.stone_soup import run_stone_soup
from epmf_tan.cli.main import main as command
from epmf_tan.navigation import open_terrain
from epmf_tan.settings import load_settings
from epmf_tan.simulation import simulate
from epmf_tan.simulation.monte_carlo import Figures, run_filter, run_settings

RUNS_AND_STEPS = {"rw": (20, 50), "ct": (2, 15)}
REPEATS = 3


def step_figures(config):
    """Seconds a step (the median of the repeats) and position RMSE, by filter."""
    runs, steps = RUNS_AND_STEPS[config]
    settings = load_settings(config, {"simulation.steps": steps})
    terrain = open_terrain(settings)
    data = [list(simulate(run_settings(settings, run), terrain)) for run in range(runs)]
    filters = {"Stone Soup": (run_stone_soup, settings)}
    for method in ("auto", "fft", "fst", "pf"):
        filters[method] = run_filter, settings.updated({"filter.method": method})
    results = {name: [] for name in filters}
    for run, chosen in filters.values():
        run(chosen, terrain, data[0][:3])
    # In turns, so that a busy moment of the machine does not fall on one filter.
    for _ in range(REPEATS):
        for name, (run, chosen) in filters.items():
            results[name].append(Figures.of([run(chosen, terrain, samples) for samples in data]))
    return {
        name: (
            statistics.median(figures.step_seconds for figures in repeats),
            math.hypot(*repeats[0].rmse[:: len(repeats[0].rmse) // 2]),
        )
        for name, repeats in results.items()
    }


def replay_row_seconds(config, short=50, long=450):
    """The cost of one more row: the whole command on a long log, less that on a short one."""
    seconds = {}
    quiet = contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO())
    with tempfile.TemporaryDirectory() as folder, quiet[0], quiet[1]:
        for rows in (short, long):
            log, times = f"{folder}/{rows}.csv", []
            assert command(["simulate", config, "--out", log, "--steps", str(rows)]) == 0
            for _ in range(2 * REPEATS + 1):
                began = time.perf_counter()
                assert command(["replay", log, "--config", config, "--out", f"{log}.out"]) == 0
                times.append(time.perf_counter() - began)
            seconds[rows] = statistics.median(times)
    return (seconds[long] - seconds[short]) / (long - short)


if __name__ == "__main__":
    figures = {
        config: {**step_figures(config), "replay row": (replay_row_seconds(config), None)}
        for config in RUNS_AND_STEPS
    }
    print(json.dumps(figures))
