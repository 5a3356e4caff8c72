"""Fits `height`: given the truth, the residuals go through a Kalman filter with mixture noise."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epmf_tan.acceleration import compiled
from epmf_tan.estimation.arrays import Array
from epmf_tan.navigation.measurements.noise import HeightNoise
from epmf_tan.navigation.model.motion import Motion
from epmf_tan.settings import Settings
from epmf_tan.terrain import TerrainMap
from epmf_tan.tuning.parameters import Parameter, Values, most_probable, scaled, upper_limit
from epmf_tan.tuning.residuals import Residuals, roughness
from epmf_tan.tuning.track import Track, usual_speed

# The gain in log-posterior for which the noise gets a second component.
_WORTH_A_COMPONENT = 5.0
_NOISE, _PERSISTENCE = "height.noise_sigma", "height.outlier_persistence"
# The chance that a wild reading follows a sound one.
_ONSET = "onset"
_CREEP, _SLIDE = "height.bias_drift_per_second", "height.bias_drift_per_metre"
_DERIVED = ("height.outlier_probability", "height.noise_mean", "height.noise_weight")
_CONSTANTS = ("height.bias_sigma", "height.altitude_scale_sigma")
_TAIL_SHARE, _TAIL_SHIFT, _TAIL_WIDTH = "tail_share", "tail_shift", "tail_width"


class Foretold(NamedTuple):
    """What the model expected of each residual, from those before it."""

    bias: Array
    variance: Array
    """Of the bias and a sound reading's noise together."""
    wildness: Array
    """The probability that the reading was wild."""
    log_likelihood: Array


@compiled
def _filter(
    values: Array,
    starts: Array,
    priors: Array,
    kept: Array,
    gained: Array,
    rows: Array,
    tables: Array,
    usual_wild: float,
    persistence: float,
) -> Array:
    """The last component of each table is the wild one. The others are merged by their moments."""
    size, last = len(priors), tables.shape[1] - 1
    mean, covariance, crossed = np.zeros(size), np.zeros((size, size)), np.zeros(size)
    out, wild = np.empty((4, len(values))), usual_wild
    for n in range(len(values)):
        for i in range(size):
            mean[i] = 0.0 if starts[n] else mean[i] * kept[n, i]
            for j in range(size):
                covariance[i, j] = 0.0 if starts[n] else covariance[i, j] * kept[n, i] * kept[n, j]
            covariance[i, i] += priors[i] if starts[n] else gained[n, i]
        bias = spread = 0.0
        for i in range(size):
            crossed[i] = 0.0
            for j in range(size):
                crossed[i] += covariance[i, j] * rows[n, j]
            bias += rows[n, i] * mean[i]
            spread += rows[n, i] * crossed[i]
        total, pull, shrink, term, noise = 1e-30, 0.0, 0.0, 0.0, 0.0
        for g in range(last + 1):
            share = tables[n, g, 0] / (1 - usual_wild)
            precision, miss = 1 / (tables[n, g, 2] + spread), values[n] - bias - tables[n, g, 1]
            term = (wild if g == last else share * (1 - wild)) * math.sqrt(precision / math.tau)
            term *= math.exp(-miss * miss * precision / 2)
            total += term
            pull += term * miss * precision
            shrink += term * precision * (1 - miss * miss * precision)
            noise += 0.0 if g == last else share * (tables[n, g, 2] + tables[n, g, 1] ** 2)
        pull /= total
        shrink = shrink / total + pull * pull
        for i in range(size):
            mean[i] += crossed[i] * pull
            for j in range(size):
                covariance[i, j] -= crossed[i] * crossed[j] * shrink
        out[0, n], out[1, n], out[2, n], out[3, n] = bias, spread + noise, term / total, total
        wild = usual_wild + persistence * (term / total - usual_wild)
    out[3] = np.log(out[3])
    return out


def foretold(residuals: Residuals, settings: Settings, height_step: float) -> Foretold:
    """The settings must allow for wild readings."""
    motion, height = Motion(settings), settings.height
    level, climbing = motion.bias_row(0.0), motion.bias_row(1.0) - motion.bias_row(0.0)
    lifting = np.flatnonzero(level + climbing)
    starts = np.isnan(residuals.metres)
    steps = np.nan_to_num(np.column_stack([residuals.metres, residuals.seconds]))
    rates = motion.rates[lifting].T
    gained, faded = steps @ rates[:2], steps @ rates[2:] + 1e-12
    found = _filter(
        residuals.value,
        starts,
        motion.prior_variances[lifting],
        np.exp(-faded),
        gained * -np.expm1(-2 * faded) / (2 * faded),
        level[lifting] + np.outer(residuals.climb, climbing[lifting]),
        HeightNoise(height, height_step).tables(residuals.range),
        height.outlier_probability,
        height.outlier_persistence,
    )
    return Foretold(*found)


def likeness(residuals: Residuals, expected: Foretold) -> float:
    """The correlation of successive misses, which is 0 if the model explains them."""
    misses = (residuals.value - expected.bias) / np.sqrt(expected.variance)
    misses = misses.clip(-3, 3) * (1 - expected.wildness)
    return float(misses[1:] @ misses[:-1] / (misses @ misses + 1.0))


