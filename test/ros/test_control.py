"""Lifecycle, parameters and services of the running node."""

import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.srv import DescribeParameters
from rclpy.qos import ReliabilityPolicy
from std_srvs.srv import Trigger

from epmf_tan.settings import specs
from test.ros.flights import SECOND, cruise, messages_of, numbers, offline, samples_of


def test_every_setting_is_a_described_parameter(rig):
    answer = rig.call(DescribeParameters, "tan_node/describe_parameters", names=list(specs()))
    for described, (name, spec) in zip(answer.descriptors, specs().items(), strict=True):
        assert described.name == name
        assert described.description.startswith(spec.meaning)


def test_a_change_is_refused_while_configured_and_applied_after_cleanup(rig):
    rig.configure("rw")
    (refusal,) = rig.set({"motion.noise_per_second": 1})
    assert not refusal.successful
    assert "clean up" in refusal.reason

    rig.release()
    typed = {"motion.noise_per_second": 1, "motion.noise_per_metre": "1e-3"}
    assert all(result.successful for result in rig.set(typed))
    assert rig.change("configure")
    rig.activate()
    poses = rig.play(cruise(10, (100, 0)))
    assert numbers(poses[-1])[3] == pytest.approx(160 + 10 * 1 + 1000 * 1e-3)


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("filter.span", 100, "must be 2 to 10"),
        ("filter.method", "kalman", "must be one of"),
        ("input.range_topic", "my range", "input.range_topic is 'my range'"),
        ("node.autostart", True, "only when the process starts"),
    ],
)
def test_a_bad_value_is_refused_with_the_reason(rig, name, value, reason):
    (result,) = rig.set({name: value})
    assert not result.successful
    assert reason in result.reason


def test_a_failed_or_unfit_transition_leaves_the_node_usable(rig):
    rig.set({"map.path": "nowhere.tif"})
    assert not rig.change("configure")
    assert "nowhere.tif" in rig.log
    # Before Kilted no answer comes to this request, so none is awaited.
    unfit = ChangeState.Request(transition=Transition(id=Transition.TRANSITION_ACTIVATE))
    rig.client(ChangeState, "tan_node/change_state").call_async(unfit)
    assert rig.state() == "unconfigured"
    assert "not configured" in rig.call(Trigger, "tan/reset").message
    rig.configure("rw")
    assert len(rig.play(cruise(2, (1, 0)))) == 3


def test_an_inactive_node_has_no_inputs_and_goes_on_when_activated(rig):
    settings = rig.configure("rw", {"simulation.steps": 20})
    samples = samples_of(settings)
    rig.play(messages_of(samples[:10]))
    assert rig.change("deactivate")
    rig.until(lambda: rig.node.count_subscribers(rig.node.resolve_topic_name("odom")) == 0)
    rig.until(lambda: rig.statuses[-1] == "coasting")
    rig.activate()
    rig.play(messages_of(samples[10:]))
    assert list(map(numbers, rig.poses)) == offline(settings, samples)


def test_reset_returns_to_the_configured_start(rig):
    settings = rig.configure("rw", {"simulation.steps": 10})
    samples = samples_of(settings)
    rig.play(messages_of(samples))
    assert rig.call(Trigger, "tan/reset").success
    later = [sample._replace(stamp_ns=sample.stamp_ns + 11 * SECOND) for sample in samples]
    assert list(map(numbers, rig.play(messages_of(later)))) == offline(settings, later)


def test_search_widens_the_estimate_but_needs_a_start(rig):
    samples = samples_of(rig.configure("air", {"simulation.steps": 10}))
    before = rig.play(messages_of(samples[:10]))[-1]
    assert rig.call(Trigger, "tan/search").success
    after = rig.play(messages_of(samples[10:]))[-1]
    assert numbers(after)[3] > 10 * numbers(before)[3]

    rig.configure("air", {"start.wait": True})
    refusal = rig.call(Trigger, "tan/search")
    assert not refusal.success
    assert "no start" in refusal.message


@pytest.mark.parametrize(
    ("inputs", "outputs"), [("best_effort", "reliable"), ("reliable", "best_effort")]
)
def test_reliability_can_be_chosen(rig, inputs, outputs):
    rig.configure("rw", {"node.input_reliability": inputs, "node.output_reliability": outputs})
    odom, pose = map(rig.node.resolve_topic_name, ("odom", "tan/pose"))
    (reader,) = rig.node.get_subscriptions_info_by_topic(odom)
    (writer,) = rig.node.get_publishers_info_by_topic(pose)
    assert reader.qos_profile.reliability == ReliabilityPolicy[inputs.upper()]
    assert writer.qos_profile.reliability == ReliabilityPolicy[outputs.upper()]
