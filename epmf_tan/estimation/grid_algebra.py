"""The small-matrix work of designing and moving a grid.

These are plain loops: on matrices of a few rows, calls into LAPACK cost more than the rest of a
two-dimensional step, and its eigenvectors differ between builds where eigenvalues tie.
"""

import math

import numpy as np

from epmf_tan.acceleration import compiled
from epmf_tan.estimation.arrays import Array

# A mass spread evenly over one cell has this variance, in cells squared.
CELL_VARIANCE = 1.0 / 12.0


@compiled
def _product(left: Array, right: Array) -> Array:
    result = np.zeros((left.shape[0], right.shape[1]))
    for i in range(left.shape[0]):
        for k in range(left.shape[1]):
            for j in range(right.shape[1]):
                result[i, j] += left[i, k] * right[k, j]
    return result


@compiled
def _transposed(matrix: Array) -> Array:
    result = np.zeros((matrix.shape[1], matrix.shape[0]))
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            result[j, i] = matrix[i, j]
    return result


@compiled
def _sandwich(outer: Array, inner: Array) -> Array:
    return _product(_product(outer, inner), _transposed(outer))


@compiled
def _affine(matrix: Array, vector: Array, shift: Array, sign: float) -> Array:
    """shift + sign · matrix @ vector."""
    result = np.zeros(len(shift))
    for i in range(len(shift)):
        for j in range(len(vector)):
            result[i] += sign * matrix[i, j] * vector[j]
        result[i] += shift[i]
    return result


@compiled
def _cholesky(matrix: Array) -> Array:
    """The lower factor. A singular direction gets a sliver of width, so that a grid exists."""
    size = len(matrix)
    factor = np.zeros((size, size))
    for j in range(size):
        for i in range(j, size):
            rest = matrix[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            if i == j:
                factor[j, j] = math.sqrt(max(rest, 1e-13 * matrix[j, j], 1e-60))
            else:
                factor[i, j] = rest / factor[j, j]
    return factor


@compiled
def _lower_inverse(factor: Array) -> Array:
    size = len(factor)
    inverse = np.zeros((size, size))
    for j in range(size):
        for i in range(j, size):
            rest = 1.0 if i == j else 0.0
            for k in range(j, i):
                rest -= factor[i, k] * inverse[k, j]
            inverse[i, j] = rest / factor[i, i]
    return inverse


@compiled
def _rotate_columns(matrix: Array, p: int, q: int, cosine: float, sine: float) -> None:
    for i in range(len(matrix)):
        first, second = matrix[i, p], matrix[i, q]
        matrix[i, p] = cosine * first - sine * second
        matrix[i, q] = sine * first + cosine * second


@compiled
def _eigenvectors(symmetric: Array) -> Array:
    """Columns by falling eigenvalue, from Jacobi rotations. Ties keep the axes as they are."""
    size = len(symmetric)
    vectors = np.zeros((size, size))
    for i in range(size):
        vectors[i, i] = 1.0
    for _ in range(30):
        settled = True
        for p in range(size):
            for q in range(p + 1, size):
                pp, qq, pq = symmetric[p, p], symmetric[q, q], symmetric[p, q]
                noise = 1e-11 * (abs(pp) + abs(qq)) + 1e-15
                if abs(pq) > noise or qq > pp + noise:
                    settled = False
                    angle = 0.5 * math.atan2(-2.0 * pq, pp - qq)
                    cosine, sine = math.cos(angle), math.sin(angle)
                    _rotate_columns(vectors, p, q, cosine, sine)
                    symmetric = _transposed(symmetric)
                    _rotate_columns(symmetric, p, q, cosine, sine)
                    symmetric = _transposed(symmetric)
                    _rotate_columns(symmetric, p, q, cosine, sine)
        if settled:
            break
    return vectors


@compiled
def diagonalising_axes(covariance: Array, noise: Array) -> tuple[Array, Array, Array]:
    """W, W⁻¹ and d such that covariance = W Wᵀ and noise = W diag(d) Wᵀ, with d falling."""
    factor = _cholesky(covariance)
    whitener = _lower_inverse(factor)
    rotation = _eigenvectors(_sandwich(whitener, noise))
    inverse = _product(_transposed(rotation), whitener)
    diagonal = _sandwich(inverse, noise)
    shares = np.zeros(len(noise))
    for k in range(len(noise)):
        shares[k] = min(max(diagonal[k, k], 0.0), 1.0)
    return _product(factor, rotation), inverse, shares


@compiled
def gaussian_peak(index_covariance: Array) -> float:
    """The weight of the heaviest cell, if the weights were Gaussian."""
    factor, peak = _cholesky(index_covariance), 1.0
    for k in range(len(factor)):
        peak /= math.sqrt(2.0 * math.pi) * factor[k, k]
    return peak


@compiled
def predicted_moments(
    matrix: Array, shift: Array, noise: Array, mean: Array, covariance: Array
) -> tuple[Array, Array]:
    """F m + u and F P Fᵀ + Q."""
    predicted = _sandwich(matrix, covariance)
    for i in range(len(mean)):
        for j in range(i + 1):
            predicted[i, j] = predicted[j, i] = predicted[i, j] + noise[i, j]
    return _affine(matrix, mean, shift, 1.0), predicted


@compiled
def index_map(
    to_axes: Array, matrix: Array, mean: Array, origin: Array, basis: Array
) -> tuple[Array, Array]:
    """A and b: the point with index i, once moved, lies A i + b along the axes from the mean."""
    moved = _product(to_axes, matrix)
    offset = np.zeros(len(mean))
    for k in range(len(mean)):
        offset[k] = origin[k] - mean[k]
    return _product(moved, basis), _affine(moved, offset, np.zeros(len(mean)), 1.0)


@compiled
def state_moments(
    origin: Array, basis: Array, index_mean: Array, index_covariance: Array
) -> tuple[Array, Array]:
    """Moments in the state space. No direction is reported as known better than a cell allows."""
    size = len(origin)
    resolved = np.zeros((size, size))
    for i in range(size):
        for j in range(size):
            resolved[i, j] = index_covariance[i, j] + (1e-6 if i == j else 0.0)
    # Mass on one row of cells says only that the state lies within that row.
    for k in range(size):
        resolved[k, k] = max(resolved[k, k], CELL_VARIANCE)
    return _affine(basis, index_mean, origin, 1.0), _sandwich(basis, resolved)


@compiled
def matched_grid(
    axes: Array,
    steps: Array,
    index_mean: Array,
    index_covariance: Array,
    mean: Array,
) -> tuple[Array, Array]:
    """Origin and basis, near axes @ steps, that give the weights the covariance axes @ axesᵀ."""
    correction = _lower_inverse(_cholesky(_sandwich(steps, index_covariance)))
    basis = _product(axes, _product(correction, steps))
    return _affine(basis, index_mean, mean, -1.0), basis
