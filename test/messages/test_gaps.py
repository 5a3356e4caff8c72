"""Times in which the motion or the range sensor has nothing to say."""

import math

import pytest

from epmf_tan.navigation import Navigator
from epmf_tan.settings import load_settings
from test.messages.rig import Rig, distance, odometry


def hover(times, x=0.0):
    return [odometry(t, (0.01, 0, 0), (x, 0, 900)) for t in times]


def tenths(first, last):
    return [tenth / 10 for tenth in range(10 * first, 10 * last)]


@pytest.mark.parametrize("motion_type", ["odometry", "odometry_twist"])
def test_a_twist_does_not_speak_for_the_gap_before_it(motion_type):
    navigator = Navigator(load_settings("air", {"input.motion_type": motion_type}))
    run = Rig(navigator).play(hover(tenths(0, 3)) + hover(tenths(63, 65))).settle()
    assert run.drops == {"motion_gap": 1}
    # It may have flown 600 m and stopped again.
    assert math.sqrt(run.outputs[-1].estimate.var_x) > 200


def test_a_pose_that_has_moved_does_speak_for_it():
    run = Rig().play(hover(tenths(0, 3)) + hover(tenths(63, 65), x=300.0)).settle()
    assert run.navigator.place == pytest.approx((300, 0), abs=1)


def test_sparse_twists_are_a_habit_and_no_gaps():
    run = Rig().play([odometry(t) for t in (0, 10, 20, 40, 50, 70)]).settle()
    assert (run.drops, run.navigator.place) == ({}, pytest.approx((700, 0)))


def heights(ranges):
    """Those that are used, of these ranges at 10 Hz."""
    pairs = ((odometry(k / 10), distance(k / 10, metres)) for k, metres in enumerate(ranges))
    records = Rig().play([item for pair in pairs for item in pair]).settle().records
    return [500 - record.height for record in records if record.height is not None]


BLIND = [math.inf] * 15


def test_lone_returns_of_a_sensor_that_is_out_of_reach_are_dropped():
    ranges = [298.0, 299.0, *BLIND, 40.0, *BLIND, 170.0, 95.0, *BLIND, 290.0, 289.0, 288.0, 287.0]
    assert heights(ranges) == [298, 299, 288, 287]


def test_returns_that_are_rare_but_agree_are_used():
    assert heights([100.0, *BLIND, 103.0, *BLIND, 106.0, *BLIND, 109.0]) == [100, 103, 106, 109]
