"""Moving, summing and pruning cells. `states` has a row for each state, a column for each cell."""

import math

import numpy as np
from numpy.typing import NDArray

from epmf_tan.acceleration import twin
from epmf_tan.estimation.arrays import Array, weighted_moments

Labels = NDArray[np.int64]
Box = tuple[float, float, float, float]

_BATCH = 512


def _move_loops(states: Array, matrix: Array, shift: Array) -> None:
    size, count = states.shape
    triangular = True
    for i in range(size):
        for j in range(i):
            triangular &= matrix[i, j] == 0.0
    # A row that depends only on later ones can be overwritten.
    source = states if triangular else states.copy()
    for i in range(size):
        row, kept, step = states[i], matrix[i, i], shift[i]
        if kept != 1.0 or step != 0.0:
            for n in range(count):
                row[n] = kept * row[n] + step
        for j in range(size):
            factor = matrix[i, j]
            if j != i and factor != 0.0:
                other = source[j]
                for n in range(count):
                    row[n] += factor * other[n]


def _move_arrays(states: Array, matrix: Array, shift: Array) -> None:
    states[:] = np.einsum("ij,jn->in", matrix, states) + shift[:, None]


def _moments_loops(states: Array, weights: Array, spread: Array) -> tuple[Array, Array]:
    size, count = states.shape
    mean, covariance = np.zeros(size), spread.copy()
    for i in range(size):
        total = 0.0
        for n in range(count):
            total += weights[n] * states[i, n]
        mean[i] = total
    offsets, weighed = np.empty((size, min(count, _BATCH))), np.empty(min(count, _BATCH))
    for first in range(0, count, _BATCH):
        length, masses = min(_BATCH, count - first), weights[first:]
        for i in range(size):
            row, middle = states[i, first:], mean[i]
            for n in range(length):
                offsets[i, n] = row[n] - middle
                weighed[n] = masses[n] * (row[n] - middle)
            for j in range(i + 1):
                total = 0.0
                for n in range(length):
                    total += weighed[n] * offsets[j, n]
                covariance[i, j] = covariance[j, i] = covariance[i, j] + total
    return mean, covariance


def _moments_arrays(states: Array, weights: Array, spread: Array) -> tuple[Array, Array]:
    mean, between = weighted_moments(states, weights)
    return mean, between + spread


def _normalise_loops(weights: Array, faintest: float) -> int:
    heaviest = total = 0.0
    for n in range(len(weights)):
        heaviest = weights[n] if weights[n] > heaviest else heaviest
    count, floor = 0, faintest * heaviest
    for n in range(len(weights)):
        count += weights[n] > floor
        total += weights[n] if weights[n] > floor else 0.0
    for n in range(len(weights)):
        weights[n] = weights[n] / total if weights[n] > floor else 0.0
    return count


def _normalise_arrays(weights: Array, faintest: float) -> int:
    weights *= weights > faintest * weights.max()
    weights /= weights.sum()
    return int(np.count_nonzero(weights))


def _compact_loops(
    states: Array, weights: Array, labels: Labels, count: int
) -> tuple[Array, Array, Labels]:
    kept, found = np.empty(count + 1, np.uint32), 0
    for n in range(len(weights)):
        kept[found] = n
        found += weights[n] > 0.0
    fewer, masses = np.empty((len(states), count)), np.empty(count)
    marks = np.empty(count, np.int64)
    for n in range(count):
        masses[n], marks[n] = weights[kept[n]], labels[kept[n]]
    for i in range(len(states)):
        for n in range(count):
            fewer[i, n] = states[i, kept[n]]
    return fewer, masses, marks


def _compact_arrays(
    states: Array, weights: Array, labels: Labels, count: int
) -> tuple[Array, Array, Labels]:
    heavy = weights > 0.0
    return states.compress(heavy, axis=1), weights[heavy], labels[heavy]


def _box_loops(states: Array) -> Box:
    x_min = y_min = math.inf
    x_max = y_max = -math.inf
    for n in range(states.shape[1]):
        x, y = states[0, n], states[1, n]
        x_min, x_max = (x if x < x_min else x_min), (x if x > x_max else x_max)
        y_min, y_max = (y if y < y_min else y_min), (y if y > y_max else y_max)
    return x_min, y_min, x_max, y_max


def _box_arrays(states: Array) -> Box:
    x, y = states[:2]
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())


def _outside_loops(
    states: Array, weights: Array, mean: Array, covariance: Array, sigmas: float, distance: float
) -> float:
    xx, xy, yy = covariance[0, 0], covariance[0, 1], covariance[1, 1]
    limit, total, x0, y0 = sigmas * sigmas * (xx * yy - xy * xy), 0.0, mean[0], mean[1]
    for n in range(len(weights)):
        x, y = states[0, n] - x0, states[1, n] - y0
        far = (x * x + y * y > distance * distance) & (
            x * (x * yy - 2 * y * xy) + y * y * xx > limit
        )
        total += weights[n] if far else 0.0
    return total


def _outside_arrays(
    states: Array, weights: Array, mean: Array, covariance: Array, sigmas: float, distance: float
) -> float:
    (xx, xy), (_, yy) = covariance[:2, :2]
    x, y = states[:2] - mean[:2, None]
    beyond = x * (x * yy - 2 * y * xy) + y * y * xx > sigmas**2 * (xx * yy - xy * xy)
    return float(weights[beyond & (x * x + y * y > distance**2)].sum())


# states ← matrix @ states + shift, in place.
move = twin(_move_loops, _move_arrays)
# The mean, and the covariance of the cells plus a spread.
moments = twin(_moments_loops, _moments_arrays)
# Empties the cells under `faintest` times the heaviest, and gives how many are left.
normalise = twin(_normalise_loops, _normalise_arrays)
compact = twin(_compact_loops, _compact_arrays)
# x_min, y_min, x_max, y_max of the first two rows.
box = twin(_box_loops, _box_arrays)
# The weight that lies both outside so many σ of a Gaussian and farther than a distance from it.
mass_outside = twin(_outside_loops, _outside_arrays)
