"""Each setting is declared once here; ROS parameters, YAML checks and the reference follow."""

from epmf_tan.settings.catalogue import Settings, specs
from epmf_tan.settings.files import load_settings

__all__ = ["Settings", "load_settings", "specs"]
