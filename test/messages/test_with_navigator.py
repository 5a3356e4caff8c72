"""Faults of the inputs, through the real navigator on the shipped map."""

import math

import pytest
from pytest import approx

from epmf_tan.navigation import Navigator, Status, open_terrain
from epmf_tan.settings import load_settings
from epmf_tan.simulation import simulate
from test.messages import rig
from test.messages.rig import Rig, distance, odometry

SETTINGS = load_settings("air", {"simulation.steps": 150, "simulation.period": 1})


@pytest.fixture(scope="module")
def terrain():
    with open_terrain(SETTINGS) as opened:
        yield opened


@pytest.fixture(scope="module")
def samples(terrain):
    return list(simulate(SETTINGS, terrain))


@pytest.fixture
def new_run(terrain):
    return lambda changes=(): Rig(Navigator(SETTINGS.updated(dict(changes)), terrain))


def messages(samples, range_of=lambda t, sample: sample.range, altitude_error=0.0):
    for t, sample in enumerate(samples):
        yield odometry(t, (*sample.velocity, 0), (0, 0, sample.altitude + altitude_error))
        yield distance(t, range_of(t, sample))


def estimates(run):
    return [output.estimate for output in run.settle().outputs]


def error(estimate, sample):
    return math.dist(estimate[1:3], (sample.true_x, sample.true_y))


def test_messages_give_the_estimates_of_their_records_again_after_a_jump_back(new_run, samples):
    direct = new_run().navigator
    expected = [direct.step(sample.record())[1:] for sample in samples[:42]]
    run = new_run().send(*messages(samples[:42]), *messages(samples[:42]))
    assert [estimate[1:] for estimate in estimates(run)] == expected * 2


def test_an_altitude_from_the_wrong_datum_goes_into_the_bias(new_run, samples):
    right, wrong = (
        estimates(new_run().send(*messages(samples, altitude_error=off)))[-1] for off in (0, 35)
    )
    assert wrong.bias - right.bias == approx(35, abs=2)
    assert (wrong.status, error(wrong, samples[-1]) < 50) == (Status.TRACKING, True)


def test_a_range_parked_at_its_maximum_is_counted_and_the_filter_coasts(new_run, samples):
    run = new_run().play(list(messages(samples[:40], lambda t, s: 1000.0 if t >= 20 else s.range)))
    assert [each.status for each in estimates(run)[25:]] == [Status.COASTING] * 15
    assert run.drops == {"range_invalid": 20}
    assert run.pipeline.missing_inputs(40.0) == ["range"]


def test_stale_odometry_coasts_and_then_tracks_again(new_run, samples):
    items = [m for m in messages(samples) if m[0] == "range" or not 20 < rig.time_of(m) < 30]
    got = estimates(new_run().play(items))
    assert [each.status for each in got[25:30]] == [Status.COASTING] * 5
    assert (got[-1].status, error(got[-1], samples[-1]) < 80) == (Status.TRACKING, True)


def test_yaw_90_moves_the_estimate_north(new_run):
    got = estimates(new_run().send(*(odometry(t, orientation=rig.yawed(90)) for t in range(11))))
    assert (got[-1].x - got[0].x, got[-1].y - got[0].y) == approx((0, 100), abs=0.01)


@pytest.mark.parametrize(
    "bad",
    [{"variance": 1e300}, {"variance": math.nan}, {"frame": "odom"}, {"x": math.inf}, {"x": 9e6}],
)
def test_a_bad_start_is_refused_with_a_reason_and_changes_nothing(bad, new_run, samples):
    items = list(messages(samples[:10]))
    start = rig.initial_pose(**{"x": 40_000, "y": 60_000} | bad)
    run = new_run().send(*items[:10], start, *items[10:])
    assert estimates(run) == estimates(new_run().send(*items))
    ((cause, text),) = run.pipeline.take_warnings()
    assert (cause, text[:21]) == ("initialpose_refused", "initialpose refused: ")


@pytest.mark.parametrize(("variance", "used"), [(100.0, 100), (0.0, 2500)])
def test_a_start_ends_the_waiting(variance, used, new_run):
    run = new_run({"start.wait": True}).send(odometry(0)).settle()
    waiting, started = estimates(
        run.send(rig.initial_pose(40_000, 60_000, variance), odometry(0.01))
    )
    assert waiting.status is Status.WAITING
    assert started[1:4] == approx((40_000, 60_000, used), abs=0.5)


def test_gnss_starts_the_run_is_followed_and_is_carried_on_from(new_run, samples, terrain):
    places = [terrain.frame.to_geographic(sample.true_x, sample.true_y) for sample in samples]
    # From 40 s on the receiver has no fix, and reports nonsense.
    fixes = [rig.fix(t, *places[t * (t < 40)], status=-(t >= 40)) for t in range(3, 80)]
    run = new_run({"start.wait": True, "input.follow_fix": True})
    got = estimates(run.play([*messages(samples[:80]), *fixes]))
    errors = [error(*pair) for pair in zip(got, samples, strict=False)]
    assert [each.status is Status.WAITING for each in got[:4]] == [True, True, True, False]
    assert max(errors[3:40]) < 5
    assert max(errors[40:]) < 50
    assert got[-1].status is Status.TRACKING
