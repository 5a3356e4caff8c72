"""What many beams gain over one, and whether the estimate stays honest, in several worlds."""

import argparse
import cmath
import math
import tempfile
import time
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from epmf_tan.cli.options import add_setting_flags, overrides_from
from epmf_tan.logs.bags.writing import write_bag
from epmf_tan.logs.opening import open_recording
from epmf_tan.navigation import Navigator, Status, open_terrain
from epmf_tan.settings import load_settings
from epmf_tan.simulation import simulate
from epmf_tan.simulation.monte_carlo import run_settings
from epmf_tan.simulation.scoring import squared_sigmas

# The navigator's only change from air.yaml is the range type.
FAN = {
    "input.range_type": "laser_scan",
    "simulation.beam_angle": 50.0,
    "simulation.clearance": 400.0,
    "simulation.map_error_sigma": 4.0,
    "simulation.wild_share": 0.03,
    # Each ping is just far enough from the last to be used.
    "simulation.period": 2.4,
}
STEPS = 125
WIDE_START = 1500.0
CLOSE = 150.0
COUNTS = "1,2,4,8,16,32,64,128,256,512"


class Flight(NamedTuple):
    """An entry for each estimate, and the navigator's processor time for each ping that it used."""

    flown: np.ndarray
    errors: np.ndarray
    sigmas: np.ndarray
    tracking: np.ndarray
    ping_seconds: float

    def lock_distance(self):
        """From here on it is `tracking` the right place."""
        return self.flown[~(self.tracking & (self.errors < CLOSE))].max(initial=0.0)


def placed(settings, terrain, run):
    """The run's own seed, start and direction."""
    generator = np.random.default_rng([settings.simulation.seed, run])
    low, high = np.reshape(terrain.bounds, (2, 2))
    x, y = low + (high - low) * generator.uniform(0.3, 0.7, 2)
    speed = math.hypot(*settings.simulation.velocity)
    velocity = cmath.rect(speed, generator.uniform(0, math.tau))
    start = {"start.latitude": None, "start.longitude": None, "start.x": x, "start.y": y}
    changes = {**start, "simulation.velocity": (velocity.real, velocity.imag)}
    return run_settings(settings, run).updated(changes)


def through_a_bag(samples, settings):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "flight.mcap"
        write_bag(path, samples, settings)
        with closing(open_recording(path, settings)) as recording:
            return [row.record for row in recording.read()]


def navigate(settings, terrain, samples, records):
    navigator, began = Navigator(settings, terrain), time.process_time()
    estimates = [navigator.step(record) for record in records]
    seconds = (time.process_time() - began) / max(navigator.counts["used_height"], 1)
    pairs = list(zip(estimates, samples, strict=True))
    stride = math.hypot(*settings.simulation.velocity) * settings.simulation.period
    return Flight(
        stride * np.arange(len(pairs)),
        np.array([math.hypot(e.x - s.true_x, e.y - s.true_y) for e, s in pairs]),
        np.array([squared_sigmas(e, s.true_x, s.true_y) for e, s in pairs]),
        np.array([estimate.status is Status.TRACKING for estimate in estimates]),
        seconds,
    )


def fly(settings, terrain, run, bag=False):
    settings = placed(settings, terrain, run)
    samples = list(simulate(settings, terrain))
    records = through_a_bag(samples, settings) if bag else [each.record() for each in samples]
    return navigate(settings, terrain, samples, records)


def rms_error(flights):
    return math.sqrt(np.mean([flight.errors**2 for flight in flights]))


def anees(flights):
    return np.mean([flight.sigmas for flight in flights]) / 2


def lock_distance(flights):
    return np.median([flight.lock_distance() for flight in flights])


def row(settings, terrain, runs, bag, search):
    known = [fly(settings, terrain, run, bag) for run in range(runs)]
    tracking = np.mean([flight.tracking for flight in known])
    cost = np.median([flight.ping_seconds for flight in known])
    text = f"{rms_error(known):7.1f} m {anees(known):6.2f} {tracking:8.1%} {1e3 * cost:6.2f} ms"
    if not search:
        return text
    settings = settings.updated({"start.sigma": WIDE_START})
    wide = [fly(settings, terrain, run, bag) for run in range(runs)]
    misled = sum((flight.tracking & (flight.errors > 2 * CLOSE)).any() for flight in wide)
    return f"{text} {lock_distance(wide):8.0f} m {anees(wide):6.2f} {misled:6}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--beams", default="1,101", help=f"counts to compare, such as {COUNTS}")
    parser.add_argument("--lengths", default="200", help="of the map error's correlation, m")
    parser.add_argument("--bag", action="store_true", help="go through the messages of a bag")
    parser.add_argument("--no-search", action="store_true", help="leave out the wide starts")
    add_setting_flags(parser)
    arguments = parser.parse_args()
    base = load_settings("air", {**FAN, "simulation.steps": STEPS, **overrides_from(arguments)})
    print("Length Beams RMS error  ANEES Tracking    A ping | Lock from 1.5 km, ANEES, misled")
    with open_terrain(base) as terrain:
        Navigator(base, terrain).warm_up()
        for length in arguments.lengths.split(","):
            for count in arguments.beams.split(","):
                changes = {"simulation.map_error_length": length, "simulation.beams": count}
                options = arguments.runs, arguments.bag, not arguments.no_search
                figures = row(base.updated(changes), terrain, *options)
                print(f"{length:>6} {count:>5} {figures}", flush=True)


if __name__ == "__main__":
    main()
