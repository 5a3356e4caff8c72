"""Rival explanations of the heights, as points that fly over the real map beside the estimate.

A fault leaves the estimate and moves as the vehicle would if its odometry had just failed in one
particular way. A decoy starts somewhere else at the last measured height, and moves as measured;
together the decoys say how well heights can be foretold without knowing the place. Each point
has a weight and its own Kalman filter for the height bias.
"""

import math

import numpy as np

from epmf_tan.acceleration import compiled
from epmf_tan.estimation.arrays import Array
from epmf_tan.navigation.integrity import rival_points as kernels
from epmf_tan.navigation.integrity.rival_points import (
    BIAS,
    BLUR,
    DECOY_AGES,
    DECOYS,
    FACTOR,
    FAULT_AGES,
    FAULTS,
    FIRST_DECOY,
    VARIANCE,
    WEIGHT,
    X,
    Y,
)
from epmf_tan.navigation.measurements.heights import Heights
from epmf_tan.navigation.model.belief import Belief
from epmf_tan.navigation.model.relief import NO_TURN, Relief, sample, sunflower
from epmf_tan.navigation.records import Pair

_MOST_BEAMS = 7
# The beams of one ping share their errors, so together they give a fault little more than one.
_MOST_GAINS = [math.exp(kernels.MOST_FROM_ONE_READING / (k + 1) ** 2) for k in range(_MOST_BEAMS)]
# The reach of the rivals, in steps between readings.
_REACH = 16.0


def _faults(phase: float) -> Array:
    """Rows of the factor, and of the drift as a multiple of the last velocity."""
    slips = 2.6 * (np.arange(6) + phase) / 6
    angles = 0.1 * (math.pi / 0.1) ** (((np.arange(7) + phase) / 7) ** 1.5)
    scatter = np.exp(6j * phase) * (np.array([1, 1j]) @ sunflower(12))
    coasts, winds = 1 + 0.5 * scatter[:8], 0.6 * scatter * np.abs(scatter) ** 0.5
    turns = np.exp(1j * np.concatenate([angles, -angles]))
    factors = np.concatenate([slips, turns, np.zeros(coasts.size), np.ones(winds.size)])
    drifts = np.concatenate([np.zeros(slips.size + turns.size), coasts, winds])
    return np.array([factors.real, factors.imag, drifts.real, drifts.imag])


_PATTERNS = [_faults(phase) for phase in (0.125, 0.625, 0.375, 0.875)]
_SCATTER = np.array([1, 1j]) @ sunflower(FAULTS)
_SEEDS = [sunflower(DECOYS * DECOY_AGES)[:, age::DECOY_AGES].copy() for age in range(DECOY_AGES)]


@compiled
def bias_moments(row: Array, mean: Array, covariance: Array) -> tuple[float, float]:
    bias = variance = 0.0
    for i in range(len(row)):
        if row[i] != 0.0:
            bias += row[i] * mean[i]
            for j in range(len(row)):
                variance += row[i] * row[j] * covariance[i, j]
    return float(bias), float(variance)


@compiled
def _follow(
    points: Array, place: complex, sigma: float, row: Array, mean: Array, covariance: Array
) -> float:
    points[X, 0], points[Y, 0], points[BLUR, 0] = place.real, place.imag, 0.7 * sigma
    points[BIAS, 0], points[VARIANCE, 0] = bias_moments(row, mean, covariance)
    return float(points[VARIANCE, 0])


