"""Simulated beams, and the ground that they meet."""

import numpy as np
import pytest

from epmf_tan.errors import SettingsError
from epmf_tan.navigation import open_terrain
from epmf_tan.settings import load_settings
from epmf_tan.simulation import simulate
from epmf_tan.simulation.surface import ErrorField, Surface
from epmf_tan.terrain import open_map
from test.navigation.journeys import flight, write_map

EXACT = {
    "simulation.steps": 20,
    "simulation.range_sigma": 0,
    "simulation.wild_share": 0,
    "simulation.altitude_sigma": 0,
    "simulation.altitude_bias": 0,
    "simulation.altitude_drift": 0,
    "simulation.odometry_heading": 0,
}
NO_ERROR = ErrorField(0.0, 100.0, np.random.default_rng(0))


def misses(config, **changes):
    """Of every footprint, its height above the map."""
    settings, samples = flight(config, **{**EXACT, **changes})
    found = []
    with open_terrain(settings) as terrain:
        for sample in samples:
            east, north, up = sample.ping.footprints.T
            to_frame = complex(*terrain.frame.east_north_to_frame(sample.true_x, sample.true_y))
            spots = complex(sample.true_x, sample.true_y) + (east + 1j * north) * to_frame
            found.append(sample.altitude + up - terrain.heights(spots.real, spots.imag))
    return np.array(found)


@pytest.mark.parametrize(
    ("config", "changes"),
    [
        ("multibeam", {}),
        ("multibeam", {"input.range_type": "point_cloud", "input.range_position": [3, -2, 1]}),
        ("multibeam", {"input.range_rotation": [0, 70, 30]}),
        ("dvl", {}),
        ("dvl", {"input.range_type": "dvl"}),
    ],
)
def test_exact_beams_end_on_the_map(config, changes):
    assert np.abs(misses(config, simulation__map_error_sigma=0, **changes)).max() < 0.05


def test_a_heading_error_turns_the_footprints_off_the_ground():
    turned = misses("multibeam", simulation__map_error_sigma=0, simulation__odometry_heading=5)
    assert np.abs(turned[:, 63:65]).max() < 0.3 < 2 < np.abs(turned[:, [0, -1]]).max()


def test_neighbouring_beams_share_the_maps_error():
    errors = misses("multibeam", simulation__period=200)
    assert errors.std() == pytest.approx(2.0, rel=0.2)
    assert np.diff(errors).std() < 0.5 < 1.5 < (errors[:, 0] - errors[:, -1]).std()


@pytest.mark.parametrize("length", [40.0, 1000.0])
def test_the_error_field_has_its_sigma_and_its_length_and_stays_put(length):
    generator = np.random.default_rng(1)
    field = ErrorField(4.0, length, generator)
    x, y = generator.uniform(0, 200 * length, (2, 5000))
    assert field(x, y).std() == pytest.approx(4.0, rel=0.1)
    assert np.corrcoef(field(x, y), field(x, y + length))[0, 1] == pytest.approx(0.37, abs=0.1)
    assert field(x[::-1], y[::-1])[::-1] == pytest.approx(field(x, y), abs=0.05)


def test_a_ray_stops_at_the_first_ridge_and_a_void_gives_no_echo(tmp_path):
    heights = np.zeros((100, 100))
    heights[:, 60:62], heights[:, :40] = 80.0, np.nan
    rays = np.array([[0.0, 0.0, -1.0], [0.8, 0.0, -0.6], [-0.8, 0.0, -0.6], [0.0, 0.6, 0.8]])
    with open_map([write_map(tmp_path / "ridge.tif", heights, 10.0)]) as terrain:
        ranges = Surface(terrain, NO_ERROR).cast(np.tile([500.0, 500.0, 120.0], (4, 1)), rays, 400)
    # The ridge's face rises by 8 m in each metre from x = 595.
    assert ranges == pytest.approx([120, 880 / 7, np.nan, np.nan], abs=0.01, nan_ok=True)


def test_the_beams_change_nothing_else_in_a_run():
    runs = [flight("multibeam", simulation__steps=9, simulation__beams=n)[1] for n in (0, 1, 7)]
    paths = [[(*sample[:3], *sample[4:7]) for sample in run] for run in runs]
    assert paths[0] == paths[1] == paths[2]


@pytest.mark.parametrize(
    ("config", "changes", "cause"),
    [
        ("air", {"simulation.beams": 9}, "choose laser_scan or point_cloud"),
        ("dvl", {"simulation.beams": 5}, "would carry 4"),
        ("ground", {"simulation.beams": 1}, "clearance above 0"),
        ("multibeam", {"input.range_type": "none"}, "other than none"),
    ],
)
def test_beams_that_the_inputs_cannot_carry_are_refused(config, changes, cause):
    with pytest.raises(SettingsError, match=cause):
        settings = load_settings(config, changes)
        with open_terrain(settings) as terrain:
            simulate(settings, terrain)
