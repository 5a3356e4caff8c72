"""The shipped scenarios: what their seeds give, and the faults that they hold."""

import math

import numpy as np
import pytest

from epmf_tan.navigation import open_terrain
from epmf_tan.resources import find_config
from epmf_tan.settings import load_settings
from epmf_tan.settings.files import load_layers
from epmf_tan.simulation import simulate
from test.navigation.journeys import MIDDLE, flight


@pytest.mark.parametrize(
    ("name", "altitude", "x", "y"),
    [
        ("rw", 1258.8032761404925, 46489.674284279485, 65705.95630722796),
        ("ct", 989.1669541696352, 36369.29732817154, 55693.275760748176),
        ("air", 846.2836152180543, 37347.44394276221, 55879.18677474046),
        ("ground", 476.44425442838735, 37443.27753185417, 56087.179817807075),
        ("underwater", 572.7367995348992, 36998.39263271357, 55683.004492564534),
    ],
)
def test_a_seed_gives_the_run_that_it_gave_in_the_first_release(name, altitude, x, y):
    settings = load_settings(name, {"simulation.steps": 200, "simulation.seed": 3})
    with open_terrain(settings) as terrain:
        *_, last = simulate(settings, terrain)
    assert (last.altitude, last.true_x, last.true_y) == pytest.approx((altitude, x, y), abs=1e-5)


def test_a_fault_is_air_with_a_few_changes_however_it_is_named():
    settings = load_settings("spoof")
    assert settings.height == load_settings("air").height != load_settings().height
    assert settings == load_settings(find_config("spoof")) == load_layers(["spoof"], {})
    assert load_settings("spoof", {"height.spacing": 7}).height.spacing == 7


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("odometry_stop", lambda sound, faulty: not faulty.any()),
        ("odometry_freeze", lambda sound, faulty: len(set(faulty)) == 1 and faulty.all()),
        ("odometry_slip", lambda sound, faulty: np.allclose(faulty, sound / 2)),
        ("odometry_turn", lambda sound, faulty: np.allclose(abs(np.angle(faulty / sound)), 0.5)),
        ("wind", lambda sound, faulty: np.allclose(abs(faulty - sound), 7)),
    ],
)
def test_the_odometry_fails_as_named_and_then_recovers(name, expected):
    sound, faulty = (
        np.array([complex(*sample.velocity) for sample in flight(each, simulation__steps=300)[1]])
        for each in ("air", name)
    )
    assert expected(sound[121:220], faulty[121:220])
    assert (sound[:121] == faulty[:121]).all()
    assert (sound[281:] == faulty[281:]).all()


@pytest.mark.parametrize(
    ("name", "offset"), [("spoof", 280), ("spoof_slow", 98), ("spoof_jump", 1000), ("outage", None)]
)
def test_the_receiver_fails_as_named(name, offset):
    settings, samples = flight(name, simulation__steps=200)
    with open_terrain(settings) as terrain:
        before, after = (
            sample.fix and math.dist(terrain.frame.from_geographic(*sample.fix[:2]), sample[4:6])
            for sample in (samples[60], samples[200])
        )
    assert before < 12
    assert after == pytest.approx(offset, abs=12)


def test_the_start_is_wrong_and_the_heading_unknown():
    start = flight("wrong_start", simulation__steps=1)[1][0]
    assert math.dist(start[4:6], MIDDLE.values()) == pytest.approx(1500, abs=200)
    first, second = flight("unknown_heading", simulation__steps=1)[1]
    moved = complex(*second[4:6]) - complex(*first[4:6])
    assert np.angle(complex(*second.velocity) / moved, deg=True) == pytest.approx(130, abs=2)
