"""Time and peak memory of `convert` on each autopilot format, and on ten times the length.

python -m benchmarks.autopilot_logs [--minutes 10]
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.long_log import run
from test.logs.autopilot.writers import MICROSECONDS, SOUND


def measure(log: Path, seconds: int) -> tuple[float, float]:
    times = range(MICROSECONDS.start, MICROSECONDS.start + seconds * 10**6, MICROSECONDS.step)
    log.write_bytes(SOUND[log.name](times=times))
    return run("convert", log, "--out", log.with_suffix(".csv"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=int, default=10, help="length of the shorter log")
    minutes = parser.parse_args().minutes
    print("| Log | Minutes | Time beyond start-up (s) | Peak memory (MB) |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for log in (Path(folder) / name for name in SOUND):
            start_up, _ = measure(log, 1)
            for length in (minutes, 10 * minutes):
                seconds, megabytes = measure(log, 60 * length)
                print(f"| {log.suffix} | {length} | {seconds - start_up:.1f} | {megabytes:.0f} |")


if __name__ == "__main__":
    main()