class Rivals:
    """`pace` is the least travel between readings that shows new terrain."""

    def __init__(self, relief: Relief, pace: float, cell_size: float) -> None:
        self._relief, self._pace = relief, pace
        self._points = np.zeros((kernels.ROWS, kernels.COUNT))
        self._points[FACTOR, 0], self._points[BLUR, FIRST_DECOY:] = 1.0, 0.15 * cell_size
        self._spawned = self._seeded = 0
        self._step, self.reach = pace, _REACH * pace

    def advance(self, estimated: complex, measured: complex, seconds: float, drift: float) -> None:
        """Move by the estimate's and the odometry's moves; the bias gains the variance `drift`."""
        kernels.advance(self._points, estimated, measured, seconds, drift)
        self._step = max(self._pace, min(abs(measured), 2 * self._step), 0.9 * self._step)
        self.reach = _REACH * self._step

    def _weigh(
        self, heights: Heights, k: int, centre: complex, own: float, scale: float, kept: float
    ) -> tuple[Array, float]:
        """By one beam: the map under each point, and the decoys' likelihood."""
        x, y, points = centre.real, centre.imag, self._points
        patch = self._relief.patch((x, y, x, y), self.reach, self._step / 16)
        seen = sample(*patch, points, *heights.offsets[k], heights.taps, NO_TURN)
        table, height = heights.tables[k], heights.beams[k].height
        return seen, kernels.weigh(points, seen, table, height, own, scale, kept, _MOST_GAINS[k])

    def weigh(
        self,
        heights: Heights,
        own: list[float],
        centre: complex,
        noise: Pair,
        scale: float,
        kept: float,
    ) -> list[float]:
        """Against the estimate's likelihood of each beam. Gives the decoys', or 0 for none.

        New decoys start around `centre`. `noise` is the first beam's mean and variance.
        """
        age, self._seeded = self._seeded % DECOY_AGES, self._seeded + 1
        first = FIRST_DECOY + age * DECOYS
        kernels.seed(self._points, first, _SEEDS[age], centre, 0.55 * self.reach)
        seen, decoys = self._weigh(heights, 0, centre, own[0], scale, kept)
        kernels.pin(self._points, seen, first, heights.beams[0].height - noise[0], noise[1])
        theirs = [decoys]
        for k in range(1, min(len(own), _MOST_BEAMS)):
            theirs.append(self._weigh(heights, k, centre, own[k], scale, kept)[1])
        return theirs

    def test(self, heights: Heights, scale: float, kept: float) -> None:
        """Weigh the faults on a ping that the estimate does not use."""
        here = complex(self._points.item(X, 0), self._points.item(Y, 0))
        for k in range(min(len(heights.beams), _MOST_BEAMS)):
            self._weigh(heights, k, here, 0.0, scale, kept)

    def follow(self, belief: Belief, row: Array) -> float:
        """Put the first point at the estimate, and give the variance of its bias."""
        return _follow(
            self._points, belief.place, belief.sigma, row, belief.mean, belief.covariance
        )

    def spawn(self, velocity: complex, odds: float, pattern: Array | None = None) -> None:
        """Faults that begin now, with these odds in all, in place of the oldest."""
        first = 1 + self._spawned % FAULT_AGES * FAULTS
        usual = _PATTERNS[self._spawned % len(_PATTERNS)]
        kernels.spawn(self._points, first, usual if pattern is None else pattern, velocity, odds)
        self._spawned += 1

    def spawn_at_jolt(self, before: complex, after: complex, odds: float) -> None:
        """Faults by which the vehicle's true velocity has not jumped with the measured one."""
        factors, drifts = np.zeros(FAULTS, complex), before * (1 + 0.4 * _SCATTER)
        if abs(after) > 0.1 * abs(before):
            factors[::2], drifts[::2] = before / after * (1 + 0.15 * _SCATTER[::2]), 0.0
            factors[1::4], drifts[1::4] = 1.0, (before - after) * (1 + 0.2 * _SCATTER[1::4])
        self.spawn(1 + 0j, odds, np.array([factors.real, factors.imag, drifts.real, drifts.imag]))

    def clear_faults(self) -> None:
        self._points[WEIGHT, :FIRST_DECOY] = 0.0

    def distant_odds(self, distance: float) -> float:
        """The odds, against the estimate, of the faults that are farther than this from it."""
        return kernels.distant_odds(self._points, distance)
