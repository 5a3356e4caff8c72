"""Distance from a converged filter against time, for `auto` and the particle filter."""

import numpy as np

from epmf_tan.navigation import open_terrain
from epmf_tan.settings import load_settings
from epmf_tan.simulation import simulate
from epmf_tan.simulation.monte_carlo import Figures, distance_share, run_filter, run_settings

# Runs, steps, points to an axis of the converged filter, the grid sizes and the particle counts.
CASES = {
    "rw": (20, 15, 401, (15, 21, 31, 41, 61, 81), (1e3, 4e3, 16e3, 64e3, 256e3, 1e6)),
    "ct": (8, 10, 45, (11, 15, 21, 27), (4e3, 16e3, 64e3, 256e3, 1e6)),
}


def curves(config):
    """(size, seconds a step, distance as a share of the RMS error) for each of the two methods."""
    runs, steps, converged, grids, particles = CASES[config]
    settings = load_settings(config, {"simulation.steps": steps})
    terrain = open_terrain(settings)
    series = [run_settings(settings, run) for run in range(runs)]
    data = [list(simulate(run, terrain)) for run in series]

    def tracks(changes):
        pairs = zip(series, data, strict=True)
        return [run_filter(run.updated(changes), terrain, samples) for run, samples in pairs]

    def point(size, changes):
        found = tracks(changes)
        return size, Figures.of(found).step_seconds, distance_share(found, exact)

    exact = tracks({"filter.points": converged})
    return {
        "auto": [point(n, {"filter.points": n}) for n in grids],
        "pf": [point(int(n), {"filter.method": "pf", "filter.particles": n}) for n in particles],
    }


def report(picture):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4), layout="constrained")
    for axes, config in zip(figure.subplots(1, 2, sharey=True), CASES, strict=True):
        found, shipped = curves(config), load_settings(config).filter.points[0]
        power = "²" if config == "rw" else "⁴"
        for method, rows in found.items():
            _, seconds, shares = np.array(rows).T
            axes.loglog(1000 * seconds, 100 * shares, "o-", label=method)
            for size, time, share in rows:
                name = f"{size}{power}" if method == "auto" else f"{size:,}"
                spot = 1000 * time, 100 * share
                axes.annotate(name, spot, xytext=(5, 3), textcoords="offset points", fontsize=8)
                print(f"{config} {method:5}{name:>10} {1000 * time:9.3f} ms {100 * share:6.2f} %")
        _, time, share = next(row for row in found["auto"] if row[0] == shipped)
        _, seconds, shares = np.array(found["pf"]).T
        if share < shares.min():
            ratio = seconds[-1] / time
            print(
                f"{config}: no particle filter tried gets as close; over {ratio:.0f} times faster"
            )
        else:
            order = np.argsort(shares)
            rival = np.exp(np.interp(np.log(share), np.log(shares[order]), np.log(seconds[order])))
            print(f"{config}: {rival / time:.0f} times faster than the particle filter as close")
        axes.set(title=config.upper(), xlabel="Time of a step (ms)")
        axes.margins(0.15)
        axes.grid(alpha=0.3)
        axes.legend()
    figure.axes[0].set_ylabel("Distance from a converged filter\n(% of its RMS error)")
    picture.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(picture, dpi=110)
    print(f"Drawn in {picture}")
