"""Programs and files of version 1 keep working. Version 1 wrote everything in `released`."""

import csv
import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

from epmf_tan.cli.main import main
from epmf_tan.logs.opening import open_recording
from epmf_tan.navigation import Fix, Navigator, Record, Status
from epmf_tan.settings import Settings, load_settings
from epmf_tan.simulation import simulate
from test import interface

FILES = Path(__file__).with_name("released")
RELEASED = json.loads((FILES / "interface.json").read_text(encoding="utf-8"))
CONFIGS = json.loads((FILES / "configs.json").read_text(encoding="utf-8"))
AIR = str(FILES / "configs" / "air.yaml")


@pytest.fixture(scope="module")
def today():
    return interface.described()


def columns_of(path):
    with open(path, newline="") as file:
        header, *rows = csv.reader(file)
    return dict(zip(header, zip(*rows, strict=True), strict=True))


def numbers(columns, *names):
    return np.array([columns[name] for name in names], dtype=float).T


def test_every_public_name_takes_the_same_arguments_and_any_new_ones_are_optional(today):
    for name, old in RELEASED["names"].items():
        new = today["names"][name]
        if name.startswith("errors."):
            assert set(old) <= set(new), name
        elif isinstance(old, list):
            assert new[: len(old)] == old, name
            assert all(default is not None for *_, default in new[len(old) :]), name
        else:
            assert new == old, name


def test_the_navigator_and_its_map_keep_their_attributes():
    navigator = Navigator(Settings())
    assert navigator.counts["lost"] == 0
    assert any("demo map" in notice for notice in navigator.notices)
    x_min, y_min, x_max, y_max = navigator.terrain.bounds
    x, y = navigator.terrain.frame.from_geographic(36.2, -84.36)
    assert (x, y) == pytest.approx((36_569, 55_581))
    assert x_min < x < x_max
    assert y_min < y < y_max
    assert [str(each) for each in Status] == [
        word for name, word in RELEASED["names"].items() if name.startswith("navigation.Status.")
    ]


def test_records_samples_and_estimates_unpack_into_as_many_values():
    navigator = Navigator(Settings())
    sample = next(simulate(navigator.settings, navigator.terrain))
    for name, value in {
        "simulation.Sample": sample,
        "navigation.Record": sample.record()._replace(height=3.0),
        "navigation.Estimate": navigator.step(sample.record()),
        "navigation.Fix": Fix(1, 2, 3, 4, 5),
    }.items():
        fields = [row[0] for row in RELEASED["names"][name]]
        assert [*value] == [getattr(value, field) for field in fields]
        assert len(value) == len(fields)
        assert type(value)(*value) == type(value)._make(value) == value


def test_a_record_with_beams_keeps_them_when_it_is_copied():
    record = Record(1, beams=[[0, 0, -5]])
    for copy in Record(*record), pickle.loads(pickle.dumps(record)), record._replace(height=None):
        assert copy.beams == [[0, 0, -5]]


def test_every_setting_has_its_default_and_takes_what_it_took(today):
    for name, (default, kind, unit, low, high, choices) in RELEASED["settings"].items():
        new = today["settings"][name]
        assert new[:3] == [default, kind, unit], name
        assert float(new[3]) <= float(low) <= float(high) <= float(new[4]), name
        assert set(choices) <= set(new[5]) if choices else not new[5], name


def test_every_flag_takes_what_it_took_and_no_new_one_is_required(today):
    commands = {flag.split()[0] for flag in RELEASED["flags"]}
    for flag, (required, count, choices) in RELEASED["flags"].items():
        now_required, now_count, now_choices = today["flags"][flag]
        assert (now_required <= required, now_count) == (True, count), flag
        assert now_choices is None or set(choices) <= set(now_choices), flag
    for flag in today["flags"].keys() - RELEASED["flags"].keys():
        assert flag.split()[0] not in commands or not today["flags"][flag][0], flag


def test_the_launch_file_has_its_arguments():
    text = (FILES.parents[1] / "launch" / "tan.launch.py").read_text(encoding="utf-8")
    declared = re.findall(r'^    "(\w+)":', text.partition("ARGUMENTS = {")[2], re.MULTILINE)
    assert {"scenario", "params_file", "map", "bag", "rviz"} <= set(declared)


@pytest.mark.parametrize("name", CONFIGS)
def test_a_config_means_what_it_meant(name):
    settings = load_settings(str(FILES / "configs" / name))
    for key, (default, *_) in RELEASED["settings"].items():
        assert json.loads(json.dumps(settings.value(key))) == CONFIGS[name].get(key, default), key


@pytest.mark.parametrize("log", ["air.csv", "air.mcap"])
def test_a_recording_opens_whole_with_the_same_readings(log):
    written = numbers(columns_of(FILES / "air.csv"), "t", "altitude", "range", "true_x")
    navigator = Navigator(load_settings(AIR))
    recording = open_recording(FILES / log, navigator.settings)
    rows = list(recording.rows(navigator.terrain))
    recording.close()
    read = [
        (record.stamp_ns / 1e9, record.altitude, record.altitude - record.height, place[0])
        for record, place in (
            (row.record, row.truth.in_frame(navigator.terrain.frame)) for row in rows
        )
    ]
    assert np.array(read) == pytest.approx(written, abs=1e-3)


@pytest.mark.parametrize("log", ["air.csv", "air.mcap"])
def test_estimates_have_the_same_columns_and_the_same_meaning(log, tmp_path):
    out = tmp_path / "estimates.csv"
    assert main(["replay", str(FILES / log), "--config", AIR, "--out", str(out)]) == 0
    old, new = columns_of(FILES / "air_estimates.csv"), columns_of(out)
    assert list(new) == list(old)
    assert new["status"] == old["status"]
    assert (numbers(new, "t") == numbers(old, "t")).all()
    # The filters differ, by much less than their σ of 40 m.
    assert numbers(new, "x", "y") == pytest.approx(numbers(old, "x", "y"), abs=10)
    assert numbers(new, "lat", "lon") == pytest.approx(numbers(old, "lat", "lon"), abs=1e-4)
    assert numbers(new, "var_x", "var_y") == pytest.approx(numbers(old, "var_x", "var_y"), rel=0.4)


@pytest.mark.parametrize(
    ("step", "speed", "count"), [(20, 200, 30), (1800, 0.3, 10), (2, 250, 1200), (60, 1, 1500)]
)
def test_a_column_named_t_is_seconds_however_sparse_or_long_the_log(step, speed, count, tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("t,vx,vy,height\n" + "".join(f"{k * step},{speed},0,1\n" for k in range(count)))
    recording = open_recording(path, Settings())
    stamps = [row.record.stamp_ns for row in recording.read()]
    recording.close()
    assert stamps == [k * step * 10**9 for k in range(count)]
    assert any("taken as seconds" in notice for notice in recording.notices)
