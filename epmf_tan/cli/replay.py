"""`epmf-tan replay`: navigate through a CSV log or a bag."""

import argparse
import sys
from collections import Counter
from collections.abc import Iterable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from epmf_tan.cli.options import add_setting_flags, settings_from
from epmf_tan.cli.progress import with_progress
from epmf_tan.errors import LogError, SettingsError
from epmf_tan.logs.output import check_writable, refuse_to_overwrite, whole_or_nothing
from epmf_tan.resources import demo_map, find_config
from epmf_tan.settings import Settings

if TYPE_CHECKING:
    from epmf_tan.cli.report import Report
    from epmf_tan.logs.recording import Row
    from epmf_tan.navigation import Navigator


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "log", type=Path, metavar="LOG", help="a CSV file, or a bag's folder or file"
    )
    parser.add_argument(
        "--config", required=True, metavar="FILE", help="a parameter file, or a shipped one's name"
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="ESTIMATES.csv", help="where the estimates go"
    )
    add_setting_flags(parser)
    parser.add_argument("--plot", type=Path, metavar="REPORT.png", help="draw the run")


def run(arguments: argparse.Namespace) -> int:
    settings = settings_from(arguments.config, arguments)
    # Imported late, so that --help and a mistyped setting answer at once.
    from epmf_tan.cli.report import Report
    from epmf_tan.logs.opening import open_recording
    from epmf_tan.navigation import Navigator

    _check_outputs(arguments, settings)
    with ExitStack() as stack:
        recording = stack.enter_context(closing(open_recording(arguments.log, settings)))
        navigator = Navigator(recording.with_default_start(settings))
        stack.callback(navigator.terrain.close)
        if not (navigator.has_start or recording.has_starts or recording.has_fixes):
            raise SettingsError(
                "there is no start: give --start LAT LON, or set start.x and start.y"
            )
        _tell(navigator.notices)
        report = Report(navigator.terrain) if arguments.plot else None
        rows = with_progress(
            recording.rows(navigator.terrain), "replay", lambda _: recording.share_done()
        )
        scratch = stack.enter_context(whole_or_nothing(arguments.out))
        with scratch.open("w", encoding="utf-8", newline="") as file:
            summary = _write(rows, file, navigator, report)
        if report:
            report.save(arguments.plot, f"Replay of {arguments.log.resolve().name}")
    _tell(recording.notices)
    events = sorted((+navigator.counts).items())
    summary += f"\nEvents                   {', '.join(f'{n} {e}' for e, n in events) or 'none'}"
    print(summary, file=sys.stdout if arguments.out.is_file() else sys.stderr)
    return 0


def inputs_of(config: str, settings: Settings) -> list[Path]:
    """The files that a command reads because of its settings."""
    maps = [Path(path).expanduser() for path in settings.map.path]
    return [find_config(config), *(maps or [demo_map()])]


def _check_outputs(arguments: argparse.Namespace, settings: Settings) -> None:
    from epmf_tan.cli.report import check_picture_path

    log: Path = arguments.log
    inputs = [log.parent if log.name == "metadata.yaml" else log]
    inputs += inputs_of(arguments.config, settings)
    refuse_to_overwrite(arguments.out, inputs)
    check_writable(arguments.out)
    if arguments.plot:
        if arguments.plot.resolve() == arguments.out.resolve():
            raise LogError("--plot and --out name the same file")
        refuse_to_overwrite(arguments.plot, inputs)
        check_picture_path(arguments.plot)


def _write(
    rows: Iterable["Row"], file: TextIO, navigator: "Navigator", report: "Report | None"
) -> str:
    """Write the estimates, and return their summary."""
    from epmf_tan.logs.csv.writing import EstimateWriter
    from epmf_tan.logs.replay import navigate
    from epmf_tan.simulation.scoring import Score

    frame = navigator.terrain.frame
    writer, score = EstimateWriter(file, frame), Score()
    statuses: Counter[str] = Counter()
    for row in rows:
        estimate, truth = navigate(navigator, row), row.truth.in_frame(frame) if row.truth else None
        writer.write(row.time, estimate)
        statuses[estimate.status] += 1
        if truth:
            score.add(estimate, *truth)
        if report:
            report.add(estimate, truth)
    total = statuses.total()
    shares = ", ".join(f"{name!s} {100 * n / total:.1f} %" for name, n in statuses.most_common())
    lines = [f"Estimates written        {total}", f"Status                   {shares}"]
    return "\n".join([*lines, score.summary()] if score.count else lines)


def _tell(notices: Iterable[str]) -> None:
    for notice in notices:
        print(f"epmf-tan: {notice}", file=sys.stderr)
