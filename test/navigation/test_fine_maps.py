"""A boat with a good DVL and sounder, over a small map of 1 m cells."""

import math

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from epmf_tan.navigation import Navigator, Record, Status
from epmf_tan.settings import load_settings
from epmf_tan.tuning.calibration import calibrated
from epmf_tan.tuning.track import Track

from .journeys import SECOND, write_map

TUNED = {
    "motion.noise_per_metre": 0.002,
    "motion.current_sigma": 0.005,
    "motion.current_drift": 1e-7,
    "height.noise_sigma": 0.08,
    "height.bias_drift_per_metre": 1e-6,
    "height.bias_drift_per_second": 1e-6,
    "height.spacing": 5,
    "status.tracking_sigma": 50,
    "start.sigma": 3,
    "start.x": 50,
    "start.y": 200,
}


def afloat(folder, relief, smoothness, changes=None):
    bed = gaussian_filter(np.random.default_rng(0).normal(size=(400, 400)), smoothness)
    path = write_map(folder / "harbour.tif", relief * bed / bed.std() - 9, cell=1.0)
    return Navigator(load_settings("underwater", TUNED | {"map.path": path} | (changes or {})))


def sail(navigator, seconds, reads_zero=()):
    """East at 2 m/s. Gives each estimate and its error."""
    generator = np.random.default_rng(1)
    for second in range(seconds):
        place = 50.0 + 2 * second, 200.0
        height = navigator.terrain.height(*place) + generator.normal(0, 0.06)
        velocity = (0.0, 0.0) if second in reads_zero else tuple(generator.normal([2, 0], 0.02))
        estimate = navigator.step(Record(second * SECOND, velocity, height))
        yield estimate, math.dist(estimate[1:3], place)


def test_a_dvl_that_reads_zero_is_doubted_long_before_the_error_is_too_wide_to_track(tmp_path):
    run = list(sail(afloat(tmp_path, 0.3, 25), 130, reads_zero=range(100, 130)))
    assert all(estimate.status is Status.TRACKING for estimate, _ in run[:100])
    assert max(error for estimate, error in run if estimate.status is Status.TRACKING) < 35


@pytest.mark.parametrize("step", [0.5, -0.5])
def test_a_step_of_the_bias_long_after_a_stop_is_no_odometry_fault(tmp_path, step):
    navigator = afloat(tmp_path, 0.3, 40, {"status.tracking_sigma": 20})
    generator, x = np.random.default_rng(1), 50.0
    for tick in range(600):
        speed = min(max(0.5 * (100 - tick), 0.0), 5.0)
        x += speed / 2 * (tick > 0)
        height = navigator.terrain.height(x, 200) + generator.normal(0, 0.06) + step * (tick > 220)
        velocity = tuple(generator.normal([speed, 0], 0.02))
        assert navigator.step(Record(tick * SECOND // 2, velocity, height)).status != Status.LOST


@pytest.mark.parametrize("odds", [0.8, 1])
def test_a_search_that_is_far_wider_than_the_map_allows_for_that_and_finds_the_boat(tmp_path, odds):
    navigator = afloat(tmp_path, 0.5, 12, {"height.void_probability": odds})
    steps = sail(navigator, 150)
    for _ in range(20):
        next(steps)
    navigator.search()
    searched = list(steps)
    assert searched[6][0].var_x > 300**2
    estimate, error = searched[-1]
    assert (estimate.status, error < 5) == (Status.TRACKING, True)


def test_a_tuned_config_begins_its_searches_within_a_few_hundred_cells(tmp_path):
    navigator = afloat(tmp_path, 0.5, 12)
    settings, terrain = navigator.settings, navigator.terrain
    places = 50 + 200j + 2.0 * np.arange(150)
    heights = terrain.heights(places.real, places.imag)
    records = [Record(k * SECOND, (2.0, 0.0), height) for k, height in enumerate(heights)]
    track = Track.of("boat", records, places, settings, terrain)
    search = calibrated([track], [settings], terrain).search
    assert (settings.search.sigma, search.sigma, search.max_sigma) == (500, 150, 4000)
