"""A height bias that is set by a wild reading, or that steps, is not taken for a wrong place."""

import pytest

from .faulty import fly

PRESSURE = {"height.bias_sigma": 200}


def raised(metres, seconds):
    return lambda second, record: record._replace(
        height=record.height + metres * (second in seconds)
    )


@pytest.mark.parametrize(
    ("metres", "seed", "fix_sigma"),
    [(120, 0, 0), (120, 1, 0), (-60, 3, 0), (-60, 7, 3), (-60, 9, 3)],
)
def test_a_wild_first_reading_does_not_set_the_bias(metres, seed, fix_sigma):
    run = fly(80, seed=seed, change=raised(metres, [0]), fix_sigma=fix_sigma, settings=PRESSURE)
    assert run.tracking.all()
    assert not run.navigator.counts["receiver_dropped"]
    assert run.last.bias == pytest.approx(15, abs=15)


@pytest.mark.parametrize("seed", range(3))
def test_a_step_of_the_barometer_does_not_cost_a_sound_receiver(seed):
    run = fly(150, seed=seed, change=raised(-70, range(60, 151)), fix_sigma=3)
    assert set(run.receivers) == {"good"} and run.errors.max() < 15
    assert run.last.bias == pytest.approx(15 - 70, abs=15)
