"""A route's forecast beside simulated flights and a real helicopter's, and the time it takes."""

import argparse
import contextlib
import io
import os
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.stats import spearmanr

from epmf_tan.cli.main import main as command
from epmf_tan.navigation import Navigator, Record, Status
from epmf_tan.planning import Flights, Route, Trip, fly, forecast, read_route
from epmf_tan.planning.forecast import rms
from epmf_tan.settings import load_settings
from epmf_tan.terrain.frame import WGS84

# Each map, a place on it, and its number of routes.
MAPS = {
    "Alps": ("maps/N45E006.hgt", (45.5, 6.5), 6),
    "Bohemia": ("maps/N49E014.hgt", (49.4, 14.5), 7),
    "Minnesota": ("vehicles/airliner/map", (44.9, -93.6), 7),
}
SPEEDS = {"air": 30.0, "ground": 10.0, "underwater": 2.0, "multibeam": 2.0}
LEGS, LEG_LENGTH = 3, 5000.0


def random_route(centre, generator):
    points, azimuth = [centre + generator.uniform(-0.25, 0.25, 2)], generator.uniform(0, 360)
    for _ in range(LEGS):
        azimuth += generator.uniform(-90, 90)
        points.append(WGS84.fwd(*points[-1][::-1], azimuth, LEG_LENGTH)[1::-1])
    return Route(points)


def routes(data, arguments):
    generator, rows = np.random.default_rng(2024), []
    print("map        forecast  flown  claimed  tracking  lost   forecast / claimed while tracking")
    for name, (path, centre, count) in MAPS.items():
        settings = load_settings(arguments.config, {"map.path": str(data / path)})
        for _ in range(count):
            with Trip(random_route(centre, generator), settings, SPEEDS[arguments.config]) as trip:
                sigma, flights = forecast(trip).sigma, Flights.of(fly(trip, arguments.runs))
            tracking = flights.tracking
            ratio = rms(np.broadcast_to(sigma, tracking.shape)[tracking])
            ratio /= rms(flights.sigma[tracking])
            rows.append((rms(sigma), rms(flights.error), rms(flights.sigma), ratio))
            print(
                "{:9} {:7.0f} m {:4.0f} m {:6.0f} m".format(name, *rows[-1][:3]),
                f"{tracking.mean():8.0%} {flights.lost.mean():5.0%} {ratio:6.2f}",
                flush=True,
            )
    expected, flown, claimed, ratios = np.array(rows).T
    for label, each in (("claimed while tracking", ratios), ("flown", expected / flown)):
        print(f"Forecast / {label}: {each.min():.2f} to {each.max():.2f},", end=" ")
        print(f"median {np.median(each):.2f}")
    print(f"Rank correlation with the flown error {spearmanr(expected, flown)[0]:.3f},", end=" ")
    print(f"with the claimed {spearmanr(expected, claimed)[0]:.3f}")


def replayed(settings, log, terrain, start):
    """The error, the claim and the status at each row, from 100 m off the true start."""
    navigator, rows = Navigator(settings, terrain), []
    navigator.start_at(start[0] + 80, start[1] - 60, 100**2, 0, 100**2)
    for row in log:
        height = row["altitude"] - row["range"]
        reading = (None, None) if np.isnan(height) else (height, row["altitude"])
        estimate = navigator.step(Record(round(row["t"] * 1e9), (row["vx"], row["vy"]), *reading))
        x, y = terrain.frame.from_geographic(row["true_lat"], row["true_lon"])
        error, claim = np.hypot(estimate.x - x, estimate.y - y), estimate.var_x + estimate.var_y
        rows.append((error, np.sqrt(claim), estimate.status is Status.TRACKING))
    return np.array(rows).T


def helicopter(data, _):
    """Tuned on two flights. Each of the others gives its true track as the route."""
    folder = data / "vehicles/helicopter"
    with tempfile.TemporaryDirectory() as scratch:
        config, logs = f"{scratch}/helicopter.yaml", [f"{folder}/flight0{n}.csv" for n in (0, 2)]
        with contextlib.redirect_stdout(io.StringIO()):
            command(["tune", *logs, "--config=air", f"--map={folder}/map.tif", f"--out={config}"])
        tuned = load_settings(config, {"map.path": f"{folder}/map.tif", "start.sigma": 100})
    print("flight     length  forecast    real  claimed  tracking   while tracking: the same three")
    for number in (4, 6, 8, 10):
        path = folder / f"flight{number:02}.csv"
        log, route = np.genfromtxt(path, delimiter=",", names=True), read_route(path)
        sensor = {
            "simulation.period": np.ptp(log["t"]) / (len(log) - 1),
            "simulation.clearance": np.nanmedian(log["range"]),
        }
        with Trip(route, tuned.updated(sensor), route.length / np.ptp(log["t"])) as trip:
            start = trip.terrain.frame.from_geographic(*route.points[0])
            error, claim, tracking = replayed(trip.settings, log, trip.terrain, start)
            expected = forecast(trip)
        sigma = np.interp(route.distances, expected.distance, expected.sigma)
        figures = [rms(each) for each in (sigma, error, claim)]
        tracked = [rms(each[tracking > 0]) for each in (sigma, error, claim)]
        print(f"{path.stem} {route.length / 1000:5.0f} km", end=" ")
        print("{:7.0f} m {:5.0f} m {:6.0f} m {:9.0%}".format(*figures, tracking.mean()), end=" ")
        print("{:7.0f} m {:5.0f} m {:6.0f} m".format(*tracked), flush=True)


def speed(data, _):
    print("Processor seconds for 100 km, from opening the map to the forecast, once compiled")
    for name, (path, centre, _) in MAPS.items():
        ends = [WGS84.fwd(*centre[::-1], azimuth, 50_000.0)[1::-1] for azimuth in (215, 35)]
        print(f"{name:10}", end="")
        for config, pace in SPEEDS.items():
            settings = load_settings(config, {"map.path": str(data / path)})
            for route in (Route([centre, np.add(centre, 0.01)]), Route(ends)):
                began = time.process_time()
                with Trip(route, settings, pace) as trip:
                    forecast(trip)
            print(f"  {config} {time.process_time() - began:.2f}", end="")
        print(flush=True)


def main():
    parts = {"routes": routes, "helicopter": helicopter, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=list(parts), help="run just this part")
    parser.add_argument("--config", choices=list(SPEEDS), default="air", help="for the routes")
    parser.add_argument("--runs", type=int, default=10, help="flights of each route")
    arguments = parser.parse_args()
    data = os.environ.get("EPMF_TAN_TEST_DATA")
    if not data:
        parser.error("EPMF_TAN_TEST_DATA does not name the folder of real test data")
    for name in arguments.only or parts:
        print(f"\n== {name}", flush=True)
        parts[name](Path(data), arguments)


if __name__ == "__main__":
    main()
