"""Settings in the form that ROS can carry. Needs no rclpy."""

from pathlib import Path

import yaml

from epmf_tan.settings import Settings, specs
from epmf_tan.settings.schema import Presumed


def as_parameter(value: object) -> object:
    """ROS has no null and cannot load an empty list, so "" stands for unset."""
    if value is None or value == () or isinstance(value, Presumed):
        return ""
    return list(value) if isinstance(value, tuple) else value


def write_parameters(settings: Settings, path: Path) -> None:
    """A parameter file that gives a node exactly these settings, from any working folder."""
    maps = [str(Path(each).expanduser().absolute()) for each in settings.map.path]
    settings = settings.updated({"map.path": maps})
    values = {name: as_parameter(settings.value(name)) for name in specs()}
    text = yaml.safe_dump({"/**": {"ros__parameters": values}}, allow_unicode=True)
    path.write_text(text, encoding="utf-8")
