import math
import random

import numpy as np
import pytest
from pytest import approx

from test.messages import rig
from test.messages.rig import Rig, distance, flight, odometry


def mixed_rates(seconds, slow=None):
    """100 Hz odometry, 50 Hz ranges out of step with it, and perhaps a 1 Hz sensor."""
    items = [
        odometry(i / 100, (10, i % 5, 0), (0, 0, 500 + i / 50)) for i in range(seconds * 100 + 1)
    ]
    items += [distance(i / 50 + 0.003, 100.0 + i % 9) for i in range(seconds * 50)]
    items += [slow(i + 0.0071) for i in range(seconds)] if slow else []
    return sorted(items, key=rig.time_of)


def barometer(t):
    return rig.pressure(t, 95_000.0 - 10 * t)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("times", [range(6), [0, 5, 10, 15, 16, 16.1, 17], [0, 100, 200, 300]])
def test_in_lockstep_each_pair_gives_one_estimate_with_no_wait(order, times):
    run = Rig()
    for count, t in enumerate(times, 1):
        run.send(*flight([t])[::order])
        assert len(run.outputs) == count
    assert run.times == list(times)
    assert all(record.height for record in run.records)


@pytest.mark.parametrize("silent", [0, 1])
def test_lockstep_survives_a_sensor_that_falls_silent_and_returns(silent):
    run = Rig()
    for t in range(20):
        items = flight([t])
        run.send(*([items[1 - silent]] if 5 <= t < 15 else items[::-1] if silent == 0 else items))
        while len(run.outputs) <= t:
            run.wait_until(run.pipeline.next_deadline())
    assert run.times == list(range(20))
    assert [record.height is None for record in run.records][4:] == [
        False,
        *[True] * 10,
        *[False] * 5,
    ]
    assert run.now < 4


@pytest.mark.parametrize("seed", range(4))
def test_records_do_not_depend_on_delivery_order_or_speed(seed):
    items, inputs = mixed_rates(4, barometer), {"altitude_type": "air_pressure"}
    expected = Rig(**inputs).play(items).settle()
    chance = random.Random(seed)
    lags = {role: chance.uniform(0, 0.2) for role in ("odometry", "range", "pressure")}
    lagging = Rig(**inputs).play(items, lambda item: lags[item[0]]).settle()
    roles = chance.sample(sorted(lags), 3)
    topic_by_topic = Rig(**inputs).send(*sorted(items, key=lambda item: roles.index(item[0])))
    assert len(expected.records) == 601
    assert lagging.records == expected.records
    assert topic_by_topic.settle().records == expected.records


@pytest.mark.parametrize(
    ("slow", "inputs", "lag"),
    [
        (None, {}, 0),
        (barometer, {"altitude_type": "air_pressure"}, 0.002),
        (rig.fix, {"follow_fix": True}, 0.002),
        (rig.fix, {"follow_fix": True, "altitude_type": "fix", "aiding_delay": 0.15}, 0.14),
    ],
)
def test_poses_do_not_wait_for_messages_that_are_not_due(slow, inputs, lag):
    lags = {"odometry": 0.001, "range": 0.002}
    run = Rig(**inputs).play(mixed_rates(6, slow), lambda item: lags.get(item[0], lag))
    # A rate is known only after its second message.
    assert max(run.delays[200:]) < 0.02
    assert len(run.outputs) >= 899
    assert sum(record.height is not None for record in run.records[200:]) >= 232


def test_poses_stop_waiting_for_a_stale_range():
    items = [item for item in mixed_rates(5) if item[0] == "odometry" or rig.time_of(item) < 1]
    run = Rig().play(items)
    assert max(run.delays) == approx(0.3)
    assert max(run.delays[-200:]) < 0.01
    assert run.pipeline.missing_inputs(run.now) == ["range"]


def test_a_range_takes_the_next_twist_and_an_interpolated_pose():
    run = Rig().send(
        odometry(0, (1, 0, 0), (0, 0, 500), rig.yawed(0), ("odom", "base")),
        distance(0.25),
        odometry(1, (8, 0, 0), (8, 0, 504), rig.yawed(0), ("odom", "base")),
    )
    assert run.settle().times == [0, 0.25, 1]
    assert run.records[1][1:4] == ((8, 0), 401, 501)
    assert run.outputs[1].odom_pose == ((2, 0, 501), (0, 0, 0, 1))
    assert (run.outputs[1].odom_frame, run.outputs[1].body_frame) == ("odom", "base")
    assert run.navigator.place == (8, 0)


def test_attitude_is_interpolated_the_short_way_round():
    ends = [odometry(t, orientation=rig.yawed(yaw)) for t, yaw in ((0, 170), (1, -170))]
    run = Rig().send(ends[0], distance(0.5), ends[1]).settle()
    assert np.abs(run.outputs[1].orientation) == approx((0, 0, 1, 0), abs=1e-12)


