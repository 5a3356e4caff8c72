"""Opens a recording of any kind."""

from collections.abc import Callable
from pathlib import Path

from epmf_tan.errors import LogError
from epmf_tan.logs.bags.bag import is_bag
from epmf_tan.logs.bags.log import BagLog
from epmf_tan.logs.csv.log import CsvLog
from epmf_tan.logs.recording import Recording
from epmf_tan.settings import Settings

# Each kind's test of a path, and its reader. What none of them claims is read as a CSV log.
_KINDS: list[tuple[Callable[[Path], bool], Callable[[Path, Settings], Recording]]] = [
    (is_bag, BagLog),
]


def open_recording(path: Path, settings: Settings) -> Recording:
    """The caller closes it."""
    if not path.exists():
        raise LogError(f"there is no log {path}")
    for is_of_kind, reader in _KINDS:
        if is_of_kind(path):
            return reader(path, settings)
    return CsvLog(path, settings)
