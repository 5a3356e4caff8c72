"""The estimate over the next few seconds as polynomials in the motion: a record is nearly free."""

import math

import numpy as np

from epmf_tan.acceleration import compiled
from epmf_tan.estimation.arrays import Array
from epmf_tan.estimation.small_matrices import affine, sandwich
from epmf_tan.navigation.model.motion import Motion
from epmf_tan.navigation.model.states import SCHULER_RATE
from epmf_tan.navigation.records import Pair

LONGEST_LEG = 4.0
"""Seconds over which the states' own drift may be ignored."""

Terms = tuple[float, float, float, float, float, float, float, float, float, float]


@compiled
def _terms(spread: Array, i: np.intp, j: np.intp) -> Terms:
    """The covariance of axes i and j by 1, e, n, t, e², en, et, n², nt, t²."""
    return (
        spread[i, j],
        spread[i, 2 + j] + spread[2 + i, j],
        spread[i, 4 + j] + spread[4 + i, j],
        spread[i, 6 + j] + spread[6 + i, j],
        spread[2 + i, 2 + j],
        spread[2 + i, 4 + j] + spread[4 + i, 2 + j],
        spread[2 + i, 6 + j] + spread[6 + i, 2 + j],
        spread[4 + i, 4 + j],
        spread[4 + i, 6 + j] + spread[6 + i, 4 + j],
        spread[6 + i, 6 + j],
    )


@compiled
def _coefficients(
    levers: Array, row: Array, mean: Array, covariance: Array, phase: float
) -> tuple[tuple[float, ...], Terms, Terms, Terms, float, float]:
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
    # Typed indices, since Numba would compile a version for each literal.
    x, y = np.intp(0), np.intp(1)
    place = m[0], m[1], 1.0 + m[2], m[3], m[4], 1.0 + m[5], m[6], m[7]
    return (
        place,
        _terms(spread, x, x),
        _terms(spread, x, y),
        _terms(spread, y, y),
        m[8],
        spread[8, 8],
    )


class Forecast:
    """From moments that hold `clock` seconds into the run. `row` gives the height bias."""

    def __init__(
        self, motion: Motion, mean: Array, covariance: Array, row: Array, clock: float
    ) -> None:
        self._place, self._xx, self._xy, self._yy, self.bias, self.bias_variance = _coefficients(
            motion.levers, row, mean, covariance, SCHULER_RATE * clock
        )
        self.variance = self._xx[0] + self._yy[0]
        """Of the position, on both axes together, before any move."""

    def heading_error(self) -> Pair:
        """The odometry's, as an angle and that angle's variance."""
        cosine, sine = self._place[2:4]
        across = (
            sine * sine * self._xx[4] - 2 * sine * cosine * self._xy[4] + cosine**2 * self._yy[4]
        )
        return math.atan2(sine, cosine), min(
            across / max(cosine**2 + sine**2, 1e-9) ** 2, math.pi**2 / 3
        )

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
        a0, ae, an, at, aee, aen, aet, ann, ant, att = self._xx
        b0, be, bn, bt, bee, ben, bet, bnn, bnt, btt = self._xy
        c0, ce, cn, ct, cee, cen, cet, cnn, cnt, ctt = self._yy
        ee, en, et, nn, nt, tt = e * e, e * n, e * t, n * n, n * t, t * t
        xx = a0 + e * ae + n * an + t * at + ee * aee + en * aen + et * aet + nn * ann + nt * ant
        xy = b0 + e * be + n * bn + t * bt + ee * bee + en * ben + et * bet + nn * bnn + nt * bnt
        yy = c0 + e * ce + n * cn + t * ct + ee * cee + en * cen + et * cet + nn * cnn + nt * cnt
        return xx + tt * att + noise, xy + tt * btt, yy + tt * ctt + noise

    def velocity_spread(self, e: float, n: float) -> tuple[float, float, float]:
        """The same for the velocity, as far as the error states cause it."""
        weights = (e * e, e * n, e, n * n, n, 1.0)
        xx, xy, yy = (
            sum(weight * term for weight, term in zip(weights, terms[4:], strict=True))
            for terms in (self._xx, self._xy, self._yy)
        )
        return xx, xy, yy
