"""Time and peak memory of `replay` on a log and on one ten times as long.

python -m benchmarks.long_log [--rows 5000]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from epmf_tan.logs.csv.log import CsvLog
from epmf_tan.logs.estimates import CsvWriter
from epmf_tan.navigation import Navigator
from epmf_tan.settings import load_settings
from epmf_tan.simulation import Score

SCENARIO = "air"
KINDS = (".csv", ".mcap", ".db3", ".bag", "cut .mcap", "cut .db3")
# The child reports its own high-water mark: rusage would include that of this process.
COMMAND = """
import sys
from epmf_tan.cli.main import main
assert main(sys.argv[1:]) == 0
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def run(*words: object) -> tuple[float, float]:
    """Processor seconds and peak megabytes of one command."""
    before = sum(os.times()[2:4])
    command = [sys.executable, "-c", COMMAND, *map(str, words)]
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return sum(os.times()[2:4]) - before, int(output.split()[-1]) / 1000


def measure(folder: Path, kind: str, rows: int) -> tuple[float, float]:
    """A kind is a suffix, or `cut` and a suffix for a file whose last hundredth is lost."""
    suffix = kind.removeprefix("cut ")
    log = folder / f"{rows}{suffix}"
    if suffix == ".bag" and not log.exists():
        write_ros1_copy(folder / f"{rows}.mcap", log)
    elif not log.exists():
        run("simulate", SCENARIO, "--out", log, "--steps", rows - 1)
    if suffix != kind:
        os.truncate(log, log.stat().st_size * 99 // 100)
    return run("replay", log, "--config", SCENARIO, "--out", folder / "estimates.csv")


def write_ros1_copy(source: Path, copy: Path) -> None:
    converter = [sys.executable, "-m", "rosbags.convert", "--dst-typestore", "ros1_noetic"]
    subprocess.run([*converter, "--src", source, "--dst", copy], check=True)


def row_cost(log: Path) -> float:
    """Microseconds to read, score and write one row, with no navigator step."""
    navigator = Navigator(load_settings(SCENARIO))
    frame, score = navigator.terrain.frame, Score()
    with closing(CsvLog(log, navigator.settings)) as rows, open(os.devnull, "w") as file:
        writer, estimate = CsvWriter(file, frame, ""), None
        began = time.process_time()
        for text, record, truth, *_ in rows.read():
            if estimate is None:
                estimate = navigator.step(record)
                began = time.process_time()
            writer.write(text, estimate)
            score.add(estimate, *truth.in_frame(frame))
        return 1e6 * (time.process_time() - began) / score.count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=5000, help="length of the shorter log")
    rows = parser.parse_args().rows
    print("| Log | Rows | Time beyond start-up (s) | Peak memory (MB) |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measure(folder, ".csv", 1000)
        for kind in KINDS:
            start_up, _ = measure(folder, kind, 100)
            for count in (rows, 10 * rows):
                seconds, megabytes = measure(folder, kind, count)
                print(f"| {kind} | {count:,} | {seconds - start_up:.1f} | {megabytes:.0f} |")
        cost = row_cost(folder / f"{rows}.csv")
        print(f"\nReading, scoring and writing a CSV row: {cost:.0f} µs")


if __name__ == "__main__":
    main()
