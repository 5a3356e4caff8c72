"""Sensors whose clocks differ."""

import re

import pytest
from pytest import approx

from epmf_tan.errors import SettingsError
from test.messages import rig
from test.messages.rig import Rig, distance, odometry

INPUTS = {"altitude_type": "point", "attitude_type": "imu"}


def fly(shift_of, period=0.2, seconds=20, speed=1, **inputs):
    """`shift_of` gives the error of a role's clock at a time. A range is 100 m plus its time."""
    run = Rig(**INPUTS, **inputs)
    makers = {
        "odometry": lambda stamp, t: odometry(stamp),
        "range": lambda stamp, t: distance(stamp, 100.0 + t),
        "point": lambda stamp, t: rig.point(stamp, 500),
        "imu": lambda stamp, t: rig.imu(stamp, rig.yawed(0)),
    }
    for t in (i * period for i in range(round(seconds / period))):
        for lag, (role, make) in enumerate(makers.items()):
            run.deliver(make(t + shift_of(role, t), t), (t + lag / 1000) / speed)
    return run.settle()


def heights_by_time(run):
    pairs = zip(run.times, run.records, strict=True)
    return {t: record.height for t, record in pairs if record.height}


@pytest.mark.parametrize("offset", [37, -37, 3, -3, 0.8, -0.8, 7200, -1.6e9])
@pytest.mark.parametrize("role", ["range", "point", "imu"])
def test_an_offset_is_named_with_its_size_and_its_direction(role, offset):
    run = fly(lambda each, t: offset * (each == role), seconds=4)
    assert run.pipeline.faults.keys() == {f"{role}_clock_offset"}
    direction = "ahead of" if offset > 0 else "behind"
    words = f"the clock of {role} is {abs(offset):.1f} s {direction} that of odometry"
    assert words in run.pipeline.faults[f"{role}_clock_offset"]


@pytest.mark.parametrize("period", [0.1, 1])
@pytest.mark.parametrize("began", [0, 5])
@pytest.mark.parametrize("offset", [8, -8, 37, -37])
def test_no_range_of_another_clock_is_used_and_the_motion_goes_on(offset, began, period):
    run = fly(lambda role, t: offset * (role == "range" and t >= began), period, seconds=45)
    assert heights_by_time(run) == approx({t: 400 - t for t in run.times if t < began})
    assert run.navigator.place == approx((10 * (45 - period), 0))
    assert (run.navigator.resets, run.pipeline.faults.keys()) == (0, {"range_clock_offset"})


@pytest.mark.parametrize(("offset", "hint"), [(37, "TAI and UTC"), (-3600, "local time")])
def test_the_advised_shift_mends_the_run(offset, hint):
    def shift_of(role, t):
        return offset * (role == "range")

    text = fly(shift_of, seconds=4).pipeline.faults["range_clock_offset"]
    assert hint in text
    mended = fly(shift_of, seconds=4, stamp_shifts=re.search(r"\[.*\]", text)[0])
    assert (mended.records, mended.drops) == (fly(lambda *_: 0, seconds=4).records, {})


@pytest.mark.parametrize(("offset", "shift"), [(37, -37), (-18, 18), (3600, -3600), (25, -24.8)])
def test_a_late_delivery_does_not_bend_the_advice_for_known_clocks(offset, shift):
    run = fly(lambda role, t: (offset - 0.2) * (role == "range"), seconds=4)
    assert f"[range={shift:.2f}]" in run.pipeline.faults["range_clock_offset"]


def test_odometry_on_another_clock_is_named_against_every_other_input():
    faults = fly(lambda role, t: 18 * (role == "odometry"), seconds=4).pipeline.faults
    assert len(faults) == 3
    assert all("18.0 s behind that of odometry (as between GPS" in each for each in faults.values())


def test_ranges_are_used_again_once_their_clock_is_set():
    run = fly(lambda role, t: 37 * (role == "range" and t < 10))
    assert heights_by_time(run) == approx({t: 400 - t for t in run.times if t >= 10}, abs=1e-4)
    assert not run.pipeline.faults


@pytest.mark.parametrize("speed", [0.2, 10, 2000])
def test_an_offset_is_named_at_any_speed_of_playback(speed):
    run = fly(lambda role, t: 37 * (role == "range"), 0.5, 45, speed)
    assert "37.0 s ahead" in run.pipeline.faults["range_clock_offset"]
    assert not heights_by_time(run)


@pytest.mark.parametrize("speed", [0.1, 1, 20])
def test_slow_sensors_out_of_step_are_no_offset(speed):
    run = Rig(max_wait=0.3)
    for t in range(60):
        run.deliver(odometry(t), t / speed)
        run.deliver(distance(t + 0.9), (t + 0.9) / speed)
    assert "range_clock_offset" not in run.drops


def test_a_latency_that_the_wait_allows_for_is_no_offset():
    items = rig.flight([i / 5 for i in range(50)])
    run = Rig(max_wait=2.5).play(items, lambda item: 2.0 * (item[0] == "range")).settle()
    assert (run.records, run.drops) == (Rig().send(*items).records, {})


@pytest.mark.parametrize("entry", ["range", "sonar=3", "range=soon", "range=nan"])
def test_a_shift_that_cannot_be_read_is_refused(entry):
    with pytest.raises(SettingsError, match="takes INPUT=SECONDS"):
        Rig(stamp_shifts=[entry])


def test_the_first_velocity_does_not_bridge_the_time_since_a_range_on_a_slower_clock():
    run = Rig()
    for t in range(5):
        run.deliver(distance(t - 37.5), t)
        run.deliver(odometry(t), t + 0.5)
    assert run.settle().navigator.place == (40, 0)
