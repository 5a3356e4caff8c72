"""Time and peak memory of `auto` at one grid size. Prints JSON; `benchmarks.speed` reads it."""

import json
import sys
from pathlib import Path

from epmf_tan.navigation import open_terrain
from epmf_tan.settings import load_settings
from epmf_tan.simulation import simulate
from epmf_tan.simulation.monte_carlo import run_filter


def resident_bytes(field):
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * int(next(line for line in lines if line.startswith(field)).split()[1])


def measure(config, points):
    settings = load_settings(config, {"simulation.steps": 9})
    terrain = open_terrain(settings)
    samples = list(simulate(settings, terrain))
    # Short and long kernels load different code.
    for warming in (5, 301) if config == "rw" else (5,):
        run_filter(settings.updated({"filter.points": warming}), terrain, samples)
    # Resets the kernel's record of the peak.
    Path("/proc/self/clear_refs").write_text("5")
    before = resident_bytes("VmRSS")
    track = run_filter(settings.updated({"filter.points": points}), terrain, samples)
    return track.seconds / len(samples), resident_bytes("VmHWM") - before


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1], int(sys.argv[2]))))
