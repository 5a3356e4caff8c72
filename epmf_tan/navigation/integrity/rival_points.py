"""Kernels for the rivals. `points` has a column for each: the estimate, the faults, the decoys."""

import math

import numpy as np

from epmf_tan.acceleration import twin
from epmf_tan.estimation.arrays import Array
from epmf_tan.estimation.marginal.weighing import LEVEL, SLOPES, mixture_terms

MOST_FROM_ONE_READING = 3.0
"""No reading counts for more than this log-likelihood ratio, so that wild ones raise no alarm."""

# A fault moves by the complex FACTOR times the estimate's move, plus its DRIFT each second.
X, Y, BIAS, VARIANCE, BLUR, FACTOR, DRIFT, WEIGHT, ROWS = 0, 1, 2, 3, 4, 5, 7, 9, 10
FAULTS, FAULT_AGES, DECOYS, DECOY_AGES = 40, 13, 32, 6
FIRST_DECOY = 1 + FAULT_AGES * FAULTS
COUNT = FIRST_DECOY + DECOYS * DECOY_AGES

# Faults stand for their neighbours too, to within this share of their travel.
_BLUR_RATE = 0.04
_NEWCOMERS = 0.25


def _advance_loops(
    points: Array, estimated: complex, measured: complex, seconds: float, drift: float
) -> None:
    east, north = estimated.real, estimated.imag
    for n in range(FIRST_DECOY):
        real, imaginary = points[FACTOR, n], points[FACTOR + 1, n]
        x = real * east - imaginary * north + points[DRIFT, n] * seconds
        y = real * north + imaginary * east + points[DRIFT + 1, n] * seconds
        points[X, n] += x
        points[Y, n] += y
        points[BLUR, n] += _BLUR_RATE * math.sqrt(x * x + y * y) if n else 0.0
    for n in range(FIRST_DECOY, COUNT):
        points[X, n] += measured.real
        points[Y, n] += measured.imag
    for n in range(COUNT):
        points[VARIANCE, n] += drift


def _advance_arrays(
    points: Array, estimated: complex, measured: complex, seconds: float, drift: float
) -> None:
    faults, east, north = points[:, :FIRST_DECOY], estimated.real, estimated.imag
    x = faults[FACTOR] * east - faults[FACTOR + 1] * north + faults[DRIFT] * seconds
    y = faults[FACTOR] * north + faults[FACTOR + 1] * east + faults[DRIFT + 1] * seconds
    faults[X] += x
    faults[Y] += y
    faults[BLUR, 1:] += _BLUR_RATE * np.sqrt(x * x + y * y)[1:]
    points[:2, FIRST_DECOY:] += [[measured.real], [measured.imag]]
    points[VARIANCE] += drift


def _weigh_loops(
    points: Array,
    seen: Array,
    noise: Array,
    reading: float,
    own: float,
    scale: float,
    kept: float,
    most: float,
) -> float:
    misses, doubts, terms = np.empty(COUNT), np.empty(COUNT), np.empty((3, COUNT))
    stretch = 1.0 / math.sqrt(scale)
    levels, biases, variances, weights = seen[LEVEL], points[BIAS], points[VARIANCE], points[WEIGHT]
    for n in range(COUNT):
        misses[n] = 0.0 if math.isnan(levels[n]) else reading - levels[n] - biases[n]
        steepness = seen[SLOPES, n] ** 2 + seen[SLOPES + 1, n] ** 2
        doubts[n] = variances[n] + steepness * points[BLUR, n] ** 2
        misses[n] *= stretch
    stretched = noise.copy()
    for g in range(len(noise)):
        stretched[g, 0], stretched[g, 1] = stretch * noise[g, 0], stretch * noise[g, 1]
    mixture_terms(stretched, misses, doubts, terms)
    for n in range(COUNT):
        gain = 0.0 if math.isnan(levels[n]) else variances[n]
        biases[n] += gain * terms[1, n] / stretch
        variances[n] -= gain * gain * terms[2, n]
    inverse = 1.0 / (own if own else terms[0, 0])
    for n in range(FIRST_DECOY):
        ratio = terms[0, n] * inverse
        ratio = ratio if ratio < most else most
        weight = weights[n] * kept * (1.0 if math.isnan(levels[n]) else ratio)
        weights[n] = weight if weight > 1e-30 else 0.0
    if not own:
        return 0.0
    before = after = 0.0
    for n in range(FIRST_DECOY, COUNT):
        weight = 0.0 if math.isnan(levels[n]) else weights[n]
        weights[n] = weight * terms[0, n]
        before, after = before + weight, after + weight * terms[0, n]
    if not after > 0.0:
        return 0.0
    for n in range(FIRST_DECOY, COUNT):
        weights[n] *= 1.0 / after
    return after / before


