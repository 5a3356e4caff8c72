"""`make bench`: the vehicle filter beside particles, the paper's beside Stone Soup, start-up."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import trade_off

GROWTH = {"rw": (2, (32, 100, 316, 1000, 3162)), "ct": (4, (6, 10, 18, 32, 56))}
COMMAND = [sys.executable, "-m", "epmf_tan"]


def module_output(module, *words, threads=1):
    pools = {f"{pool}_NUM_THREADS": str(threads) for pool in ("OMP", "OPENBLAS", "NUMBA")}
    command = [sys.executable, "-m", f"benchmarks.{module}", *map(str, words)]
    return json.loads(subprocess.check_output(command, env={**os.environ, **pools}))


def steps():
    for threads in (1, 2):
        for config, rows in module_output("steps", threads=threads).items():
            for name, (seconds, rmse) in rows.items():
                ratio = rows["Stone Soup"][0] / seconds
                error = f"RMSE {rmse:.2f} m" if rmse else ""
                label = f"{config}, {threads} thread(s), {name}"
                print(f"{label:32}{1000 * seconds:9.3f} ms {ratio:7.1f} times  {error}")


def growth():
    for config, (axes, sizes) in GROWTH.items():
        for size in sizes:
            seconds, peak = module_output("growth", config, size)
            points = size**axes
            print(
                f"{config} {points:>10,} points {1000 * seconds:9.2f} ms"
                f" {1e9 * seconds / points:5.0f} ns and {peak / points:4.0f} bytes a point"
            )


def command_seconds(*words, repeats=5, **variables):
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        environment = {**os.environ, **variables}
        subprocess.run(
            [*COMMAND, *map(str, words)], env=environment, check=True, capture_output=True
        )
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def start_up():
    print(f"--help: {command_seconds('--help'):.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        for config in ("rw", "ct", "air"):
            log, cache = f"{folder}/{config}.csv", {"NUMBA_CACHE_DIR": f"{folder}/{config}"}
            steps = 30 if config == "air" else 1
            command_seconds("simulate", config, "--out", log, "--steps", steps, repeats=1)
            replay = "replay", log, "--config", config, "--out", f"{folder}/estimates.csv"
            cold, warm = (
                command_seconds(*replay, repeats=1, **cache),
                command_seconds(*replay, **cache),
            )
            print(f"replay of two height updates, {config}: cold {cold:.1f} s, warm {warm:.2f} s")


def journey():
    data = os.environ.get("EPMF_TAN_TEST_DATA")
    if not data:
        print("skipped: EPMF_TAN_TEST_DATA does not name the folder of real test data")
        return
    log = Path(data, "journeys", "alps_bike_brevet.csv")
    start = log.read_text().splitlines()[1].split(",")[-2:]
    with tempfile.TemporaryDirectory() as folder:
        place = "--map", f"{data}/maps/N45E006.hgt", "--start", *start
        replay = "replay", log, "--config", "ground", "--out", f"{folder}/estimates.csv", *place
        seconds = command_seconds(*replay, repeats=3)
    print(f"90 km with ground.yaml, start-up included: {seconds:.1f} s")


def vehicle():
    """Over gentle real hills if they are at hand, else over the demo map."""
    data = os.environ.get("EPMF_TAN_TEST_DATA")
    hills = ["--map", f"{data}/maps/N49E014.hgt"] if data else []
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-m", "benchmarks.vehicle_speed", *hills]
    subprocess.run(command, env=environment, check=True)


def main():
    parts = {
        "vehicle": vehicle,
        "steps": steps,
        "trade-off": lambda: trade_off.report(Path("out/trade_off.png")),
        "growth": growth,
        "start-up": start_up,
        "journey": journey,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=list(parts), help="run just this part")
    for name in parser.parse_args().only or parts:
        print(f"\n== {name}", flush=True)
        parts[name]()


if __name__ == "__main__":
    main()
