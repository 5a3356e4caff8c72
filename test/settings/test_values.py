import math

import numpy as np
import pytest

from epmf_tan.errors import SettingsError
from epmf_tan.settings import Settings, specs


@pytest.mark.parametrize("name", specs())
def test_each_default_is_valid_and_explained(name):
    spec = specs()[name]
    assert spec.parse(name, spec.default) == spec.default == Settings().value(name)
    assert spec.meaning.endswith(".")


@pytest.mark.parametrize(
    ("name", "typed", "value"),
    [
        ("start.sigma", 1, 1.0),
        ("start.sigma", "", None),
        ("filter.fst_step", "1e-3", 0.001),
        ("filter.particles", "1e3", 1000),
        ("filter.method", " FFT ", "fft"),
        ("filter.points", 21, (21,)),
        ("filter.points", "[21, 31]", (21, 31)),
        ("filter.points", np.array([21, 31]), (21, 31)),
        ("start.wait", "True", True),
        ("start.wait", "off", False),
        ("map.crs", 4326, "4326"),
        ("map.path", "a,b.tif", ("a,b.tif",)),
        ("map.path", "['a.tif', 'b.tif']", ("a.tif", "b.tif")),
        ("map.path", "", ()),
    ],
)
def test_values_are_taken_as_people_type_them(name, typed, value):
    parsed = Settings().updated({name: typed}).value(name)
    assert (parsed, type(parsed)) == (value, type(value))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"start.sigma": math.nan}, "finite number"),
        ({"start.sigma": True}, "finite number"),
        ({"start.sigma": 10**400}, "finite number"),
        ({"start.latitude": 91}, "-90 to 90 °, not 91"),
        ({"filter.particles": 10.5}, "whole number"),
        ({"filter.method": "ekf"}, "one of auto, standard"),
        ({"filter.span": None}, "has no value"),
        ({"start.wait": "maybe"}, "true or false"),
        ({"map.crs": ["a"]}, "must be text"),
        ({"start.latitude": 45}, "given together"),
        ({"height.noise_mean": [1, 2]}, "one value for each"),
        ({"input.range_rotation": [0, 90]}, "three values"),
        ({"input.range_topic": ""}, "must not be empty"),
        ({"input.motion_type": "twist", "input.attitude_type": "none"}, "no heading"),
        ({"input.altitude_type": "air_pressure", "input.surface_pressure": 1013}, "pascals"),
        ({"map.pth": "x"}, r"did you mean map.path\?"),
        ({"range_type": "none"}, r"did you mean input.range_type\?"),
        ({"Start.Sigma": 1}, r"did you mean start.sigma\?"),
    ],
)
def test_a_bad_setting_names_its_cause(changes, cause):
    with pytest.raises(SettingsError, match=cause):
        Settings().updated(changes)


def test_updating_leaves_the_original_and_the_other_settings():
    first = Settings().updated({"start.sigma": 5})
    second = first.updated({"start.wait": True})
    assert (first.start.wait, second.start.wait, second.start.sigma) == (False, True, 5)