def _weigh_arrays(
    points: Array,
    seen: Array,
    noise: Array,
    reading: float,
    own: float,
    scale: float,
    kept: float,
    most: float,
) -> float:
    known, terms = ~np.isnan(seen[LEVEL]), np.empty((3, COUNT))
    misses = np.where(known, reading - seen[LEVEL] - points[BIAS], 0.0)
    steepness = seen[SLOPES] ** 2 + seen[SLOPES + 1] ** 2
    stretch, doubts = 1.0 / math.sqrt(scale), points[VARIANCE] + steepness * points[BLUR] ** 2
    mixture_terms(noise * (stretch, stretch, 1.0), stretch * misses, doubts, terms)
    gains = known * points[VARIANCE]
    points[BIAS] += gains * terms[1] / stretch
    points[VARIANCE] -= gains * gains * terms[2]
    faults, decoys = points[WEIGHT, :FIRST_DECOY], points[WEIGHT, FIRST_DECOY:]
    ratios = np.minimum(terms[0] / (own or terms[0, 0]), most)
    faults *= kept * np.where(known, ratios, 1.0)[:FIRST_DECOY]
    faults[faults <= 1e-30] = 0.0
    if not own:
        return 0.0
    decoys *= known[FIRST_DECOY:]
    before = float(decoys.sum())
    decoys *= terms[0, FIRST_DECOY:]
    after = float(decoys.sum())
    if not after > 0.0:
        return 0.0
    decoys /= after
    return after / before


def _seed_loops(points: Array, first: int, seeds: Array, centre: complex, radius: float) -> None:
    for n in range(DECOYS):
        points[X, first + n] = centre.real + radius * seeds[0, n]
        points[Y, first + n] = centre.imag + radius * seeds[1, n]
        points[WEIGHT, first + n] = 0.0


def _seed_arrays(points: Array, first: int, seeds: Array, centre: complex, radius: float) -> None:
    points[:2, first : first + DECOYS] = radius * seeds + [[centre.real], [centre.imag]]
    points[WEIGHT, first : first + DECOYS] = 0.0


def _pin_loops(points: Array, seen: Array, first: int, height: float, variance: float) -> None:
    for n in range(FIRST_DECOY, COUNT):
        points[WEIGHT, n] *= 1.0 - _NEWCOMERS
    for n in range(first, first + DECOYS):
        known = not math.isnan(seen[LEVEL, n])
        points[BIAS, n], points[VARIANCE, n] = height - seen[LEVEL, n] if known else 0.0, variance
        points[WEIGHT, n] = _NEWCOMERS / DECOYS if known else 0.0


def _pin_arrays(points: Array, seen: Array, first: int, height: float, variance: float) -> None:
    new, levels = points[:, first : first + DECOYS], seen[LEVEL, first : first + DECOYS]
    points[WEIGHT, FIRST_DECOY:] *= 1.0 - _NEWCOMERS
    known = ~np.isnan(levels)
    new[BIAS], new[VARIANCE] = np.where(known, height - levels, 0.0), variance
    new[WEIGHT] = known * (_NEWCOMERS / DECOYS)


def _spawn_loops(points: Array, first: int, pattern: Array, velocity: complex, odds: float) -> None:
    for n in range(FAULTS):
        for row in range(FACTOR):
            points[row, first + n] = points[row, 0]
        drift = complex(pattern[2, n], pattern[3, n]) * velocity
        points[FACTOR, first + n], points[FACTOR + 1, first + n] = pattern[0, n], pattern[1, n]
        points[DRIFT, first + n], points[DRIFT + 1, first + n] = drift.real, drift.imag
        points[WEIGHT, first + n] = odds / FAULTS


def _spawn_arrays(
    points: Array, first: int, pattern: Array, velocity: complex, odds: float
) -> None:
    new, drifts = points[:, first : first + FAULTS], (pattern[2] + 1j * pattern[3]) * velocity
    new[:FACTOR], new[FACTOR:DRIFT] = points[:FACTOR, :1], pattern[:2]
    new[DRIFT], new[DRIFT + 1], new[WEIGHT] = drifts.real, drifts.imag, odds / FAULTS


def _distant_odds_loops(points: Array, distance: float) -> float:
    total, x0, y0 = 0.0, points[X, 0], points[Y, 0]
    for n in range(FIRST_DECOY):
        far = (points[X, n] - x0) ** 2 + (points[Y, n] - y0) ** 2 > distance * distance
        total += points[WEIGHT, n] if far else 0.0
    return total


def _distant_odds_arrays(points: Array, distance: float) -> float:
    x, y = points[:2, :FIRST_DECOY] - points[:2, :1]
    return float(points[WEIGHT, :FIRST_DECOY][x * x + y * y > distance**2].sum())


advance = twin(_advance_loops, _advance_arrays)
# Weighs all points against the likelihood `own`, or the first point's, and gives the decoys'.
# All variances count `scale` times. A fault gains `most` at the most, and then `kept`.
weigh = twin(_weigh_loops, _weigh_arrays)
# Places new decoys; `pin` then gives them the bias that fits the height, and their share.
seed = twin(_seed_loops, _seed_arrays)
pin = twin(_pin_loops, _pin_arrays)
# New faults leave from the first point, and share the odds.
spawn = twin(_spawn_loops, _spawn_arrays)
distant_odds = twin(_distant_odds_loops, _distant_odds_arrays)
