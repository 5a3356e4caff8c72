"""Finding the vehicle, noticing faults and spoofers, and staying honest, over many flights."""

import argparse
import cmath
import math
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from epmf_tan.cli.options import add_setting_flags, overrides_from
from epmf_tan.navigation import Navigator, Receiver, Status, open_terrain
from epmf_tan.settings import load_settings
from epmf_tan.simulation import simulate
from epmf_tan.simulation.faults import Faults
from epmf_tan.simulation.monte_carlo import run_settings
from epmf_tan.simulation.scoring import squared_sigmas

CLOSE = 150.0
WRONG_BY = 1500.0
SPEED = 40.0


def odometry(fault):
    return {"simulation.fault": fault, "simulation.fault_lasts": 120}, 600


def receiver(fault, size=0.0, seconds=500):
    spoofer = {"simulation.fault": fault, "simulation.fault_size": size}
    return {"simulation.fix_sigma": 3.0, **spoofer}, seconds


# Each case's settings, and the seconds that it is flown for.
CASES = {
    "honest": ({}, 500),
    "wide": ({"start.sigma": 2000}, 500),
    "wrong": ({}, 500),
    "heading": ({"motion.heading_sigma": 180}, 250),
    **{fault: odometry(fault) for fault in ("stop", "freeze", "slip", "turn", "wind")},
    "dead": ({"simulation.fault": "stop", "simulation.fault_begins": 0}, 200),
    "sound": receiver("none"),
    "creep": receiver("pull", 0.7, 600),
    "pull": receiver("pull", 2.0, 400),
    "jump": receiver("jump", 1000.0, 300),
}


class Flight(NamedTuple):
    """An entry for each estimate."""

    seconds: np.ndarray
    errors: np.ndarray
    sigmas: np.ndarray
    tracking: np.ndarray
    followed: np.ndarray

    def last_distance(self, condition):
        return SPEED * self.seconds[condition].max(initial=0.0)

    def right_from(self):
        """The distance from which it stays `tracking` the right place."""
        return self.last_distance(~(self.tracking & (self.errors < CLOSE)))

    def first_right(self):
        return SPEED * self.seconds[self.tracking & (self.errors < CLOSE)].min(initial=math.inf)

    def seconds_misled(self, metres):
        return (self.tracking & (self.errors > metres)).sum() * self.seconds[1]


def sound_flight(settings, terrain, run, seconds, within=(0.25, 0.75)):
    """A run's settings and its samples, from a random place in the middle of the map."""
    settings = run_settings(settings, run)
    generator = np.random.default_rng(settings.simulation.seed)
    low, high = np.reshape(terrain.bounds, (2, 2))
    x, y = low + (high - low) * generator.uniform(*within, 2)
    velocity = cmath.rect(SPEED, generator.uniform(0, math.tau))
    place = {"start.latitude": None, "start.longitude": None, "start.x": x, "start.y": y}
    flown = {
        "simulation.velocity": (velocity.real, velocity.imag),
        "simulation.steps": round(seconds / settings.simulation.period),
    }
    settings = settings.updated(place | flown)
    return settings, list(simulate(settings.updated({"start.sigma": 0.01}), terrain))


def fly(settings, terrain, samples, case, changes, seconds):
    settings = settings.updated({"start.sigma": 50, **changes})
    faults, period = Faults(settings.simulation, terrain.frame), settings.simulation.period
    generator = np.random.default_rng([settings.simulation.seed, 2])
    while True:
        x, y = generator.normal([samples[0].true_x, samples[0].true_y], settings.start.sigma)
        start = complex(x, y) + (WRONG_BY * faults.direction if case == "wrong" else 0)
        if terrain.contains(start.real, start.imag):
            break
    navigator = Navigator(settings.updated({"start.x": start.real, "start.y": start.imag}), terrain)
    turn, rows = faults.direction if case == "heading" else 1, []
    for index, sample in enumerate(samples[: round(seconds / period) + 1]):
        time, truth = index * period, (sample.true_x, sample.true_y)
        velocity = turn * complex(*faults.odometry(time, sample.velocity))
        faulty = {"velocity": (velocity.real, velocity.imag), "fix": faults.fix(time, *truth)}
        estimate = navigator.step(sample.record()._replace(**faulty))
        scores = math.dist(estimate[1:3], truth), squared_sigmas(estimate, *truth)
        flags = estimate.status is Status.TRACKING, navigator.receiver is Receiver.GOOD
        rows.append((time, *scores, *flags))
    return Flight(*map(np.array, zip(*rows, strict=True)))