def test_a_slow_altitude_follows_its_trend_until_it_is_stale():
    items = [item for i in range(60) for item in (odometry(i / 10), distance(i / 10))]
    run = Rig(altitude_type="point").play(items + [rig.point(t, 500 + 5 * t) for t in range(4)])
    heights = [record.height for record in run.settle().records]
    assert heights[10:46] == approx([400 + i / 2 for i in range(10, 46)])
    assert heights[46:] == [None] * 14
    assert run.drops == {"no_altitude": 14}


def test_a_stale_attitude_gives_neither_height_nor_motion():
    items = flight([i / 10 for i in range(30)]) + [rig.imu(i / 10, rig.yawed(0)) for i in range(10)]
    records = Rig(attitude_type="imu").play(items).settle().records
    assert all(record.height and record.velocity for record in records[:13])
    assert [record[1:3] for record in records[13:]] == [(None, None)] * 17


def test_on_the_ground_a_slow_altitude_counts_once_where_it_was_measured():
    items = [odometry(i / 10) for i in range(20)] + [rig.point(t, 300 + t) for t in (0.25, 1.25)]
    records = Rig(range_type="none", altitude_type="point").play(items).settle().records
    used = [(i, r.height, *r.height_offset) for i, r in enumerate(records) if r.height]
    assert used == [(3, 300.25, -0.5, 0), (13, 301.25, -0.5, 0)]


def test_a_fix_counts_once_and_is_moved_on_to_the_record():
    items = [odometry(t, (0, 100, 0)) for t in range(3)] + [rig.fix(0.5)]
    records = Rig(range_type="none", follow_fix=True).play(items).settle().records
    assert [record.fix is None for record in records] == [True, False, True]
    # A degree of latitude at 45° is 111,132 m.
    assert records[1].fix[:2] == approx((45 + 50 / 111_132, 6), abs=1e-8)


@pytest.mark.parametrize("role", ["range", "odometry"])
@pytest.mark.parametrize("period", [0.02, 1.0])
def test_a_message_that_is_200_ms_late_is_used_or_counted(role, period):
    items = [item for i in range(30) for item in (odometry(i * period), distance(i * period))]
    late = items[20 + (role == "range")]
    run = Rig().play(items, lambda item: 0.2 * (item is late)).settle()
    assert run.times == approx([i * period for i in range(30)])
    assert run.navigator.place == approx((290 * period, 0))
    assert sum(run.drops.values()) == (period < 0.2)
    assert run.navigator.resets == 0


def test_a_repeated_message_is_dropped():
    items = flight(range(5))
    run = Rig().send(*(item for item in items for _ in range(2))).settle()
    assert run.records == Rig().send(*items).records
    assert run.drops == {"odometry_duplicate": 5, "range_duplicate": 5}


def test_overload_sheds_ranges_and_merges_estimates_but_keeps_all_motion():
    items = mixed_rates(10)
    calm, run = Rig().play(items).settle(), Rig(max_backlog=50)
    for item in items[:1200]:
        run.pipeline.push(*item, rig.time_of(item))
        assert run.pipeline.backlog < 60
    run.now = rig.time_of(items[1199])
    run.play(items[1200:]).settle()
    assert run.navigator.place == approx(calm.navigator.place, abs=1e-6)
    assert run.records[-300:] == calm.records[-300:]
    assert run.drops["overload_merged"] == len(calm.records) - len(run.records) > 1100
    heights = [sum(record.height is not None for record in each.records) for each in (calm, run)]
    assert run.drops["overload_shed"] == heights[0] - heights[1]


def test_odometry_alone_cannot_fill_the_queue():
    run = Rig(max_backlog=20)
    for i in range(500):
        run.pipeline.push(*odometry(i / 100), 0.0)
    assert run.pipeline.backlog <= 60
    assert run.settle().navigator.place == approx((49.9, 0))


def test_flush_gives_what_still_waits_and_reset_forgets_it():
    run = Rig().send(*flight(range(3)), distance(2.5))
    assert run.pipeline.backlog == 1
    assert len(list(run.pipeline.flush())) == 1
    run.send(odometry(3)).pipeline.reset()
    assert (run.pipeline.backlog, run.pipeline.next_deadline()) == (0, None)
    assert run.pipeline.missing_inputs(math.pi) == ["odometry", "range"]
    assert run.send(*flight([0])).times[-1] == 0


def test_a_start_applies_after_the_messages_that_came_before_it():
    run = Rig()
    for arrival, item in enumerate(
        [
            odometry(0),
            distance(0),
            odometry(1),
            distance(1),
            rig.initial_pose(1000, 0),
            odometry(2),
            distance(2),
        ]
    ):
        run.pipeline.push(*item, arrival / 1000)
    assert [output.estimate.x for output in run.settle().outputs] == [0, 10, 1010]
