"""The estimate over the next few seconds, linear in the motion, so that a record is nearly free."""

import math

import numpy as np

from epmf_tan.acceleration import HAVE_NUMBA, compiled, twin
from epmf_tan.estimation.arrays import Array, major_variance
from epmf_tan.estimation.small_matrices import affine, sandwich
from epmf_tan.navigation.model.motion import Motion
from epmf_tan.navigation.model.states import SCHULER_RATE
from epmf_tan.navigation.records import Pair

LONGEST_LEG = 4.0
"""Seconds over which the states' own drift may be ignored."""

Place = tuple[float, float, float, float, float, float, float, float]


@compiled
def _terms(
    levers: Array, row: Array, mean: Array, covariance: Array, phase: float
) -> tuple[Place, Array, float, float, float]:
    """The moments of x and y, and of what each gains by a metre east, one north, and a second."""
    views = np.zeros((9, len(mean)))
    views[0, 0] = views[1, 1] = 1.0
    sine, cosine = math.sin(phase), math.cos(phase)
    for j in range(len(mean)):
        views[8, j] = row[j]
        for axis in range(2):
            views[2 + axis, j], views[4 + axis, j] = levers[0, axis, j], levers[1, axis, j]
            swing = sine * levers[3, axis, j] + cosine * levers[4, axis, j]
            views[6 + axis, j] = levers[2, axis, j] + swing
    m, spread = affine(views, mean, np.zeros(9), 1.0), sandwich(views, covariance)
    place = m[0], m[1], 1.0 + m[2], m[3], m[4], 1.0 + m[5], m[6], m[7]
    return place, spread, spread[0, 0] + spread[1, 1], m[8], spread[8, 8]


def _terms_as_floats(
    levers: Array, row: Array, mean: Array, covariance: Array, phase: float
) -> tuple[Place, Array, float, float, float]:
    place, spread, *numbers = _terms(levers, row, mean, covariance, phase)
    return tuple(map(float, place)), spread, *map(float, numbers)  # type: ignore[return-value]


def _spread_loops(
    spread: Array, first: float, e: float, n: float, t: float
) -> tuple[float, float, float]:
    weights, xx, xy, yy = (first, e, n, t), 0.0, 0.0, 0.0
    for i in range(4):
        for j in range(4):
            weight = weights[i] * weights[j]
            xx += weight * spread[2 * i, 2 * j]
            xy += weight * spread[2 * i, 2 * j + 1]
            yy += weight * spread[2 * i + 1, 2 * j + 1]
    return xx, xy, yy


def _spread_arrays(
    spread: Array, first: float, e: float, n: float, t: float
) -> tuple[float, float, float]:
    view = np.array([[first, 0, e, 0, n, 0, t, 0, 0], [0, first, 0, e, 0, n, 0, t, 0]])
    (xx, xy), (_, yy) = view.dot(spread).dot(view.T).tolist()
    return xx, xy, yy


_spread = twin(_spread_loops, _spread_arrays)
_plain_terms = _terms if HAVE_NUMBA else _terms_as_floats


class Forecast:
    """From moments that hold `clock` seconds into the run. `row` gives the height bias.

    `origin` is the position before any move, and `variance` its sum over both axes.
    """

    def __init__(
        self, motion: Motion, mean: Array, covariance: Array, row: Array, clock: float
    ) -> None:
        self._place, self._spread, self.variance, self.bias, self.bias_variance = _plain_terms(
            motion.levers, row, mean, covariance, SCHULER_RATE * clock
        )
        self.origin = self._place[:2]

    def position(self, e: float, n: float, t: float) -> Pair:
        """After a measured move of e, n in t seconds."""
        x, y, xe, ye, xn, yn, xt, yt = self._place
        return x + e * xe + n * xn + t * xt, y + e * ye + n * yn + t * yt

    def velocity(self, e: float, n: float) -> Pair:
        """Over the ground, for this measured velocity."""
        _, _, xe, ye, xn, yn, xt, yt = self._place
        return e * xe + n * xn + xt, e * ye + n * yn + yt

    def spread(self, e: float, n: float, t: float, noise: float) -> tuple[float, float, float]:
        """var_x, cov_xy and var_y after that move, which added `noise` on each axis."""
        xx, xy, yy = _spread(self._spread, 1.0, e, n, t)
        return xx + noise, xy, yy + noise

    def after(
        self, e: float, n: float, t: float, noise: float, measured: Pair
    ) -> tuple[float, float, float, float, float, float, Pair]:
        """All three in one call, with the variance along the widest axis before the velocity."""
        (x, y, xe, ye, xn, yn, xt, yt), (ve, vn) = self._place, measured
        xx, xy, yy = _spread(self._spread, 1.0, e, n, t)
        major = major_variance(xx, xy, yy) + noise
        x, y = x + e * xe + n * xn + t * xt, y + e * ye + n * yn + t * yt
        return (
            x,
            y,
            xx + noise,
            xy,
            yy + noise,
            major,
            (ve * xe + vn * xn + xt, ve * ye + vn * yn + yt),
        )

    def velocity_spread(self, e: float, n: float) -> tuple[float, float, float]:
        """The velocity's covariance, as far as the error states cause it."""
        return _spread(self._spread, 0.0, e, n, 1.0)

    def heading_error(self) -> Pair:
        """The odometry's, as an angle and that angle's variance."""
        (cosine, sine), (xx, xy, yy) = self._place[2:4], _spread(self._spread, 0.0, 1.0, 0.0, 0.0)
        across = sine * sine * xx - 2 * sine * cosine * xy + cosine * cosine * yy
        return math.atan2(sine, cosine), min(
            across / max(cosine**2 + sine**2, 1e-9) ** 2, math.pi**2 / 3
        )
