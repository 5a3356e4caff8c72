"""The error that the navigator will claim, from its own filter run once on faultless readings.

In a linear model the covariance does not depend on the readings, so this is the posterior
Cramér–Rao bound, as finely as the filter's cells resolve it. On real terrain it also sees what a
slope at one point cannot: bends within the position's spread, and places that look alike.
"""

import math
from collections import Counter
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from epmf_tan.estimation.arrays import Array
from epmf_tan.estimation.small_matrices import predicted_moments
from epmf_tan.navigation import Record
from epmf_tan.navigation.measurements.beams import Beam
from epmf_tan.navigation.measurements.grid_heights import HeightMeasurement
from epmf_tan.navigation.measurements.heights import Heights
from epmf_tan.navigation.measurements.noise import HeightNoise, height_noise
from epmf_tan.navigation.measurements.sounder import Sounder
from epmf_tan.navigation.model.belief import Belief
from epmf_tan.navigation.model.motion import motion_model
from epmf_tan.navigation.model.prior import major_sigma
from epmf_tan.navigation.records import Pair
from epmf_tan.navigation.start import blank_prior
from epmf_tan.planning.trip import Course, Trip
from epmf_tan.settings.navigation import HeightSettings

# Where there are more readings than this, neighbours are pooled into one update.
_MOST_UPDATES, _MOST_UPDATES_WITH_BEAMS = 2000, 300
_UNIT_NOISE = HeightSettings(noise_sigma=(1.0,))


class Expected(NamedTuple):
    """Errors at one place, in metres."""

    rms: float
    widest: float
    """The standard deviation in the worst direction, which decides the status."""
    dead_reckoning: float


def fisher_information(table: Array) -> float:
    """∫ p′² / p, for a mixture with rows of weight, mean and variance."""
    weights, means, variances = table.T[:, :, None]
    # Each component is integrated on its own scale, since their widths differ a hundredfold.
    misses = np.unique(means + np.sqrt(variances) * np.linspace(-8.0, 8.0, 321))
    parts = weights * np.exp(-((misses - means) ** 2) / (2 * variances)) / np.sqrt(variances)
    slope = (parts * (misses - means) / variances).sum(axis=0)
    values = slope**2 / parts.sum(axis=0) / math.sqrt(math.tau)
    return float(np.diff(misses) @ (values[1:] + values[:-1]) / 2)


class EquivalentNoise:
    """The variance of the Gaussian noise that would tell as much as the configured mixture."""

    def __init__(self, trip: Trip) -> None:
        self._noise = HeightNoise(trip.settings.height, trip.terrain.height_step)
        self._by_tenths = cache(self._variance)

    def of(self, beam_range: float) -> float:
        return self._by_tenths(round(10 * math.log1p(beam_range)))

    def _variance(self, tenths: int) -> float:
        beam = Beam(0.0, 0.0, 0.0, math.expm1(tenths / 10))
        return 1 / fisher_information(self._noise.table(beam))


class Expectation:
    """The navigator's belief, given readings with no error and the weight of noisy ones."""

    def __init__(self, trip: Trip, course: Course) -> None:
        self._trip, self._course = trip, course
        settings, terrain = trip.settings, trip.terrain
        self._motion = motion = motion_model(settings)
        prior = blank_prior(settings, motion)
        prior.mean[:2] = course.place[0].real, course.place[0].imag
        self._belief = Belief(settings, motion, terrain, prior, rough=True)
        self._reckoned = prior.mean, prior.covariance
        self._sounder = Sounder(settings, motion, terrain.cell_size, Counter())
        self._equivalent, self._unit = EquivalentNoise(trip), HeightNoise(_UNIT_NOISE, 0.0)
        self._on_grid = HeightMeasurement(terrain, height_noise(_UNIT_NOISE))

    def __iter__(self) -> Iterator[Expected]:
        """For each place of the course."""
        trip, course, belief = self._trip, self._course, self._belief
        most = _MOST_UPDATES_WITH_BEAMS if trip.settings.simulation.beams else _MOST_UPDATES
        pooled = math.ceil(trip.route.length / trip.gap / (most * trip.budget))
        owed, readings_per_step = 1.0, course.distance.item(1) / trip.gap
        last = complex(math.inf)
        for index, place in enumerate(course.place.tolist()):
            if index:
                step = self._motion.over(trip.leg(course, index))
                belief.move(step)
                self._reckoned = predicted_moments(*step[:3], *self._reckoned)
                owed += readings_per_step
            readings = math.floor(owed + 1e-6)
            if math.isnan(course.ground.item(index)):
                owed = min(owed, 1.0)
            elif abs(place - last) < trip.settings.height.spacing / 2:
                # As for the navigator, tight circles and jitter lead to no new terrain.
                owed = min(owed, pooled)
            elif readings >= pooled or not index:
                self._read(index, readings)
                owed, last = owed - readings, place
            covariance = belief.covariance
            yield Expected(_rms(covariance), major_sigma(covariance), _rms(self._reckoned[1]))

    def _read(self, index: int, readings: int) -> None:
        """Take so many readings at one place."""
        course, belief = self._course, self._belief
        altitude, velocity = course.altitude.item(index), course.velocity.item(index)
        beams = self._trip.footprints(course, index)
        record = Record(0, None, course.ground.item(index), altitude, beams=beams)
        reading = self._sounder.reading(record)
        assert reading
        to_frame = self._trip.to_frame(course, index)
        ping = self._sounder.ping(*reading, altitude, _pair(to_frame), _pair(velocity))
        # The noise is 1 m, so each beam's crowding sets its variance.
        weighed = [
            beam._replace(crowding=beam.crowding * self._equivalent.of(beam.range) / readings)
            for beam in ping.beams
        ]
        ping, odds = ping._replace(beams=weighed), self._trip.settings.height.void_probability
        heights = Heights(ping, self._unit, self._motion, belief.mean, self._on_grid, odds)
        belief.use(heights, searching=True)


def _pair(value: complex) -> Pair:
    return value.real, value.imag


def _rms(covariance: Array) -> float:
    return math.sqrt(covariance.item(0, 0) + covariance.item(1, 1))
