"""Real altitudes on real maps. The journeys' odometry is simulated from their positions."""

import csv
import math

import numpy as np
import pytest

from epmf_tan.estimation import GaussianMixture, make_filter
from epmf_tan.navigation.measurements.grid_heights import HeightMeasurement
from epmf_tan.simulation import Score
from epmf_tan.terrain import open_map

from .journeys import real_journey


@pytest.mark.parametrize(
    ("log", "tile", "reference"),
    [
        ("alps_bike_brevet.csv", "N45E006.hgt", 71),
        ("czech_run_trosku.csv", "N49E014.hgt", 60),
        ("pyrenees_foot.csv", "N42E001.hgt.zip", 42),
    ],
)
def test_ground_journeys_are_accurate_and_honest(test_data, log, tile, reference):
    navigator, records, truths = real_journey(test_data, log, tile)
    score = Score()
    for record, truth in zip(records, truths, strict=True):
        score.add(navigator.step(record), *truth)
    assert score.rmse <= 1.2 * reference
    assert score.inside_99 >= 0.93
    assert 0.25 <= score.anees <= 2
    assert navigator.counts["lost"] == 0


def test_the_filters_own_look_up_gives_the_expected_heights(test_data):
    with (test_data / "maps" / "expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows
    for row in rows:
        with open_map(test_data / "maps" / row["file"]) as terrain:
            if row["x"]:
                place = float(row["x"]), float(row["y"])
            else:
                place = terrain.frame.from_geographic(float(row["lat"]), float(row["lon"]))
            heights = HeightMeasurement(terrain, GaussianMixture([1], [0], [1]))
            evidence = make_filter("auto", place, 1e-6 * np.eye(2), points=5).update(heights, 0.0)
        found = -evidence.innovation if evidence.coverage else math.nan
        expected = float(row["height"].replace("void", "nan"))
        assert found == pytest.approx(expected, abs=0.05, nan_ok=True), row
