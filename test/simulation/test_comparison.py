"""The paper's comparisons, at a small size."""

import json

import numpy as np
import pytest

from epmf_tan.cli.main import main
from epmf_tan.navigation import open_terrain
from epmf_tan.settings import load_settings
from epmf_tan.simulation import simulate
from epmf_tan.simulation.monte_carlo import Figures, compare, distance_share


def evaluate(capsys, *words):
    assert main(["evaluate", *words, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def without_times(figures):
    return {name: (row["rmse"], row["astd"], row["anees"]) for name, row in figures.items()}


def test_the_random_walk_table_has_the_papers_relations(capsys):
    table = evaluate(capsys, "rw", "--runs", "8", "--steps", "10")
    assert list(table) == ["auto", "standard", "fft", "fst", "pf"]
    assert table["standard"]["rmse"] == pytest.approx(table["fft"]["rmse"], abs=1e-6)
    assert list(table["fst"]["by_step"]) == ["0.01", "0.005", "0.001"]
    for row in table["fst"]["by_step"].values():
        assert row["rmse"] == pytest.approx(table["fft"]["rmse"], rel=0.01)
    assert all(row["step_seconds"] > 0 and not row["extrapolated"] for row in table.values())


def test_the_seed_decides_the_figures(capsys):
    words = ["rw", "--runs", "3", "--filters", "auto,pf", "--seed"]
    first, again, other = (without_times(evaluate(capsys, *words, seed)) for seed in "556")
    assert first == again != other


def test_standard_is_extrapolated_in_four_dimensions(capsys):
    words = ["ct", "--runs", "1", "--steps", "2", "--filters", "standard,auto"]
    assert main(["evaluate", *words, "--set", "filter.points=11"]) == 0
    header, standard, auto = capsys.readouterr().out.splitlines()
    assert header.split()[1:9] == ["RMSE", "x", "RMSE", "vx", "RMSE", "y", "RMSE", "vy"]
    assert standard.endswith("(extrapolated)")
    assert len(auto.split()) == 11


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["rw", "--filters", "ekf"], "unknown filter 'ekf'"),
        (["rw", "--runs", "0"], "--runs must be"),
        (["air"], "use rw or ct"),
        (["rw", "--filters", "fst", "--set", "filter.fst_step=0.5"], "largest stable one"),
    ],
)
def test_a_bad_request_gets_one_line(capsys, words, cause):
    assert main(["evaluate", *words]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


@pytest.mark.parametrize("config", ["rw", "ct"])
@pytest.mark.parametrize("rough", [False, True])
def test_auto_is_close_to_the_exact_filter(config, rough, request):
    changes = {"simulation.steps": 10}
    if rough:
        changes["map.path"] = f"{request.getfixturevalue('test_data')}/maps/N45E006.hgt"
        changes.update({"start.latitude": 45.32, "start.longitude": 6.2})
    filters = {"auto": {}, "exact": {"filter.method": "pf", "filter.particles": 400_000}}
    runs = list(compare(load_settings(config, changes), filters, 4, jobs=1))
    assert distance_share([run["auto"] for run in runs], [run["exact"] for run in runs]) < 0.05


@pytest.mark.parametrize(("config", "runs", "points"), [("rw", 100, 41), ("ct", 40, 15)])
def test_auto_is_honest(config, runs, points):
    settings = load_settings(config, {"simulation.steps": 30, "filter.points": points})
    tracks = [run["auto"] for run in compare(settings, {"auto": {}}, runs, jobs=1)]
    assert 0.85 < Figures.of(tracks).anees < 1.15


def test_the_scenarios_have_the_papers_noise():
    settings = load_settings("rw", {"simulation.steps": 400})
    terrain = open_terrain(settings)
    samples = list(simulate(settings, terrain))
    path = np.array([sample.state for sample in samples])
    noise = np.array([sample.height for sample in samples]) - terrain.heights(*path.T)
    raised = noise > 10
    assert raised.mean() == pytest.approx(0.5, abs=0.07)
    assert (noise - 20 * raised).std() == pytest.approx(1, abs=0.1)
    assert np.diff(path, axis=0).mean(axis=0) == pytest.approx([50, 50], abs=1.5)
    assert np.diff(path, axis=0).std(axis=0) == pytest.approx([10, 10], abs=1)
    assert samples == list(simulate(settings, terrain))


def test_the_turn_scenario_gives_no_odometry_and_a_vehicle_stays_on_the_map():
    turn = load_settings("ct")
    assert {sample.velocity for sample in simulate(turn, open_terrain(turn))} == {None}
    long = load_settings("air", {"simulation.period": 2.0, "simulation.steps": 3000})
    assert all(sample.range for sample in simulate(long, open_terrain(long)))
