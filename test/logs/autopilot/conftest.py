from contextlib import closing

import pytest

from epmf_tan.logs.opening import open_recording
from epmf_tan.settings import load_settings


@pytest.fixture
def read(tmp_path):
    """The rows of a file with these bytes, and all that is said of it."""

    def read_bytes(data, name="flight", **changes):
        (tmp_path / name).write_bytes(data)
        settings = load_settings(None, {k.replace("__", "."): v for k, v in changes.items()})
        with closing(open_recording(tmp_path / name, settings)) as recording:
            return list(recording.read()), "\n".join(recording.notices)

    return read_bytes
