"""Fixes become the truth only as far as they are sound."""

import numpy as np
import pytest

from epmf_tan.logs.recording import Row, Truth
from epmf_tan.navigation import Record
from epmf_tan.terrain import MapFrame
from epmf_tan.tuning.truth import true_places

EAST = 20.0 * np.arange(300)


def joined(spoil=lambda second, truth: truth):
    """Of a drive east at 20 m/s, with a row each second."""
    rows = [
        Row(str(k * 10**9), Record(k * 10**9, (20.0, 0.0)), spoil(k, Truth(xy=(x, 0.0), sigma=2.0)))
        for k, x in enumerate(EAST)
    ]
    return true_places(rows, MapFrame(), 15.0)


def test_sound_fixes_are_kept():
    places, faults = joined()
    assert (places == EAST).all() and not faults


@pytest.mark.parametrize("wild", [[100], [0, 1, 2], range(200, 220), range(5, 300, 12)])
def test_fixes_that_jump_away_are_left_out(wild):
    places, (fault,) = joined(lambda k, t: t._replace(xy=(t.xy[0], 300.0 * (k in wild))))
    assert np.nanmax(np.abs(places - EAST)) < 1e-9 and np.isfinite(places).sum() >= 280
    assert fault.startswith(f"{len(wild)} of the true places jump")


def test_wide_fixes_are_left_out():
    places, (fault,) = joined(lambda k, t: t._replace(sigma=600.0) if k < 20 else t)
    assert np.isnan(places[:20]).all() and fault.startswith("20 fixes are wider")


def test_a_slow_receiver_is_joined_across_its_own_period_but_not_across_an_outage():
    places, faults = joined(lambda k, t: t if k % 5 == 0 and not 100 < k < 130 else None)
    assert np.flatnonzero(np.isnan(places[:296])).tolist() == list(range(101, 130)) and not faults