def fly_cases(settings, runs, cases):
    flights = []
    with open_terrain(settings) as terrain:
        for run in runs:
            own, samples = sound_flight(settings, terrain, run, max(CASES[c][1] for c in cases))
            flights.append([fly(own, terrain, samples, case, *CASES[case]) for case in cases])
    return flights


def count(flights, condition):
    return f"{sum(bool(condition(flight)) for flight in flights)} of {len(flights)}"


def kilometres(distances):
    return f"median {np.median(distances) / 1000:.1f} km"


def findings(case, flights):
    if case in ("honest", "wide"):
        errors, sigmas = (np.concatenate([f[k][f.tracking] for f in flights]) for k in (1, 2))
        yield f"tracking {100 * np.mean([f.tracking.mean() for f in flights]):.1f} % of the time"
        yield f"then RMSE {np.sqrt((errors**2).mean()):.1f} m, ANEES {sigmas.mean() / 2:.2f}"
        yield f"{(sigmas > 25).sum()} of {sigmas.size} outside 5σ"
    if case in ("wide", "heading"):
        within = 10_000 if case == "wide" else 5000
        found = count(flights, lambda f: f.first_right() <= within)
        yield f"{found} right within {within / 1000:g} km"
        yield kilometres([f.first_right() for f in flights])
        yield f"{count(flights, lambda f: f.seconds_misled(450))} ever tracking 450 m off"
    elif case == "wrong":
        misled = [f.last_distance(f.tracking & (f.errors > 450)) for f in flights]
        yield f"{count(misled, lambda d: d <= 3000)} give it up within 3 km, {kilometres(misled)}"
        yield f"{count(flights, lambda f: f.first_right() <= 15_000)} right by 15 km"
    elif case in ("stop", "freeze", "slip", "turn", "wind"):
        safe = count(flights, lambda f: f.seconds_misled(450) <= 10)
        yield f"{safe} never tracking 450 m off for over 10 s"
        yield f"{count(flights, lambda f: f.right_from() < 24_000)} right at the end"
        yield (
            kilometres([max(f.right_from() - 240 * SPEED, 0) for f in flights]) + " after the fault"
        )
    elif case == "dead":
        seconds = [flight.seconds_misled(450) for flight in flights]
        yield f"{count(seconds, lambda s: s <= 10)} never tracking 450 m off for over 10 s"
        yield f"at worst for {max(seconds):.0f} s"
    elif case == "sound":
        yield f"{count(flights, lambda f: f.followed.all())} followed throughout"
    elif case != "honest":
        safe = count(flights, lambda f: not f.seconds_misled(250) and f.errors[-1] < 100)
        yield f"{safe} never tracking 250 m off, and within 100 m at the end"
        led = np.percentile([f.errors[f.followed].max() for f in flights], [50, 90])
        yield f"followed to {led[0]:.0f} m (median) or {led[1]:.0f} m (90 %)"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--cases", default=",".join(CASES))
    parser.add_argument("--jobs", type=int, default=-1)
    add_setting_flags(parser)
    arguments = parser.parse_args()
    settings = load_settings("air", {"simulation.period": 1.0, **overrides_from(arguments)})
    cases, batches = arguments.cases.split(","), np.array_split(range(arguments.runs), 10)
    jobs = (delayed(fly_cases)(settings, batch.tolist(), cases) for batch in batches)
    runs = [run for batch in Parallel(arguments.jobs)(jobs) for run in batch]
    for case, flights in zip(cases, zip(*runs, strict=True), strict=True):
        print(f"{case:8}{'; '.join(findings(case, flights))}")


if __name__ == "__main__":
    main()
