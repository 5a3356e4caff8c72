"""Settings that only the running node has: frames, outputs and QoS."""

from dataclasses import dataclass

from epmf_tan.settings.schema import Group, setting


@dataclass(frozen=True)
class NodeSettings(Group):
    autostart: bool = setting(True, "Configure and activate with no lifecycle call.")
