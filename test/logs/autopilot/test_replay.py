"""`replay` and `convert` on autopilot logs: two real ones, and a simulated flight."""

import csv
import math
import re
from collections import Counter

import pytest

pytest.importorskip("pymavlink")
pytest.importorskip("pyulog")

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from epmf_tan.cli.main import main
from epmf_tan.logs.autopilot.dataflash import Dataflash
from epmf_tan.logs.autopilot.ulog import Ulog
from epmf_tan.mavlink.samples import Distance
from test.logs.autopilot import writers as w


def table(path):
    with open(path, newline="") as file:
        return [{k: float(v) for k, v in row.items() if v} for row in csv.DictReader(file)]


@pytest.mark.parametrize(
    ("name", "reader", "counts", "longest", "seconds"),
    [
        ("arducopter.BIN", Dataflash, {True: 2401, False: 491}, 13.98, 145),
        ("px4.ulg", Ulog, {True: 361}, 12.71, 40),
    ],
)
def test_the_ranges_of_real_logs(test_data, name, reader, counts, longest, seconds):
    samples = reader(test_data / "autopilots" / name).samples()
    ranges = [sample for sample in samples if isinstance(sample.value, Distance)]
    assert Counter(sample.is_valid for sample in ranges) == counts
    assert max(s.value.metres for s in ranges if s.is_valid) == pytest.approx(longest, abs=0.005)
    assert round((ranges[-1].stamp_ns - ranges[0].stamp_ns) / 1e9) == seconds


@pytest.mark.parametrize(
    ("name", "latitude", "heights", "ground"),
    [("arducopter.BIN", 30.9326, 2401, 1397), ("px4.ulg", 47.3566, 359, 423)],
)
def test_real_logs_convert(test_data, tmp_path, capsys, name, latitude, heights, ground):
    log, out = test_data / "autopilots" / name, tmp_path / "log.csv"
    assert main(["convert", str(log), "--out", str(out)]) == 0
    assert "GNSS-aided" in capsys.readouterr().err
    rows = table(out)
    measured = sorted(row["height"] for row in rows if "height" in row)
    assert len(measured) == heights
    assert measured[heights // 2] == pytest.approx(ground, abs=3)
    assert rows[len(rows) // 2]["true_lat"] == pytest.approx(latitude, abs=3e-4)


def as_telemetry(row):
    """A row of a simulated CSV log, as an aeroplane with no wind would send it."""
    time, altitude = round(row["t"] * 1e6), row["altitude"]
    cooling = 1 - 0.0065 * (altitude + 120) / 288.15
    indicated = math.hypot(row["vx"], row["vy"]) * cooling ** (4.25588 / 2)
    place = round(row["true_lat"] * 1e7), round(row["true_lon"] * 1e7), round(altitude * 1000)
    heading = math.atan2(row["vx"], row["vy"])
    messages = [
        w.heartbeat(),
        mavlink.MAVLink_vfr_hud_message(indicated, 0, 0, 0, 0, 0),
        mavlink.MAVLink_attitude_message(time // 1000, 0, 0, heading, 0, 0, 0),
        mavlink.MAVLink_scaled_pressure_message(time // 1000, 1013.25 * cooling**5.25588, 0, 0),
        w.distance(time, min(row["range"], 655), reach=655),
        mavlink.MAVLink_gps_raw_int_message(time, 3, *place, 80, 0, 0, 0, 12),
    ]
    return b"".join(w.tlog_entry(time, message) for message in messages)


def test_a_flight_replays_alike_as_csv_as_tlog_and_as_the_tlog_converted(tmp_path, capsys):
    def rmse(log, *flags):
        out = ["--out", str(tmp_path / "estimates.csv")]
        assert main(["replay", str(tmp_path / log), "--config", "air", *out, *flags]) == 0
        return float(re.search(r"^RMSE +([\d.]+)", capsys.readouterr().out, re.MULTILINE)[1])

    assert main(["simulate", "air", "--steps", "800", "--out", str(tmp_path / "log.csv")]) == 0
    rows = table(tmp_path / "log.csv")
    (tmp_path / "log.tlog").write_bytes(b"".join(map(as_telemetry, rows)))
    assert main(["convert", str(tmp_path / "log.tlog"), "--out", str(tmp_path / "again.csv")]) == 0
    start = "--start", str(rows[0]["true_lat"]), str(rows[0]["true_lon"])
    error = rmse("log.csv", *start)
    assert rmse("log.tlog", *start, "--set", "input.altitude_offset=-120") == pytest.approx(
        error, rel=0.05
    )
    # Tied to the map, the barometer starts without the bias that the CSV log's has.
    assert rmse("log.tlog", *start) == rmse("again.csv", *start) < 1.15 * error
