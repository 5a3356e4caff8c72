"""What the backward pass finds for each node, and the estimates for the records between nodes."""

import math
from typing import NamedTuple

from epmf_tan.estimation.arrays import major_variance
from epmf_tan.navigation.records import Estimate, Pair, Status

FILTERED, SMOOTHED, CONFIRMED = 0.0, 1.0, 2.0
"""A node keeps the filter's estimate, is smoothed, or is smoothed from a confirmed place."""

Move = tuple[float, float, float]
"""Measured metres east and north, and seconds."""


class Result(NamedTuple):
    """For a `FILTERED` node, the position is reckoned back from the next confirmed one."""

    x: float = 0.0
    y: float = 0.0
    var_x: float = math.inf
    cov_xy: float = 0.0
    var_y: float = math.inf
    cosine: float = 1.0
    sine: float = 0.0
    """Of the odometry's heading error, times its scale."""
    drift_x: float = 0.0
    drift_y: float = 0.0
    bias: float = 0.0
    bias_variance: float = 0.0
    verdict: float = FILTERED
    chain: float = -1.0
    """The same for nodes that share one hindsight."""
    adrift: float = 0.0
    """The σ to add to the filter's estimate, which a fault may have led away unnoticed."""

    def moved(self, east: float, north: float, seconds: float) -> Pair:
        """The true move for a measured one."""
        return (
            self.cosine * east - self.sine * north + self.drift_x * seconds,
            self.sine * east + self.cosine * north + self.drift_y * seconds,
        )


_BLENDED = Result._fields.index("verdict")


def _is_wide(xx: float, xy: float, yy: float, sigma: float) -> bool:
    return major_variance(xx, xy, yy) > sigma**2


def unsmoothed(filtered: Estimate, here: Result, part: Move, tracking_sigma: float) -> Estimate:
    """The filter's own estimate, widened, and drawn to the place that is reckoned back."""
    _, x, y, xx, xy, yy, status = filtered[:7]
    xx, yy = xx + here.adrift**2, yy + here.adrift**2
    if here.adrift and status is Status.TRACKING and _is_wide(xx, xy, yy, tracking_sigma):
        status = Status.SEARCHING
    if here.verdict == FILTERED and (variance := here.var_x + here.var_y) < math.inf:
        east, north = here.moved(*part)
        dx, dy = here.x + east - x, here.y + north - y
        area = (xx + variance) * (yy + variance) - xy * xy
        own = xx * yy - xy * xy
        gains = (own + variance * xx) / area, variance * xy / area, (own + variance * yy) / area
        x, y = x + gains[0] * dx + gains[1] * dy, y + gains[1] * dx + gains[2] * dy
        xx, xy, yy = (variance * gain for gain in gains)
    return Estimate(filtered.stamp_ns, x, y, xx, xy, yy, status, *filtered[7:])


def smoothed(
    filtered: Estimate,
    ends: tuple[Result, Result],
    leg: Move,
    part: Move,
    velocity: Pair,
    tracking_sigma: float,
) -> Estimate:
    """After this part of the leg between two smoothed nodes. `velocity` is the measured one."""
    here, ahead = ends
    x, y = here[:2]
    if part[2]:
        share = part[2] / leg[2]
        blend = [a + share * (b - a) for a, b in zip(here[:_BLENDED], ahead, strict=False)]
        here = Result._make([*blend, *here[_BLENDED:]])
        # What the measured path does beyond a straight line between the nodes.
        east, north = here.moved(part[0] - share * leg[0], part[1] - share * leg[1], 0.0)
        x, y = here.x + east, here.y + north
    xx, xy, yy = here[2:5]
    status = filtered.status
    if status is not Status.COASTING:
        sure = here.verdict == CONFIRMED and not _is_wide(xx, xy, yy, tracking_sigma)
        status = Status.TRACKING if sure else Status.SEARCHING
    rest = here.moved(*velocity, 1.0), here.bias, here.bias_variance, filtered.dead_reckoning
    return Estimate(filtered.stamp_ns, x, y, xx, xy, yy, status, *rest)
