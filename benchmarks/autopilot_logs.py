"""Time and peak memory of `convert` on each autopilot format, and on ten times the length.

python -m benchmarks.autopilot_logs [--minutes 10]
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.long_log import cost_cells
from test.logs.autopilot.writers import MICROSECONDS, SOUND


def write_log(folder: Path, name: str, seconds: int) -> Path:
    times = range(MICROSECONDS.start, MICROSECONDS.start + seconds * 10**6, MICROSECONDS.step)
    log = folder / f"{seconds}_{name}"
    log.write_bytes(SOUND[name](times=times))
    return log


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=int, default=10, help="length of the shorter log")
    minutes = parser.parse_args().minutes
    print("| Log | Minutes | Time beyond start-up (s) | Peak memory (MB) |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as path:
        folder = Path(path)
        for name in SOUND:
            short = write_log(folder, name, 1)
            for length in (minutes, 10 * minutes):
                log = write_log(folder, name, 60 * length)
                cells = cost_cells(short, log, "convert", "--out", folder / "out.csv")
                print(f"| {log.suffix} | {length} | {cells} |")


if __name__ == "__main__":
    main()
