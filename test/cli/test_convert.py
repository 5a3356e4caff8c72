import csv
import math
import os

import pytest

from epmf_tan.cli.main import main
from epmf_tan.logs import opening
from epmf_tan.logs.bags.writing import blank_message
from epmf_tan.logs.recording import Ground, Recording, Row, Truth
from epmf_tan.messages.simulated import fill_odometry, fill_range, fill_truth
from epmf_tan.navigation import Record
from epmf_tan.resources import demo_map
from test.logs.test_bags import ODOMETRY, RANGE, record

DAY = 86_400


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows_of(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def replayed(log, flags, capsys):
    """The estimates, and the scores."""
    capsys.readouterr()
    assert main(f"replay {log} --out estimates.csv {flags}".split()) == 0
    return rows_of("estimates.csv"), capsys.readouterr().out.partition("Events")[0]


def eventful_flight():
    """A tilted beam, fixes, a start, a gap in the odometry, a clock that is set, and a restart."""
    times = [100 + i / 3 for i in range(30)] + [400 * DAY + i / 3 for i in range(12)]
    for index, time in enumerate(times + [50 + i / 3 for i in range(12)]):
        stamp, received = round(time * 1e9), (index + 1) * 10**9 // 3
        odometry = fill_odometry(blank_message(ODOMETRY), stamp, 900.1 + index / 7, (30.3, 1 / 3))
        odometry.pose.pose.orientation.x, odometry.pose.pose.orientation.w = 0.1, math.sqrt(0.99)
        if not 14 < index < 22:
            yield "/odom", received, odometry
        yield "/range", received, fill_range(blank_message(RANGE), stamp + 7, 380 - index / 3)
        truth = blank_message(ODOMETRY)
        yield "/truth", received, fill_truth(truth, stamp, "map", 36569 + 10 * index, 55581, 0)
        if index in (3, 6):
            fix = blank_message("sensor_msgs/msg/NavSatFix")
            fix.header.stamp = odometry.header.stamp
            fix.latitude, fix.longitude = 36.2, -84.36 + index / 9000
            fix.position_covariance[[0, 1, 3, 4]] = (
                (7.1, 1.3, 1.3, 3) if index == 3 else (2, 0, 0, 2)
            )
            yield "/fix", received, fix
        if index == 10:
            start = blank_message("geometry_msgs/msg/PoseWithCovarianceStamped")
            start.pose.pose.position.x, start.pose.pose.position.y = 36700.0, 55600.0
            yield "/initialpose", received, start


@pytest.mark.parametrize(
    ("inputs", "flags"),
    [
        ("", "--config air"),
        ("--set input.follow_fix=true", "--config air --set start.wait=true"),
        ("--set input.range_type=none", "--config ground"),
    ],
)
def test_a_converted_bag_replays_to_the_bags_own_result(inputs, flags, tmp_path, capsys):
    record(tmp_path / "bag", eventful_flight())
    assert main(f"convert bag --out log.csv {inputs}".split()) == 0
    assert replayed("log.csv", flags, capsys) == replayed("bag", f"{flags} {inputs}", capsys)
    log = rows_of("log.csv")
    for column in ("tan_restart", "tan_clock_set", "tan_start_x"):
        assert sum(float(row[column] or 0) > 0 for row in log) == 1
    assert main(["convert", "log.csv", "--out", "again.csv"]) == 0
    assert rows_of("again.csv") == log


def test_an_export_becomes_a_plain_log_with_its_beams(tmp_path, capsys):
    beams = "beam1_east,beam1_north,beam1_up,beam2_east,beam2_north,beam2_up"
    (tmp_path / "export.csv").write_text(
        f"ms,speed,heading,alt,{beams}\n"
        "0,30,90,900,,,,9,1,-380\n500,30,90,900,1,2,-381,,,\n1000,30,90,900,,,,,,\n"
    )
    assert main(["convert", "export.csv", "--out", "log.csv", "--column", "t=ms:ms"]) == 0
    first, second, _ = rows_of("log.csv")
    assert (second["t"], second["vx"], second["beam1_up"]) == ("0.5", "30.0", "-381.0")
    assert (first["beam1_up"], first["beam2_up"]) == ("", "-380.0")
    own = replayed("export.csv", "--config air --column t=ms:ms", capsys)
    assert replayed("log.csv", "--config air", capsys) == own


@pytest.mark.parametrize(
    ("sensors", "config"), [("altitude,range", "air"), ("altitude,x", "ground")]
)
def test_a_log_with_no_valid_range_converts(sensors, config, tmp_path, capsys):
    (tmp_path / "own.csv").write_text(f"t,vx,vy,{sensors}\n0,1,1,520,0\n1,1,1,521,0\n")
    assert main(["convert", "own.csv", "--out", "log.csv"]) == 0
    flags = f"--config {config}"
    assert replayed("log.csv", flags, capsys) == replayed("own.csv", flags, capsys)


class Barometric(Recording):
    """Takes off from the demo's start, which its barometer calls zero."""

    default_start, ground = (36.2, -84.36), Ground(36.2, -84.36, 0.0)

    def __init__(self, path, settings):
        super().__init__()

    def read(self):
        for step in range(5):
            truth = Truth((36.2, -84.36), sigma=2.5)
            yield Row(str(step), Record(step * 10**9, (0.0, 0.0), 0.25, 10.0 + step), truth)

    def share_done(self):
        return 0.0

    def close(self):
        pass


@pytest.mark.parametrize("outage", ["", "--gnss-until 2"])
def test_a_start_and_a_datum_survive_conversion_with_no_map(outage, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(opening, "_KINDS", [(lambda path: path.suffix == ".baro", Barometric)])
    (tmp_path / "flight.baro").touch()
    assert main(["convert", "flight.baro", "--out", "log.csv"]) == 0
    assert [row["range"] for row in rows_of("log.csv")][:2] == ["9.75", "10.75"]
    flags = f"--config air --map {demo_map()} {outage}"
    assert replayed("log.csv", flags, capsys) == replayed("flight.baro", flags, capsys)
    main(f"replay log.csv --out estimates.csv {flags}".split())
    told = capsys.readouterr()
    assert "altitudes are moved by +52" in told.err
    assert "No height was used" not in told.out


@pytest.mark.parametrize(
    ("out", "cause"),
    [("log.csv", "would overwrite"), ("track.gpx", "CSV logs only"), ("new.csv", "line 3")],
)
def test_a_conversion_that_fails_writes_nothing(out, cause, tmp_path, capsys):
    (tmp_path / "log.csv").write_text("t,vx,vy,height\n0,0,0,1\n1,fast,0,1\n")
    assert main(["convert", "log.csv", "--out", out]) == 1
    assert cause in capsys.readouterr().err
    assert os.listdir() == ["log.csv"]
