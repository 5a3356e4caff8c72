import pytest

from epmf_tan.logs.recording import Row
from epmf_tan.logs.truth import TruthMatcher
from epmf_tan.navigation.records import Record
from epmf_tan.terrain import Datum, MapFrame
from test.messages import rig


def paired(*events):
    """A number is a row at that time; anything else is a message of truth."""
    matcher, frame, rows = TruthMatcher(), MapFrame(Datum(45, 6, 100, 200)), []
    for event in events:
        if isinstance(event, tuple):
            rows += matcher.add_message(event[1])
        else:
            rows += matcher.add_row(rig.nanoseconds(event), Row("", Record(0)))
    return [row.truth and row.truth.in_frame(frame) for row in [*rows, *matcher.flush()]]


def at(t, x):
    return rig.odometry(t, position=(x, 0, 0))


def test_truth_is_interpolated_whether_it_comes_before_or_after():
    assert paired(at(0, 0), 0, 0.25, at(1, 8), at(2, 10), 1.5) == [(0, 0), (2, 0), (9, 0)]


def test_there_is_no_truth_in_a_gap_or_beyond_its_ends():
    assert paired(-1, at(0, 0), 5, at(10, 8), 11) == [None] * 3


def test_truth_follows_a_jump_back_in_time():
    assert paired(at(0, 1), 0, at(50, 2), 50, 51, 0, at(0, 3)) == [(1, 0), (2, 0), None, (3, 0)]


def test_a_pose_and_a_fix_serve_as_truth_but_no_fix_does_not():
    pose = rig.stamped(rig.geometry.PoseStamped(), 0)
    pose.pose.position.y = 7.0
    truths = paired(("", pose), 0, rig.fix(1), 1, rig.fix(2, status=-1), 2)
    assert truths == [(0, 7), pytest.approx((100, 200)), None]