def _parameters(
    settings: Settings, residuals: Residuals, cell: float, speed: float, rough: float
) -> list[Parameter]:
    height = settings.height
    noise, wild = min(height.noise_sigma), height.outlier_sigma
    near = min(cell, height.spacing)
    onset = height.outlier_probability * (1 - height.outlier_persistence)
    widest_bias = max(height.bias_sigma, 2 * float(np.percentile(np.abs(residuals.value), 90)), 1.0)
    return [
        # The filter's cells are sized by this part of the noise, so it keeps a fair share.
        Parameter(_NOISE, noise, min(max(0.03, 0.4 * rough), 400.0), 500.0),
        Parameter("height.noise_per_range", height.noise_per_range, 2e-4, 0.3),
        Parameter(
            "height.correlated_sigma",
            height.correlated_sigma,
            min(0.1 * rough + 0.01, 400.0),
            500.0,
        ),
        Parameter("height.correlation_length", max(4 * near, 30.0), near, max(50 * cell, 500.0)),
        Parameter(_ONSET, onset, 0.004, 0.2),
        Parameter(_PERSISTENCE, height.outlier_persistence, 0.05, 0.8),
        # A log with no wild readings says nothing of how wild the next one's will be.
        Parameter("height.outlier_sigma", wild, min(max(1.0, 8 * rough, wild / 2), 4e3), 5e3),
        Parameter("height.bias_sigma", height.bias_sigma, 0.5, min(widest_bias, 5e3)),
        Parameter(_SLIDE, height.bias_drift_per_metre, 1e-6, 10.0, 2),
        Parameter(_CREEP, height.bias_drift_per_second, 1e-6 * speed, 50, 2),
        Parameter("height.altitude_scale_sigma", height.altitude_scale_sigma, 0.002, 0.5),
    ]


def _applied(settings: Settings, values: Values, side: float) -> Settings:
    """A second component lies to one side, or to neither. The two have no mean together."""
    changes: dict[str, object] = {name: value for name, value in values.items() if "." in name}
    changes |= {"height.noise_mean": (), "height.noise_weight": ()}
    changes["height.outlier_probability"] = min(values[_ONSET] / (1 - values[_PERSISTENCE]), 0.45)
    if _TAIL_SHARE in values:
        sigma, share = values[_NOISE], values[_TAIL_SHARE]
        shift = side * sigma * values[_TAIL_SHIFT]
        changes[_NOISE] = sigma, sigma * values[_TAIL_WIDTH]
        changes["height.noise_mean"] = -share * shift, (1 - share) * shift
        changes["height.noise_weight"] = 1 - share, share
    return settings.updated(changes)


def fit_heights(
    residuals: Residuals,
    tracks: Sequence[Track],
    settings: Settings,
    terrain: TerrainMap,
    *,
    tails: bool = True,
    least_noise: float = 0.0,
) -> Settings:
    """With `tails`, the noise gets a second component if the residuals call for one."""
    step, side = terrain.height_step, 0.0
    rough, speed = roughness(residuals.value), usual_speed(tracks)
    parameters = _parameters(settings, residuals, terrain.cell_size, speed, rough)
    noise = parameters[0]
    parameters[0] = noise._replace(floor=noise.clipped(min(least_noise, 400.0)))

    def log_likelihood(values: Values) -> float:
        expected = foretold(residuals, _applied(settings, values, side), step)
        return float(expected.log_likelihood.sum()) / residuals.passes

    guess = {
        _NOISE: rough,
        "height.correlated_sigma": rough,
        "height.noise_per_range": 0.3 * rough / (float(residuals.range.mean()) + 1.0),
        _PERSISTENCE: 0.3,
        "height.bias_sigma": max(
            abs(float(np.median(residuals.value))), settings.height.bias_sigma
        ),
    }
    values, posterior = most_probable(parameters, log_likelihood, [guess])
    stride = max(settings.height.spacing, 1.0)
    if (values[_SLIDE] + values[_CREEP] / speed) * stride > (2 * values[_NOISE]) ** 2:
        # No bias leaps from reading to reading, but woods on a bare-earth map can pass for that.
        slide = (0.03 * rough) ** 2 / stride
        steady = {_PERSISTENCE: 0.8, _ONSET: 0.03, _SLIDE: slide, _CREEP: slide * speed}
        values, posterior = most_probable(parameters, log_likelihood, [values, guess | steady])
    if tails:
        expected = foretold(residuals, _applied(settings, values, side), step)
        misses = (residuals.value - expected.bias) / np.sqrt(expected.variance)
        side = math.copysign(1.0, float(misses.clip(-4, 4) ** 3 @ (1 - expected.wildness)))
        tail = [
            Parameter(_TAIL_SHARE, 0.15, 0.02, 0.5),
            Parameter(_TAIL_SHIFT, 1.0, 0.05, 30.0),
            Parameter(_TAIL_WIDTH, 2.5, 1.0, 10.0),
        ]
        guess = values | {_NOISE: 0.7 * values[_NOISE]}
        tailed, gain = most_probable([*parameters, *tail], log_likelihood, [guess])
        values = tailed if gain - posterior > _WORTH_A_COMPONENT else values
    for name, _, _, ceiling, _ in (each for each in parameters if each.name in _CONSTANTS):
        # Tides and weather change between runs, and a level track shows no scale error at all.
        usual = settings.value(name)
        most = min(max(usual, 2 * values[name]), ceiling)
        values[name] = max(upper_limit(values, name, most, log_likelihood), usual / 4)
    # A steady speed cannot tell a drift with distance from one with time, which goes on in a stop.
    drift = values[_CREEP] + values[_SLIDE] * speed
    if values[_CREEP] < drift / 3:
        values[_CREEP], values[_SLIDE] = drift / 3, 2 / 3 * drift / speed
    # These two cost time, and at their floors change nothing.
    for name, least in (("height.noise_per_range", 4e-4), (_PERSISTENCE, 0.15)):
        values[name] *= values[name] > least
    fitted = _applied(settings, values, side)
    return scaled(fitted, {name: 1.0 for name in (*values, *_DERIVED) if "." in name})
