"""GNSS on the running node: the receiver's state, jumps, and the node's own fix coming back."""

import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")

from std_msgs.msg import String, UInt32

from epmf_tan.navigation import Estimate, Status
from epmf_tan.ros.navigator.echo import EchoGuard
from test.messages import rig as make

FOLLOWING = {"input.follow_fix": True, "input.range_type": "none", "input.max_wait": 0.02}
DEGREES_A_METRE = 1 / 110_963


def northwards(t):
    return make.odometry(t, (0, 30, 0), frames=("odom", "odom"))


def sound_fix(t):
    return make.fix(t, 36.2 + (30 * t + (-1) ** t) * DEGREES_A_METRE, -84.36)


def test_the_receivers_state_is_latched_and_goes_absent_in_silence(rig):
    rig.configure("air", {"input.follow_fix": True, "status.coast_after": 1.1})
    states = rig.latched(String, "tan/receiver")
    rig.play([item for t in range(3) for item in (sound_fix(t), northwards(t))])
    rig.until(lambda: len(states) == 3)
    assert [state.data for state in states] == ["absent", "good", "absent"]
    assert rig.diagnostics()["reason"] == "the inputs are silent"
    assert {report["receiver"] for report in rig.reports()} == {"absent", "good"}


def test_a_jump_of_the_position_is_counted(rig):
    rig.configure("air", {"input.range_type": "none"})
    jumps = rig.latched(UInt32, "tan/jumps")
    rig.play([northwards(0)])
    rig.play([make.initial_pose(40_000, 60_000), northwards(1)])
    assert rig.diagnostics()["jumps"] == "1"
    rig.until(lambda: len(jumps) == 2)
    assert [each.data for each in jumps] == [0, 1]


@pytest.mark.parametrize("through_autopilot", [False, True])
def test_its_own_fix_coming_back_is_not_followed(rig, through_autopilot):
    rig.configure("air", FOLLOWING | {"input.altitude_type": "point"})
    rig.play([item for t in range(3) for item in (sound_fix(t), northwards(t))])
    for t in range(3, 10):
        echo = rig.fixes[-1]
        echo.status.status = 0
        if through_autopilot:
            echo = make.fix(t - 0.8, round(echo.latitude, 7), round(echo.longitude, 7))[1]
        rig.play([("fix", echo), northwards(t)])
    report = rig.diagnostics()
    assert (report["fix_echo"], report["receiver"]) == ("7", "absent")
    assert rig.fixes[-1].status.status < 0


@pytest.mark.parametrize("speed", [0, 0.5, 30])
def test_a_perfect_receiver_is_no_echo_though_it_comes_after_the_estimate(speed):
    guard = EchoGuard()
    for step in range(200):
        t, latitude = step / 100, 45 + speed * step / 100 * DEGREES_A_METRE
        fix = make.fix(t, latitude, 6.0, variance=4.0)[1]
        if step == 0:
            assert not guard.is_echo(fix)
        estimate = Estimate(make.nanoseconds(t), 0, 0, 1, 0, 1, Status.TRACKING, (0, speed))
        guard.note_sent(estimate, latitude, 6.0, 4.0 / (1 + step // 20) + speed * t / 10)
        assert step % 20 or not guard.is_echo(fix)
