"""Settings that say which messages feed the navigator, live or from a bag."""

from dataclasses import dataclass

from epmf_tan.settings.schema import Group, setting


@dataclass(frozen=True)
class InputSettings(Group):
    range_type: str = setting(
        "range", "The message that gives the range.", choices=("range", "laser_scan", "none")
    )
