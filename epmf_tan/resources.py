"""Where the shipped configs and map are, in a checkout, a pip install or a colcon install."""

from functools import cache
from pathlib import Path

from epmf_tan.errors import SettingsError, TanError


@cache
def share_folder() -> Path:
    """The folder that holds `config/` and `maps/`."""
    module = Path(__file__).resolve()
    checkout = module.parents[1]
    for folder in (checkout, *(parent / "share" / "epmf_tan" for parent in module.parents)):
        if (folder / "config" / "rw.yaml").is_file():
            return folder
    raise TanError(f"no share/epmf_tan folder above {module.parent}: reinstall epmf_tan")


def demo_map() -> Path:
    """The shipped SRTM map."""
    return share_folder() / "maps" / "jacksboro.tif"


def scenario_names() -> list[str]:
    """The shipped configs; each is also a simulator scenario."""
    return sorted(path.stem for path in (share_folder() / "config").glob("*.yaml"))


def find_config(name: str | Path) -> Path:
    """A config by path, or a shipped one by name (`rw` or `rw.yaml`)."""
    path = Path(name).expanduser()
    if path.is_file():
        return path
    stem = str(name).removesuffix(".yaml")
    if stem in scenario_names():
        return share_folder() / "config" / f"{stem}.yaml"
    raise SettingsError(
        f"no config file {name}; the shipped ones are {', '.join(scenario_names())}"
    )
