"""`epmf-tan demo`: the simulator and the navigator as two ROS 2 processes."""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from epmf_tan.cli.options import add_run_flags, add_setting_flags, settings_from
from epmf_tan.errors import StartError, TanError
from epmf_tan.ros.common.isolation import private_environment
from epmf_tan.ros.common.parameter_files import write_parameters
from epmf_tan.ros.common.start_and_stop import STOP_SIGNALS, require_rclpy
from epmf_tan.settings import Settings

if TYPE_CHECKING:
    from epmf_tan.terrain import TerrainMap

_PATIENCE_SECONDS = 5.0
# Nobody is there to make a lifecycle call or to give a start.
_UNATTENDED = {"node.autostart": True, "start.wait": False}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario", nargs="?", default="rw", help="a shipped config or a file (default: rw)"
    )
    parser.add_argument(
        "--plot", type=Path, metavar="PICTURE.png", help="default: out/demo_SCENARIO.png"
    )
    add_run_flags(parser)
    add_setting_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    name = Path(arguments.scenario).stem
    picture = arguments.plot or Path("out") / f"demo_{name}.png"
    with _signals_held(), tempfile.TemporaryDirectory(prefix="epmf_tan_") as folder:
        settings = settings_from(arguments.scenario, arguments).updated(_UNATTENDED)
        require_rclpy()
        with _checked_terrain(settings) as terrain:
            _check_picture(picture, arguments.scenario, settings)
            track = Path(folder) / "track.jsonl"
            if _fly(settings, track):
                _draw(terrain, track, picture, f"{name} over ROS 2")
                print(f"Picture                  {picture}")
    return 0


@contextmanager
def _signals_held() -> Iterator[None]:
    """Keep Ctrl-C and SIGTERM pending, to be looked at between steps and then discarded.

    The nodes inherit the mask, which covers the moment before they can handle signals themselves.
    """
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        yield
    finally:
        if _stop_requested():
            for number in STOP_SIGNALS:
                signal.signal(number, signal.SIG_IGN)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _stop_requested() -> bool:
    return bool(signal.sigpending() & STOP_SIGNALS)


def _fly(settings: Settings, track: Path) -> bool:
    """Run both nodes. False if a signal cut the run short."""
    parameters = track.with_name("parameters.yaml")
    write_parameters(settings, parameters)
    environment = private_environment()
    # The namespace keeps two demos apart even if they draw the same domain.
    ros_arguments = ["--ros-args", "--params-file", str(parameters)]
    ros_arguments += ["-r", f"__ns:=/demo_{os.getpid()}"]
    print(
        f"Starting tan_node and tan_simulator on this computer, in ROS domain "
        f"{environment['ROS_DOMAIN_ID']}. A first run compiles the filter.",
        flush=True,
    )
    with ExitStack() as running:
        navigator = running.enter_context(_node("tan_node", ros_arguments, environment))
        flags = ["--track", str(track), *ros_arguments]
        simulator = running.enter_context(_node("tan_simulator", flags, environment))
        while simulator.poll() is None and navigator.poll() is None and not _stop_requested():
            time.sleep(0.05)
        if _stop_requested():
            return False
        for name, process in (("tan_node", navigator), ("tan_simulator", simulator)):
            if process.poll():
                raise TanError(f"{name} failed with exit code {process.returncode}")
        return simulator.poll() == 0 and track.exists() and track.stat().st_size > 0


@contextmanager
def _node(
    name: str, arguments: list[str], environment: dict[str, str]
) -> Iterator["subprocess.Popen[bytes]"]:
    # Started beside the package, so that no folder of the user's can shadow it.
    process = subprocess.Popen(
        [sys.executable, "-m", f"epmf_tan.ros.{name}", *arguments],
        env=environment,
        cwd=Path(__file__).resolve().parents[2],
    )
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(_PATIENCE_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


@contextmanager
def _checked_terrain(settings: Settings) -> Iterator["TerrainMap"]:
    """Meet a bad map or start here, once, before both nodes would report it."""
    from epmf_tan.navigation import Navigator, open_terrain

    with open_terrain(settings) as terrain:
        if not Navigator(settings, terrain).has_start:
            raise StartError("the demo needs a start on this map: give --start LAT LON")
        yield terrain


def _check_picture(picture: Path, scenario: str, settings: Settings) -> None:
    from epmf_tan.cli.replay import inputs_of
    from epmf_tan.cli.report import check_picture_path
    from epmf_tan.logs.output import refuse_to_overwrite

    refuse_to_overwrite(picture, inputs_of(scenario, settings))
    picture.parent.mkdir(parents=True, exist_ok=True)
    check_picture_path(picture)


def _draw(terrain: "TerrainMap", track: Path, picture: Path, title: str) -> None:
    from epmf_tan.cli.report import Report
    from epmf_tan.ros.simulator.scorecard import read_track

    report = Report(terrain)
    for estimate, truth in read_track(track):
        report.add(estimate, truth)
    report.save(picture, title)
