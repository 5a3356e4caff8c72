"""A kept track as arrays."""

import math

import numpy as np

from epmf_tan.cli.report.kept import Kept, Point, Track
from epmf_tan.navigation.records import Status


class Series:
    """NaN stands where there is no position or no truth."""

    def __init__(self, track: Track, seconds_in_unit: float) -> None:
        rows = np.array([_row(point) for point in track.points], float).reshape(-1, 11)
        self.time = rows[:, 0] / seconds_in_unit
        self.position, self.reckoning, self.truth = rows[:, 1:3], rows[:, 3:5], rows[:, 5:7]
        self.sigma, self.bias, self.bias_sigma = rows[:, 7:9], rows[:, 9], rows[:, 10]
        self.has_truth = bool(np.isfinite(self.truth).any())
        self.has_bias = bool((self.bias_sigma > 0).any())
        # A model with no odometry reckons nothing worth showing until it has moved.
        self.has_reckoning = bool((np.abs(np.diff(self.reckoning, axis=0)) > 0).any())


class Run:
    """All that is drawn, on one axis of time."""

    def __init__(self, kept: Kept) -> None:
        self.unit, scale = _time_unit(kept.filtered.seconds)
        self.filtered = Series(kept.filtered, scale)
        self.smoothed = Series(kept.smoothed, scale) if kept.smoothed.points else None
        fixes = np.reshape(kept.fixes.items, (-1, 5))
        self.fix_time, self.fixes = fixes[:, 0] / scale, fixes[:, 1:3]
        self.fix_errors = self.fixes - fixes[:, 3:5]
        footprints = np.vstack([np.empty((0, 2)), *kept.footprints.items])
        self.footprints = footprints[np.isfinite(footprints).all(axis=1)]


def _row(point: Point) -> tuple[float, ...]:
    estimate, truth = point.estimate, point.truth or (math.nan, math.nan)
    if estimate.status is Status.WAITING:
        return (point.seconds, *[math.nan] * 4, *truth, *[math.nan] * 4)
    variances = estimate.var_x, estimate.var_y, estimate.bias_variance
    east, north, bias = (math.sqrt(max(variance, 0.0)) for variance in variances)
    places = estimate.x, estimate.y, *estimate.dead_reckoning, *truth
    return (point.seconds, *places, east, north, estimate.bias, bias)


def _time_unit(seconds: float) -> tuple[str, float]:
    if seconds > 3 * 3600:
        return "h", 3600.0
    return ("min", 60.0) if seconds > 600 else ("s", 1.0)
