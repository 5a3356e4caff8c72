"""The small-matrix work of designing and moving a grid.

These are plain loops: on matrices of a few rows, calls into LAPACK cost more than the rest of a
two-dimensional step, and its eigenvectors differ between builds where eigenvalues tie.
"""

import math

import numpy as np

from epmf_tan.acceleration import compiled
from epmf_tan.estimation.arrays import Array
from epmf_tan.estimation.small_matrices import affine, product, sandwich, transposed

# A mass spread evenly over one cell has this variance, in cells squared.
CELL_VARIANCE = 1.0 / 12.0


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
                    symmetric = transposed(symmetric)
                    _rotate_columns(symmetric, p, q, cosine, sine)
                    symmetric = transposed(symmetric)
                    _rotate_columns(symmetric, p, q, cosine, sine)
        if settled:
            break
    return vectors


@compiled
def diagonalising_axes(covariance: Array, noise: Array) -> tuple[Array, Array, Array]:
    """W, W⁻¹ and d such that covariance = W Wᵀ and noise = W diag(d) Wᵀ, with d falling."""
    factor = _cholesky(covariance)
    whitener = _lower_inverse(factor)
    rotation = _eigenvectors(sandwich(whitener, noise))
    inverse = product(transposed(rotation), whitener)
    diagonal = sandwich(inverse, noise)
    shares = np.zeros(len(noise))
    for k in range(len(noise)):
        shares[k] = min(max(diagonal[k, k], 0.0), 1.0)
    return product(factor, rotation), inverse, shares


@compiled
def gaussian_peak(index_covariance: Array) -> float:
    """The weight of the heaviest cell, if the weights were Gaussian."""
    factor, peak = _cholesky(index_covariance), 1.0
    for k in range(len(factor)):
        peak /= math.sqrt(2.0 * math.pi) * factor[k, k]
    return peak


@compiled
def index_map(
    to_axes: Array, matrix: Array, mean: Array, origin: Array, basis: Array
) -> tuple[Array, Array]:
    """A and b: the point with index i, once moved, lies A i + b along the axes from the mean."""
    moved = product(to_axes, matrix)
    offset = np.zeros(len(mean))
    for k in range(len(mean)):
        offset[k] = origin[k] - mean[k]
    return product(moved, basis), affine(moved, offset, np.zeros(len(mean)), 1.0)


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
    return affine(basis, index_mean, origin, 1.0), sandwich(basis, resolved)


@compiled
def matched_grid(
    axes: Array,
    steps: Array,
    index_mean: Array,
    index_covariance: Array,
    mean: Array,
) -> tuple[Array, Array]:
    """Origin and basis, near axes @ steps, that give the weights the covariance axes @ axesᵀ."""
    correction = _lower_inverse(_cholesky(sandwich(steps, index_covariance)))
    basis = product(axes, product(correction, steps))
    return affine(basis, index_mean, mean, -1.0), basis
