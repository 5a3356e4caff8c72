"""Each usual blunder is named, with its size, and a sound recording is left alone."""

import cmath
import math
import re

import numpy as np
import pytest

from epmf_tan.tuning.offsets import offsets
from epmf_tan.tuning.track import Track
from epmf_tan.tuning.units import height_slip, velocity_slip

FOOT = 0.3048


@pytest.fixture(scope="module")
def flight(drive):
    return drive("air", period=0.5, steps=800, seed=1)


@pytest.fixture
def spoilt(flight, terrain):
    settings, track = flight

    def spoilt(change=lambda record, row: record, shift=0j):
        records = [change(record, row) for row, record in enumerate(track.records)]
        return [Track.of("spoilt", records, track.place + shift, settings, terrain)]

    return spoilt


def scaled(altitude=1.0, distance=1.0):
    return lambda r, _: r._replace(
        altitude=altitude * r.altitude,
        height=altitude * r.altitude - distance * (r.altitude - r.height),
    )


def steered(turn):
    def change(record, _):
        velocity = turn(complex(*record.velocity))
        return record._replace(velocity=(velocity.real, velocity.imag))

    return change


@pytest.mark.parametrize("config", ["air", "airspeed", "ground", "underwater", "dvl"])
def test_a_sound_recording_has_none(drive, terrain, config):
    settings, track = drive(config, period=1 if "air" in config else 10, steps=300)
    assert height_slip([track], settings, terrain) is velocity_slip([track], settings) is None
    assert offsets([track], settings, terrain) == []


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (scaled(distance=1 / FOOT), "the range is in feet"),
        (scaled(distance=100), "the range is in centimetres"),
        (scaled(altitude=1 / FOOT), ": the altitude is in feet"),
        (scaled(1 / FOOT, 1 / FOOT), "the altitude and the range are in feet"),
        (scaled(altitude=-1), "the altitude is a depth"),
        (steered(lambda v: v * 3600 / 1852), "knots"),
        (steered(lambda v: v * 3.6), "km/h"),
        (steered(lambda v: v.conjugate()), "points south"),
        (steered(lambda v: 1j * v.conjugate()), "swapped"),
    ],
)
def test_a_wrong_sign_or_unit_is_named_and_undone(flight, spoilt, terrain, change, words):
    settings, track = flight
    tracks = spoilt(change)
    slips = height_slip(tracks, settings, terrain), velocity_slip(tracks, settings)
    (slip,) = filter(None, slips)
    assert words in slip.text
    undone, sound = slip.undo(tracks[0].records[9]), track.records[9]
    assert (undone.height, *undone.velocity) == pytest.approx((sound.height, *sound.velocity))


def test_a_tide_that_cancels_a_boats_draught_is_no_wrong_sign(drive, terrain):
    settings, track = drive("underwater", period=10, steps=300)
    bed = terrain.heights(track.place.real, track.place.imag)
    afloat = [
        record._replace(altitude=-1.5, height=height - 3.0, height_offset=(0.0, 0.0))
        for record, height in zip(track.records, bed, strict=True)
    ]
    tracks = [Track.of("boat", afloat, track.place, settings, terrain)]
    assert height_slip(tracks, settings, terrain) is None


@pytest.mark.parametrize(
    ("factor", "changes"), [(FOOT, {"map.height_unit": "ft"}), (-1, {"map.depth_positive": True})]
)
def test_a_maps_sign_or_unit_is_mended_by_a_setting(flight, spoilt, terrain, factor, changes):
    def change(record, _):
        height = factor * record.height
        return record._replace(height=height, altitude=height + record.altitude - record.height)

    assert height_slip(spoilt(change), flight[0], terrain).changes == changes


def test_a_short_delay_may_be_a_lever_arm(drive, terrain):
    exact = {"range_sigma": 0.05, "altitude_sigma": 0, "map_error_sigma": 0, "altitude_drift": 0}
    settings, track = drive("underwater", period=10, steps=300, **exact)
    antenna = track.place + 14.5 * (0.8 + 0.6j)
    ahead = Track.of("boat", track.records, antenna, settings, terrain)
    (text,) = offsets([ahead], settings, terrain)
    metres = re.search(r"or the sensor is (\S+) m behind the GNSS antenna", text)[1]
    assert float(metres) == pytest.approx(14.5, abs=1)


def test_offsets_are_named_with_their_sizes(flight, spoilt, terrain):
    settings, track = flight

    def earlier(*fields):
        return lambda record, row: record._replace(
            **{field: getattr(track.records[max(row - 4, 0)], field) for field in fields}
        )

    def barometer_late(record, row):
        lag = track.records[max(row - 10, 0)].altitude - record.altitude
        return record._replace(altitude=record.altitude + lag, height=record.height + lag)

    def range_late(record, row):
        before = track.records[max(row - 10, 0)]
        return record._replace(height=record.altitude - (before.altitude - before.height))

    cases = {
        r"heights are stamped (\S+) s late": (spoilt(earlier("height", "altitude")), [2]),
        r"altitude is stamped (\S+) s late": (spoilt(barometer_late), [5]),
        r"range is stamped (\S+) s late": (spoilt(range_late), [5]),
        r"reads (\d+) % of the true": (spoilt(steered(lambda v: 0.7 * v)), [70]),
        r"odometry is stamped (\S+) s late": (spoilt(earlier("velocity")), [2]),
        r"(\d+) m too far west and (\d+) m too far north": (spoilt(shift=200 - 150j), [200, 150]),
        r"reads zero for (\d+) s in which the truth moves (\d+) m": (
            spoilt(lambda r, row: r._replace(velocity=(0.0, 0.0)) if 300 <= row <= 320 else r),
            [10, 400],
        ),
        r"datum offset: the heights are (\S+) m below": (
            spoilt(lambda r, _: r._replace(height=r.height - 115, altitude=r.altitude - 115)),
            [100],
        ),
        r"heading offset: the odometry points (\S+)° anticlockwise": (
            spoilt(steered(lambda v: v * cmath.rect(1, math.radians(10)))),
            [12],
        ),
    }
    for pattern, (tracks, sizes) in cases.items():
        assert height_slip(tracks, settings, terrain) is velocity_slip(tracks, settings) is None
        (text,) = offsets(tracks, settings, terrain)
        assert np.array(re.search(pattern, text).groups(), float) == pytest.approx(sizes, rel=0.1)
