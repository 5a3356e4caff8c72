"""`epmf-tan plan` from end to end, on the demo map."""

import re
from pathlib import Path

import numpy as np
import pytest

from epmf_tan.cli.main import main

ROUTE = "lat,lon\n36.22,-84.39\n36.22,-84.42\n"


@pytest.fixture
def plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*flags, name="route.csv"):
        Path(name).write_text(ROUTE)
        return main(["plan", name, "--config", "air", "--speed", "30", "--out", "out.csv", *flags])

    return run


def table():
    return np.genfromtxt("out.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")


def test_it_writes_even_steps_and_warns_where_the_map_ends(plan, capsys):
    assert plan() == 0
    rows, (out, err) = table(), capsys.readouterr()
    assert rows.dtype.names[:4] == ("distance", "lat", "lon", "sigma")
    assert np.ptp(np.diff(rows["distance"])) < 1e-5
    assert rows["distance"][[0, -1]] == pytest.approx([0, 2697], abs=1)
    assert rows["lon"][[0, -1]] == pytest.approx([-84.39, -84.42])
    assert set(rows["terrain"][rows["lon"] < -84.414]) == {"off_map"}
    assert re.search(r"off the map for 0\.6\d km: from 2\.\d+ km to 2\.70 km", err)
    gain = np.sqrt(np.mean(rows["dead_reckoning"] ** 2) / np.mean(rows["sigma"] ** 2))
    assert f"{gain:.1f} times better than dead reckoning" in out


def test_fewer_readings_give_a_larger_error(plan):
    plan()
    usual = table()["sigma"].mean()
    plan("--rate", "0.05")
    assert table()["sigma"].mean() > 1.3 * usual


def test_runs_add_columns_and_the_picture_keeps_the_name_as_text(plan, capsys):
    assert plan("--runs", "1", "--rate", "1", "--plot", "map.svg", name=r"$\a$ <b>&.csv") == 0
    assert np.median(table()["runs_sigma"] / table()["sigma"]) == pytest.approx(1, abs=0.25)
    assert "0 % (0 of 1)" in capsys.readouterr().out
    assert "&lt;b&gt;&amp;.csv" in Path("map.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--out", "route.csv"], "would overwrite"),
        (["--out", "same.png", "--plot", "same.png"], "would overwrite"),
        (["--out", "forecast.gpx"], "is CSV"),
        (["--plot", "map.txt"], "must end in"),
        (["--runs", "-1"], "1 to 1000"),
        (["--runs", "1001", "--jobs", "1"], "1 to 1000"),
        (["--runs", "1", "--speed", "0.01", "--set", "height.spacing=0"], "over the limit"),
        (["--rate", "0"], "--rate"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(plan, capsys, flags, cause):
    assert plan(*flags) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert [path.read_text() for path in Path().iterdir()] == [ROUTE]
