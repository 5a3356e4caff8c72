import math
import random

import pytest
from pytest import approx

from test.messages import rig
from test.messages.rig import Rig, distance, flight, odometry


def invalid_messages(t):
    return [
        *(
            distance(t, bad)
            for bad in (0.0, 1000.0, 2000.0, 0.25, -3.0, math.nan, math.inf, -math.inf)
        ),
        *(odometry(t, twist=(bad, 0, 0)) for bad in (1e256, math.nan, 401)),
        *(odometry(t, position=(0, 0, bad)) for bad in (1e256, math.nan)),
        odometry(t, position=(1e256, 0, 500)),
        odometry(t, orientation=(0, 0, 0, 0)),
        odometry(t, orientation=(1e256, 1e256, 0, math.nan)),
    ]


@pytest.mark.parametrize("shift", [0, 0.5, 1e6, -41])
def test_invalid_messages_leave_a_good_run_unchanged(shift):
    run = Rig()
    for t in range(10):
        run.send(*invalid_messages(t + shift), *flight([t]))
    assert run.settle().records == Rig().send(*flight(range(10))).records
    assert run.drops == {"range_invalid": 80, "odometry_invalid": 80}


@pytest.mark.parametrize("wild", [-rig.EPOCH, -1e6, -41, 60, 3600, 3e8])
@pytest.mark.parametrize("period", [0.01, 1])
@pytest.mark.parametrize("roles", [slice(0, 1), slice(1, 2), slice(0, 2)])
def test_a_wild_stamp_neither_restarts_nor_stalls(wild, period, roles):
    items = flight([i * period for i in range(12)])
    run = Rig().send(*items[:10], *flight([wild])[roles], *items[10:12])
    assert len(run.outputs) == 6
    run.send(*items[12:16], *flight([wild])[roles], *items[16:]).settle()
    assert run.records == Rig().send(*items).records
    assert sum(run.drops.values()) == 2 * len(items[roles])


@pytest.mark.parametrize("wild", [1e6, -1e6])
def test_a_wild_stamp_at_the_end_is_dropped(wild):
    run = Rig().send(*flight(range(5)), odometry(wild)).settle()
    assert (list(run.pipeline.flush()), run.times) == ([], [0, 1, 2, 3, 4])
    assert run.drops == {"odometry_wild_stamp": 1}


@pytest.mark.parametrize("role", [0, 1])
def test_a_wild_first_stamp_is_dropped(role):
    run = Rig().send(flight([1e6])[role], *flight(range(30))).settle()
    assert run.records == Rig().send(*flight(range(30))).records


@pytest.mark.parametrize("inputs", [{}, {"range_type": "none"}])
def test_pauses_in_fast_playback_are_no_wild_stamps(inputs):
    times = [0, 1, 2, 802, 1500, 1501, 1502, 1600]
    items = [item for item in flight(times) if item[0] == "odometry" or not inputs]
    run = Rig(**inputs).send(*items).settle()
    assert (run.times, run.drops) == (times, {"motion_gap": 3})
    assert all(record.height for record in run.records)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("period", [0.1, 1])
def test_a_jump_back_restarts_once_though_topics_cross_at_different_moments(seed, period):
    def lap(times):
        return [item for t in times for item in (*flight([t]), rig.point(t, 600 + t))]

    steps = [i * period for i in range(round(20 / period))]
    first, second = lap([t + 30 for t in steps]), lap([t + 9 for t in steps])
    chance = random.Random(seed)
    lags = {role: chance.choice([0, 1, 4, 30]) for role in ("odometry", "range", "point")}
    order = sorted(enumerate(first + second + second), key=lambda pair: pair[0] + lags[pair[1][0]])
    run = Rig(altitude_type="point").send(*(item for _, item in order)).settle()
    laps = [Rig(altitude_type="point").send(*items).records for items in (first, second, second)]
    assert run.records == [record for records in laps for record in records]
    assert (run.navigator.resets, run.drops) == (2, {"time_jumped_back": 2})


def test_a_jump_back_in_lockstep_is_answered():
    run = Rig().send(*flight(range(41, 46)), *flight([4])).settle()
    assert (run.times[-1], run.navigator.resets) == (4, 1)
    assert run.send(*flight([5])).times[-2:] == [4, 5]


def test_a_range_that_was_silent_through_a_jump_back_joins_the_new_time():
    run = Rig().play(flight(range(5)) + [odometry(t) for t in range(5, 50)])
    for t in range(20):
        run.send(*(flight([t]) if t >= 5 else [odometry(t)]), gap=0.002).wait_until(run.now + 1)
    assert run.navigator.resets == 1
    assert all(record.height for record in run.records[-14:])


@pytest.mark.parametrize("offset", [1000, -1000])
def test_ranges_on_another_clock_do_not_disturb_the_motion(offset):
    run = Rig(max_backlog=20)
    for i in range(300):
        shift = offset if 50 <= i < 200 else 0
        run.deliver(odometry(i / 10), i / 10)
        run.deliver(distance(i / 10 + shift), i / 10 + 0.001)
    assert run.settle().times == approx([i / 10 for i in range(300)])
    assert run.navigator.resets == 0
    assert all(record.height for record in run.records[205:])


def test_setting_the_clock_moves_nothing():
    run = Rig().send(
        *(item for t in (-1e9, -1e9 + 1, -1e9 + 2, 0, 1) for item in (odometry(t), distance(t)))
    )
    assert run.settle().times[-2:] == [0, 1]
    assert (run.navigator.place, run.drops) == ((30, 0), {"clock_set": 1})


@pytest.mark.parametrize("seed", range(12))
def test_after_any_chaos_of_stamps_a_good_run_is_followed_again(seed):
    chance = random.Random(seed)
    inputs = {"altitude_type": "point", "max_backlog": 16}
    run, clocks = Rig(**inputs), [0.0, 0.0, 0.0]
    for _ in range(300):
        index = chance.randrange(3)
        clocks[index] += chance.choice([0.1] * 8 + [0, -0.2, -3, -41, 1, 30, 1e5, -1e5])
        t = clocks[index]
        run.send(
            (odometry(t), distance(t), rig.point(t, 500))[index], gap=chance.choice([0, 0.01, 2])
        )
    good = [item for i in range(300) for item in (*flight([i / 10]), rig.point(i / 10, 500))]
    run.send(*good, gap=0.1 / 3).settle()
    calm = Rig(**inputs).send(*good[-300:])
    assert run.times[-100:] == calm.times
    assert [record[1:] for record in run.records[-100:]] == [record[1:] for record in calm.records]
