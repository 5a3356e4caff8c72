import os
import signal

import pytest

from epmf_tan.errors import LogError
from epmf_tan.logs.output import refuse_to_overwrite, whole_or_nothing


def test_output_appears_only_when_whole(tmp_path):
    path = tmp_path / "out.csv"
    with whole_or_nothing(path) as scratch:
        scratch.write_text("new")
        assert not path.exists()
    assert (path.read_text(), os.listdir(tmp_path)) == ("new", ["out.csv"])


def test_a_run_that_is_killed_leaves_the_old_output_and_no_litter(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    previous = signal.signal(signal.SIGTERM, signal.SIG_DFL)
    try:
        with pytest.raises(KeyboardInterrupt), whole_or_nothing(path) as scratch:
            scratch.write_text("half")
            signal.raise_signal(signal.SIGTERM)
    finally:
        signal.signal(signal.SIGTERM, previous)
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["out.csv"])


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with whole_or_nothing(tmp_path / "pipe") as scratch:
        assert scratch == tmp_path / "pipe"
    assert scratch.is_fifo()


@pytest.mark.parametrize(("name", "cause"), [("none/out.csv", "no folder"), ("", "is a folder")])
def test_an_unwritable_output_is_refused_at_once(tmp_path, name, cause):
    with pytest.raises(LogError, match=cause), whole_or_nothing(tmp_path / name):
        pytest.fail("the work began")


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_known_under_another_name(tmp_path, link):
    (tmp_path / "log.csv").touch()
    link(tmp_path / "log.csv", tmp_path / "alias.csv")
    with pytest.raises(LogError, match="would overwrite"):
        refuse_to_overwrite(tmp_path / "alias.csv", [tmp_path / "log.csv"])


def test_an_input_folder_keeps_its_files_but_may_hold_estimates(tmp_path):
    for name in ("bag_0.db3", "estimates.csv"):
        (tmp_path / name).touch()
    refuse_to_overwrite(tmp_path / "estimates.csv", [tmp_path])
    with pytest.raises(LogError, match="would overwrite"):
        refuse_to_overwrite(tmp_path / "bag_0.db3", [tmp_path])
