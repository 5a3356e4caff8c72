"""Rival explanations of the heights, as points that fly over the real map beside the estimate.

A fault leaves the estimate and moves as the vehicle would if its odometry had just failed in one
particular way. A decoy starts somewhere else at the last measured height, and moves as measured;
together the decoys say how well heights can be foretold without knowing the place. Each point
has a weight and its own Kalman filter for the height bias.
"""

import math

import numpy as np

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
from epmf_tan.navigation.measurements.noise import HeightNoise
from epmf_tan.navigation.model.relief import NO_TURN, Relief, sample, sunflower

_MOST_BEAMS = 7
# The reach of the rivals, in steps between readings.
_REACH = 16.0


def _faults(phase: float) -> Array:
    """Rows of the factor, and of the drift as a multiple of the last velocity."""
    slips = 2.6 * (np.arange(16) + phase) / 16
    angles = 0.1 * (math.pi / 0.1) ** ((np.arange(12) + phase) / 12)
    scatter = np.exp(2j * phase) * (sunflower(40)[0] + 1j * sunflower(40)[1])
    coasts, winds = (
        1 + 0.5 * scatter[:32:2],
        0.6 * scatter[:24] * np.abs(scatter[:24]) ** 0.5 / 0.68,
    )
    turns = np.exp(1j * np.concatenate([angles, -angles]))
    factors = np.concatenate([slips, turns, np.zeros(coasts.size), np.ones(winds.size)])
    drifts = np.concatenate([np.zeros(slips.size + turns.size), coasts, winds])
    return np.array([factors.real, factors.imag, drifts.real, drifts.imag])


_PATTERNS = [_faults(phase) for phase in (0.125, 0.625, 0.375, 0.875)]
_SCATTER = np.array([1, 1j]) @ sunflower(FAULTS)
_SEEDS = sunflower(DECOYS * DECOY_AGES).reshape(2, DECOYS, -1).transpose(2, 0, 1).copy()


class Rivals:
    """`pace` is the least travel between readings that shows new terrain."""

    def __init__(self, relief: Relief, pace: float, cell_size: float) -> None:
        self._relief, self._pace = relief, pace
        self._points = np.zeros((kernels.ROWS, kernels.COUNT))
        self._points[FACTOR, 0], self._points[BLUR, FIRST_DECOY:] = 1.0, 0.15 * cell_size
        self._spawned = self._seeded = 0
        self._step = pace

    @property
    def reach(self) -> float:
        return _REACH * self._step

    def advance(self, estimated: complex, measured: complex, seconds: float, drift: float) -> None:
        """Move by the estimate's and the odometry's moves; the bias gains the variance `drift`."""
        kernels.advance(self._points, estimated, measured, seconds, drift)
        self._step = max(self._pace, min(abs(measured), 2 * self._step), 0.9 * self._step)

    def _look(self, heights: Heights, beam: int, centre: complex) -> Array:
        box = centre.real, centre.imag, centre.real, centre.imag
        patch = self._relief.patch(box, self.reach, self._step / 16)
        return sample(*patch, self._points, *heights.offsets[beam], heights.taps, NO_TURN)

    def weigh(
        self,
        heights: Heights,
        own: list[float],
        centre: complex,
        noise: HeightNoise,
        scale: float,
        kept: float,
    ) -> list[float]:
        """Against the estimate's likelihood of each beam. Gives the decoys', or 0 for none.

        New decoys start around `centre`.
        """
        age, self._seeded = self._seeded % DECOY_AGES, self._seeded + 1
        first, theirs = FIRST_DECOY + age * DECOYS, []
        kernels.seed(self._points, first, _SEEDS[age], centre, 0.55 * self.reach)
        for k, likelihood in enumerate(own[:_MOST_BEAMS]):
            seen, height = self._look(heights, k, centre), heights.beams[k].height
            theirs.append(
                kernels.weigh(
                    self._points, seen, heights.tables[k], height, likelihood, scale, kept
                )
            )
            if k == 0:
                kernels.pin(
                    self._points,
                    seen,
                    first,
                    height - noise.mean,
                    noise.sound_variance(heights.tables[0]),
                )
        return theirs

    def test(self, heights: Heights, scale: float, kept: float) -> None:
        """Weigh the faults on a ping that the estimate does not use."""
        here = complex(self._points.item(X, 0), self._points.item(Y, 0))
        for k, beam in enumerate(heights.beams[:_MOST_BEAMS]):
            kernels.weigh(
                self._points,
                self._look(heights, k, here),
                heights.tables[k],
                beam.height,
                0.0,
                scale,
                kept,
            )

    def follow(self, place: complex, sigma: float, bias: float, variance: float) -> None:
        """Put the first point at the estimate."""
        points = self._points
        points[X, 0], points[Y, 0], points[BLUR, 0] = place.real, place.imag, sigma
        points[BIAS, 0], points[VARIANCE, 0] = bias, variance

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
