"""The vehicle filter's error and time beside a particle filter's, and a search of a whole map."""

import argparse
import math
import resource
import time
from pathlib import Path

import numpy as np

from benchmarks import particles
from benchmarks.flights import count, fly, kilometres, sound_flight
from epmf_tan.navigation import Navigator, open_terrain
from epmf_tan.settings import load_settings

SECONDS, SETTLED = 600, 250
PARTICLES = {50: (125, 500, 2000, 8000), 2000: (2000, 4000, 8000, 16_000, 32_000)}


def timed(job, truth):
    """The mean squared error once settled, whether it then stays within 200 m, and the time."""
    began = time.process_time()
    positions = job()
    seconds = time.process_time() - began
    errors = np.hypot(*(np.array(positions) - truth).T)[SETTLED:]
    return (errors**2).mean(), errors.max() < 200, seconds


def race(settings, sigma, flights):
    """For the navigator and each count of particles: RMS error, flights found, and seconds."""
    results = {}
    for run in range(flights):
        with open_terrain(settings) as terrain:
            own, samples = sound_flight(settings, terrain, run, SECONDS)
            truth = np.array([(sample.true_x, sample.true_y) for sample in samples])
        x, y = np.random.default_rng(run).normal(truth[0], sigma)
        own = own.updated({"start.x": x, "start.y": y, "start.sigma": sigma})
        records, navigator = [sample.record() for sample in samples], Navigator(own)
        with navigator.terrain as terrain:
            navigator.warm_up()
            job = lambda: [navigator.step(record)[1:3] for record in records]  # noqa: B023, E731
            results.setdefault("navigator", []).append(timed(job, truth))
            positions = particles.prepared(own, terrain, records)
            positions(2)
            for size in PARTICLES[sigma]:
                job = lambda: positions(size)  # noqa: B023, E731
                results.setdefault(size, []).append(timed(job, truth))
    totals = {name: np.sum(rows, axis=0) for name, rows in results.items()}
    return {name: (math.sqrt(a / flights), int(b), c) for name, (a, b, c) in totals.items()}


def report(settings, picture, flights=20):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4), layout="constrained")
    for axes, sigma in zip(figure.subplots(1, 2), PARTICLES, strict=True):
        results = race(settings, sigma, flights)
        for name, (error, found, seconds) in results.items():
            print(f"σ = {sigma:4} m {name:>9}: {error:7.1f} m, {found} found, {seconds:6.2f} s")
        error, _, seconds = results.pop("navigator")
        errors, _, times = np.array(list(results.values())).T
        axes.loglog(1000 * times / flights, errors, "o-", color="C1", label="particle filter")
        axes.loglog(1000 * seconds / flights, error, "*", color="C0", ms=14, label="navigator")
        for size, spot in zip(
            results, zip(1000 * times / flights, errors, strict=True), strict=True
        ):
            axes.annotate(f"{size:,}", spot, xytext=(4, 6), textcoords="offset points", fontsize=8)
        axes.set(title=f"Start known to {sigma:,} m", xlabel="Time for a ten-minute flight (ms)")
        axes.set(
            ylabel="RMS error once settled (m)",
            ylim=(error / 1.5, max(errors.max(), 2 * error) * 1.5),
        )
        axes.margins(x=0.12)
        axes.tick_params(axis="x", which="minor", labelbottom=False)
        axes.grid(alpha=0.3, which="both")
        axes.legend()
    picture.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(picture, dpi=110)
    print(f"Drawn in {picture}")


def search(settings, flights):
    """Flights of 12 km, with no start but the whole map."""
    found, seconds = [], 0.0
    with open_terrain(settings) as terrain:
        x_min, y_min, x_max, y_max = terrain.bounds
        south, west = terrain.frame.to_geographic(x_min, y_min)
        north, east = terrain.frame.to_geographic(x_max, y_max)
        region = {"start.region": [south - 0.05, west - 0.05, north + 0.05, east + 0.05]}
        Navigator(settings.updated(region), terrain).warm_up()
        for run in range(flights):
            own, samples = sound_flight(settings, terrain, run, 300, within=(0.1, 0.9))
            began = time.process_time()
            found.append(fly(own, terrain, samples, "region", region, 300))
            seconds += time.process_time() - began
    distances = [flight.first_right() for flight in found]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{count(distances, math.isfinite)} right within 12 km, {kilometres(distances)};", end=" "
    )
    print(f"{count(found, lambda f: f.seconds_misled(450))} ever tracking 450 m off;", end=" ")
    print(f"{300 * flights / seconds:.0f} times real time; {peak:.0f} MB")


def flight_settings(map_path, seed=0):
    flown = {"simulation.period": 1.0, "simulation.seed": seed}
    return load_settings("air", {**flown, "map.path": map_path or ()})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--map", help="by default, the demo map")
    parser.add_argument("--search", type=int, metavar="FLIGHTS", help="search the whole map")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.search:
        search(flight_settings(arguments.map, arguments.seed), arguments.search)
    else:
        report(flight_settings(arguments.map, arguments.seed), Path("out/vehicle.png"))


if __name__ == "__main__":
    main()
