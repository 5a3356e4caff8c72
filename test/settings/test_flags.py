import argparse

import pytest

from epmf_tan.cli.options import add_run_flags, add_setting_flags, settings_from
from epmf_tan.errors import SettingsError
from epmf_tan.settings import load_settings


def settings(words, config="rw"):
    parser = argparse.ArgumentParser()
    add_setting_flags(parser)
    add_run_flags(parser)
    return settings_from(config, parser.parse_args(words.split()))


def test_with_no_flags_the_config_holds():
    assert settings("") == load_settings("rw")


def test_flags_override_the_config():
    chosen = settings("--map a --map b --start -33.5 -70.25 --start-sigma 9 --steps 3 --seed 4")
    assert chosen.map.path == ("a", "b")
    assert (chosen.start.latitude, chosen.start.longitude, chosen.start.sigma) == (-33.5, -70.25, 9)
    assert (chosen.simulation.steps, chosen.simulation.seed) == (3, 4)


def test_seed_zero_is_a_seed():
    assert settings("--set simulation.seed=5 --seed 0").simulation.seed == 0


def test_a_start_ends_a_configs_waiting_and_region(tmp_path):
    config = tmp_path / "region.yaml"
    config.write_text("/**: {ros__parameters: {start: {wait: true, region: [1, 2, 3, 4]}}}")
    start = settings_from(config, argparse.Namespace(start=["45", "6"])).start
    assert (start.wait, start.region) == (False, ())


def test_a_start_beside_a_region_on_the_command_line_is_refused():
    with pytest.raises(SettingsError, match="contradict"):
        settings("--set start.region=[1,2,3,4] --start 45 6")


def test_set_takes_both_its_own_and_ros_syntax():
    chosen = settings("--set filter.points=[9,11] --set map.crs:=+proj=utm")
    assert (chosen.filter.points, chosen.map.crs) == ((9, 11), "+proj=utm")
    with pytest.raises(SettingsError, match="NAME=VALUE"):
        settings("--set filter.points")


def test_a_start_in_metres_is_told_which_settings_take_it():
    with pytest.raises(SettingsError, match=r"--set start.x=674000 --set start.y=4886000"):
        settings("--start 674000 4886000")
    with pytest.raises(SettingsError, match=r"start.latitude must be a finite number"):
        settings("--start north 5")
