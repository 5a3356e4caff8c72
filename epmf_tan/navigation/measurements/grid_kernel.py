"""The measurement update on a grid in one compiled pass: look-up, likelihood and Bayes' rule."""

import math
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from epmf_tan.acceleration import compiled
from epmf_tan.estimation.arrays import Array, Shape
from epmf_tan.estimation.marginal.weighing import TAIL_EXPONENT, fading

Squares = TypeVar("Squares", float, Array)

# Cells are worked in batches that stay in the fastest cache, by loops simple enough to vectorise.
_BATCH = 256


@compiled
def least_variance(steepest: Squares, total: Squares) -> Squares:
    """The least noise variance at which a contour line cannot slip between two rows of points.

    The arguments are the largest and the sum of the squared height steps along the grid's axes.
    A contour that crosses the rows obliquely meets points anyway, and needs no widening.
    """
    return 0.2 * steepest - 2.0 * (total - steepest)


@compiled
def box(
    origin: Array, basis: Array, shape: Shape, east: float, north: float
) -> tuple[float, float, float, float]:
    """x_min, y_min, x_max, y_max of the grid's positions, moved east and north."""
    x_min = x_max = origin[0] + east
    y_min = y_max = origin[1] + north
    for k in range(len(shape)):
        x_min += min(0.0, basis[0, k] * (shape[k] - 1))
        x_max += max(0.0, basis[0, k] * (shape[k] - 1))
        y_min += min(0.0, basis[1, k] * (shape[k] - 1))
        y_max += max(0.0, basis[1, k] * (shape[k] - 1))
    return x_min, y_min, x_max, y_max


@compiled
def _look_up(
    cells: NDArray[np.float32],
    terms: Array,
    height: float,
    count: int,
    first: Array,
    second: Array,
    misses: Array,
) -> None:
    """Height residuals at offsets (first, second), which become the slopes per map cell."""
    last_row, last_column = cells.shape[0] - 1.0, cells.shape[1] - 1.0
    a0, a1, a2, a3, a4, a5 = terms[0]
    b0, b1, b2, b3, b4, b5 = terms[1]
    for n in range(count):
        dx, dy = first[n], second[n]
        column = a0 + dx * (a1 + dx * a3 + dy * a4) + dy * (a2 + dy * a5)
        row = b0 + dx * (b1 + dx * b3 + dy * b4) + dy * (b2 + dy * b5)
        inside = (column >= 0.0) & (column < last_column) & (row >= 0.0) & (row < last_row)
        first[n], second[n] = (column if inside else 0.0), (row if inside else 0.0)
        misses[n] = height if inside else math.nan
    for n in range(count):
        # Unsigned indices spare Numba its test for negative ones.
        left, top, one = np.uint32(first[n]), np.uint32(second[n]), np.uint32(1)
        across, down = first[n] - left, second[n] - top
        corner = np.float64(cells[top, left])
        along, below = cells[top, left + one] - corner, cells[top + one, left] - corner
        twist = cells[top + one, left + one] - corner - along - below
        first[n], second[n] = along + twist * down, below + twist * across
        misses[n] -= corner + along * across + second[n] * down


@compiled
def _likelihoods(
    noise: Array,
    strides: Array,
    shape: Shape,
    count: int,
    first: Array,
    second: Array,
    misses: Array,
) -> None:
    """Replace `first` by the likelihood, given the slopes and the grid's steps in map cells."""
    for n in range(count):
        steepest = total = 0.0
        for k in range(len(shape)):
            step = (first[n] * strides[0, k] + second[n] * strides[1, k]) ** 2
            steepest, total = (step if step > steepest else steepest), total + step
        first[n], second[n] = 0.0, least_variance(steepest, total)
    for g in range(len(noise)):
        peak, mean, variance = noise[g, 0] / math.sqrt(2.0 * math.pi), noise[g, 1], noise[g, 2]
        widened = near = 0
        for n in range(count):
            widened += second[n] > variance
            near += (misses[n] - mean) ** 2 < 2.0 * TAIL_EXPONENT * variance
        if widened:
            for n in range(count):
                sharpness = 1.0 / math.sqrt(second[n] if second[n] > variance else variance)
                first[n] += peak * sharpness * fading(0.5 * ((misses[n] - mean) * sharpness) ** 2)
        elif near:
            peak, decay = peak / math.sqrt(variance), 0.5 / variance
            for n in range(count):
                first[n] += peak * fading(decay * (misses[n] - mean) ** 2)


@compiled
def _accumulate(count: int, masses: Array, likelihoods: Array, misses: Array, sums: Array) -> None:
    """Weigh the masses. Those over voids are marked by their sign, to be left as they were."""
    known = unknown = total = first_moment = second_moment = 0.0
    for n in range(count):
        void = math.isnan(misses[n])
        mass, miss = (0.0 if void else masses[n]), (0.0 if void else misses[n])
        known += mass
        unknown += masses[n] if void else 0.0
        total += mass * likelihoods[n]
        first_moment += mass * miss
        second_moment += mass * miss * miss
        masses[n] = -masses[n] if void else mass * likelihoods[n]
    for k, part in enumerate((known, unknown, total, first_moment, second_moment)):
        sums[k] += part


@compiled
def weigh(
    origin: Array,
    basis: Array,
    shape: Shape,
    cells: NDArray[np.float32],
    x0: float,
    y0: float,
    terms: Array,
    noise: Array,
    height: float,
    floor: float,
    prior: Array,
    out: Array,
) -> tuple[float, float, float, float]:
    """Write the posterior; return coverage, likelihood, and the innovation's mean and variance."""
    size, length = len(shape), shape[-1]
    lines, room = len(prior) // length, _BATCH + length
    strides, sums = np.zeros((2, size)), np.zeros(5)
    for k in range(size):
        for side in range(2):
            strides[side, k] = terms[side, 1] * basis[0, k] + terms[side, 2] * basis[1, k]
    first, second, misses, masses = np.empty(room), np.empty(room), np.empty(room), np.empty(room)
    places = np.empty(room, np.uint64)
    east, north = basis[0, size - 1], basis[1, size - 1]
    for i in range(len(out)):
        out[i] = 0.0
    count = np.uint64(0)
    for line in range(lines):
        x, y, rest = origin[0] - x0, origin[1] - y0, line
        for axis in range(size - 2, -1, -1):
            x += basis[0, axis] * (rest % shape[axis])
            y += basis[1, axis] * (rest % shape[axis])
            rest //= shape[axis]
        for place in range(np.uint64(line * length), np.uint64((line + 1) * length)):
            if prior[place] > floor:
                first[count], second[count], masses[count], places[count] = (
                    x,
                    y,
                    prior[place],
                    place,
                )
                count += np.uint64(1)
            x, y = x + east, y + north
        if count >= _BATCH or line == lines - 1:
            _look_up(cells, terms, height, int(count), first, second, misses)
            _likelihoods(noise, strides, shape, int(count), first, second, misses)
            _accumulate(int(count), masses, first, misses, sums)
            for n in range(count):
                out[places[n]] = masses[n]
            count = np.uint64(0)
    known, unknown, total, first_moment, second_moment = sums
    coverage = known / (known + unknown)
    scale, kept = coverage / total, -1.0 / (known + unknown)
    for i in range(len(out)):
        out[i] *= scale if out[i] >= 0.0 else kept
    innovation = first_moment / known
    return coverage, total / known, innovation, max(0.0, second_moment / known - innovation**2)
