"""Output that appears whole or not at all, and never in place of an input."""

import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from epmf_tan.errors import LogError


def refuse_to_overwrite(output: Path, inputs: Iterable[Path]) -> None:
    """Raise if the output is an input, by any name or link, or a file in an input folder."""
    for path in inputs:
        same = output.resolve() == path.resolve() or (
            output.exists() and path.exists() and output.samefile(path)
        )
        # Old estimates may lie beside the tiles of a map, or in a bag's folder.
        inside = (
            output.exists()
            and path.resolve() in output.resolve().parents
            and output.suffix.lower() not in (".csv", ".svg", ".pdf")
        )
        if same or inside:
            raise LogError(f"writing {output} would overwrite {path}: choose another name")


def check_writable(path: Path) -> None:
    """Fail before a long run, and not after it."""
    if path.is_dir():
        raise LogError(f"cannot write {path}: it is a folder")
    if not path.parent.is_dir():
        raise LogError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise LogError(f"cannot write {path}: permission denied")


@contextmanager
def whole_or_nothing(path: Path) -> Iterator[Path]:
    """A scratch path with the same name, moved into place if the block ends well."""
    check_writable(path)
    if path.exists() and not path.is_file():
        # A pipe or a device, such as /dev/stdout, must not be replaced.
        yield path
        return
    target = path.resolve()
    with _interrupted_by_sigterm():
        folder = Path(tempfile.mkdtemp(prefix=".epmf-tan-", dir=target.parent))
        try:
            yield folder / path.name
            os.replace(folder / path.name, target)
        finally:
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _interrupted_by_sigterm() -> Iterator[None]:
    """So that `timeout` and `kill` leave no scratch folder either."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
