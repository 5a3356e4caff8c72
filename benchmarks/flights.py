"""Finding the vehicle, noticing a wrong start, and staying honest, over many simulated flights."""

import argparse
import cmath
import math

import numpy as np
from joblib import Parallel, delayed

from epmf_tan.cli.options import add_setting_flags, settings_from
from epmf_tan.navigation import Navigator, Status
from epmf_tan.simulation import simulate
from epmf_tan.simulation.monte_carlo import run_settings
from epmf_tan.simulation.scoring import squared_sigmas

CLOSE = 150.0
LENGTH = 20_000.0
WRONG_BY = 1500.0


def fly(settings, case, run):
    """Distance flown, error, squared sigmas and whether tracking, for each estimate."""
    settings = run_settings(settings, run)
    generator = np.random.default_rng(run)
    speed = math.hypot(*settings.simulation.velocity)
    velocity = cmath.rect(speed, generator.uniform(0, 2 * math.pi))
    navigator = Navigator(settings)
    x_min, y_min, x_max, y_max = navigator.terrain.bounds
    start = complex(
        x_min + (x_max - x_min) * generator.uniform(0.25, 0.75),
        y_min + (y_max - y_min) * generator.uniform(0.25, 0.75),
    )
    settings = settings.updated(
        {
            "start.latitude": None,
            "start.longitude": None,
            "start.x": start.real,
            "start.y": start.imag,
            "start.sigma": 2000 if case == "wide" else 50,
            "simulation.velocity": (velocity.real, velocity.imag),
            "simulation.steps": round(LENGTH / speed / settings.simulation.period),
        }
    )
    if case == "wrong":
        start += cmath.rect(WRONG_BY, generator.uniform(0, 2 * math.pi))
    navigator.start_at(start.real, start.imag, settings.start.sigma**2, 0, settings.start.sigma**2)
    rows = []
    with navigator.terrain:
        for index, sample in enumerate(simulate(settings, navigator.terrain)):
            estimate = navigator.step(sample.record())
            rows.append(
                (
                    index * speed * settings.simulation.period,
                    math.hypot(estimate.x - sample.true_x, estimate.y - sample.true_y),
                    squared_sigmas(estimate, sample.true_x, sample.true_y),
                    estimate.status is Status.TRACKING,
                )
            )
    flown, error, sigmas, tracking = np.array(rows).T
    return flown, error, sigmas, tracking.astype(bool)


def last_distance(flown, condition):
    return flown[condition].max(initial=0.0)


def report(case, flights):
    count = len(flights)
    settled = np.array([last_distance(d, ~(t & (e < CLOSE))) for d, e, _, t in flights])
    misled = np.array([last_distance(d, t & (e >= CLOSE)) for d, e, _, t in flights])
    if case == "wide":
        print(f"Start known to 2 km: {(settled < 10_000).sum()} of {count} right from 10 km on,")
        print(
            f"  median from {np.median(settled):.0f} m; {(misled > 0).sum()} ever tracked wrongly"
        )
    elif case == "wrong":
        print(f"Start 1.5 km wrong: {(misled < 3000).sum()} of {count} gave it up within 3 km,")
        print(
            f"  median {np.median(misled):.0f} m; {(settled < 15_000).sum()} right from 15 km on,"
        )
        print(f"  median from {np.median(settled):.0f} m")
    if case != "wrong":
        error, sigmas = (np.concatenate([f[k][f[3]] for f in flights]) for k in (1, 2))
        print(f"{case.capitalize()} start, {error.size} tracking estimates of", end=" ")
        print(f"{sum(f[0].size for f in flights)}: {100 * (sigmas > 25).mean():.4f} % outside 5σ,")
        print(f"  RMSE {np.sqrt((error**2).mean()):.1f} m, ANEES {sigmas.mean() / 2:.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--cases", default="honest,wide,wrong")
    add_setting_flags(parser)
    arguments = parser.parse_args()
    settings = settings_from("air", arguments)
    for case in arguments.cases.split(","):
        flights = Parallel(-1)(delayed(fly)(settings, case, run) for run in range(arguments.runs))
        report(case, flights)


if __name__ == "__main__":
    main()
