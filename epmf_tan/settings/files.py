"""Reading settings from ROS parameter files."""

from collections.abc import Mapping
from pathlib import Path

import yaml

from epmf_tan.errors import SettingsError
from epmf_tan.resources import find_config
from epmf_tan.settings.catalogue import Settings

_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")


def is_ros_parameter(name: str) -> bool:
    """Whether ROS itself, and not this package, declares the name."""
    return name.split(".")[0] in _ROS_OWN


def read_parameters(path: Path) -> dict[str, object]:
    """The file's parameters by dotted name, unchecked."""
    try:
        return _flatten(yaml.safe_load(path.read_bytes())["/**"]["ros__parameters"])
    except (yaml.YAMLError, KeyError, TypeError) as error:
        raise SettingsError(f"{path} is no ROS parameter file under /**") from error


def _flatten(tree: Mapping[str, object], prefix: str = "") -> dict[str, object]:
    flat: dict[str, object] = {}
    for key, value in tree.items():
        if isinstance(value, Mapping):
            flat.update(_flatten(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def load_settings(
    config: str | Path | None = None, overrides: Mapping[str, object] | None = None
) -> Settings:
    """Defaults, then a parameter file or shipped config name, then dotted-name overrides."""
    values = read_parameters(find_config(config)) if config else {}
    values.update(overrides or {})
    return Settings().updated({k: v for k, v in values.items() if not is_ros_parameter(k)})
