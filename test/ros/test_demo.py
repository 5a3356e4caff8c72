"""`epmf-tan demo`, as a process."""

import signal
import sys

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")

from matplotlib.colors import to_rgb
from matplotlib.image import imread

from epmf_tan.cli.main import main
from epmf_tan.cli.report.style import FIXES, SWATH
from epmf_tan.ros.common.isolation import private_environment
from test.ros.processes import NodeProcess, score_in


@pytest.fixture
def demo(tmp_path):
    processes = []

    def start_demo(*arguments):
        command = [sys.executable, "-m", "epmf_tan", "demo", *arguments]
        processes.append(NodeProcess(command, tmp_path, cwd=tmp_path))
        return processes[-1]

    yield start_demo
    for process in processes:
        process.end()


@pytest.mark.parametrize(
    ("name", "changes", "drawn"),
    [
        ("ct", [], []),
        ("dvl", ["simulation.fix_sigma=5", "input.follow_fix=true"], [SWATH, FIXES]),
    ],
)
def test_the_demo_prints_replays_score_and_leaves_a_picture(
    demo, tmp_path, capsys, name, changes, drawn
):
    run = ["--steps", "12", "--seed", "3", *(f"--set={change}" for change in changes)]
    process = demo(name, *run, "--set", "input.max_wait=30")
    assert process.wait() == 0, process.output
    assert process.group_is_gone()
    picture = imread(tmp_path / "out" / f"demo_{name}.png")[..., :3]
    assert picture.std() > 0.05
    for colour in drawn:
        # The swath is translucent.
        tints = [1 - opacity * (1 - np.array(to_rgb(colour))) for opacity in (0.6, 0.8, 1.0)]
        assert any((abs(picture - tint).max(axis=2) < 0.05).any() for tint in tints)

    log, out = str(tmp_path / "log.csv"), str(tmp_path / "estimates.csv")
    assert main(["simulate", name, *run, "--out", log]) == 0
    assert main(["replay", log, "--config", name, "--out", out]) == 0
    assert score_in(process.output) == pytest.approx(score_in(capsys.readouterr().out), rel=1e-3)


@pytest.mark.parametrize(
    ("moment", "number", "to_group"),
    [("Starting", signal.SIGINT, True), ("demo map", signal.SIGTERM, False)],
)
def test_a_signal_ends_the_demo_and_both_nodes(demo, moment, number, to_group):
    process = demo("air", "--steps", "1000000")
    process.await_output(moment)
    for _ in range(2):
        (process.signal_group if to_group else process.popen.send_signal)(number)
    assert process.wait() == 0
    assert "Traceback" not in process.output
    assert "error" not in process.output
    assert process.group_is_gone()


def test_a_missing_map_gets_one_line(demo):
    process = demo("--map", "nowhere.tif")
    assert process.wait() == 1
    (line,) = process.output.splitlines()
    assert "nowhere.tif" in line


def test_the_demo_keeps_to_this_computer_and_out_of_the_users_domain(monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", "77")
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    monkeypatch.setenv("ROS_STATIC_PEERS", "localhost")
    environments = [private_environment() for _ in range(500)]
    assert not {each["ROS_DOMAIN_ID"] for each in environments} & {"0", "77"}
    assert environments[0]["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    assert "ROS_STATIC_PEERS" not in environments[0]
