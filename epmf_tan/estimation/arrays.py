"""Checked conversion of what a caller passes in to the arrays that the kernels take."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epmf_tan.errors import ModelError

Array = NDArray[np.float64]
Shape = tuple[int, ...]


def _finite(name: str, value: ArrayLike, dimensions: int) -> Array:
    try:
        array = np.array(value, dtype=np.float64, order="C", ndmin=dimensions)
    except (TypeError, ValueError) as error:
        raise ModelError(f"{name} is not an array of numbers") from error
    if not np.isfinite(array).all():
        raise ModelError(f"{name} holds NaN or infinity")
    return array


def as_vector(name: str, value: ArrayLike, size: int | None = None) -> Array:
    vector = _finite(name, value, 1)
    if vector.ndim != 1 or vector.size == 0 or size not in (None, vector.size):
        raise ModelError(f"{name} must be a vector of {size or 'some'} numbers, not {vector.shape}")
    return vector


def as_square(name: str, value: ArrayLike, size: int | None = None) -> Array:
    matrix = _finite(name, value, 2)
    size = size or len(matrix)
    if matrix.shape != (size, size):
        raise ModelError(f"{name} must be a {size} × {size} matrix, not {matrix.shape}")
    return matrix


def as_covariance(
    name: str, value: ArrayLike, size: int | None = None, *, definite: bool = False
) -> Array:
    matrix = as_square(name, value, size)
    # Judged as correlations, so that states in very different units count alike.
    sigmas = np.sqrt(np.abs(np.diag(matrix)))
    sigmas[sigmas == 0.0] = 1.0
    correlation = matrix / np.outer(sigmas, sigmas)
    if np.abs(correlation - correlation.T).max() > 1e-6:
        raise ModelError(f"{name} must be symmetric")
    if np.linalg.eigvalsh(correlation)[0] < (1e-14 if definite else -1e-9):
        raise ModelError(f"{name} must be positive {'definite' if definite else 'semi-definite'}")
    return (matrix + matrix.T) / 2


def major_variance(xx: float, xy: float, yy: float) -> float:
    """Of a covariance in the plane, along its widest direction."""
    return (xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)


def square_root(covariance: Array) -> Array:
    """G with G Gᵀ = covariance, which may be singular."""
    try:
        return np.asarray(np.linalg.cholesky(covariance), dtype=np.float64)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariance)
        return np.asarray(vectors * np.sqrt(np.maximum(values, 0.0)))


def weighted_moments(points: Array, weights: Array) -> tuple[Array, Array]:
    """Mean and covariance of the columns of `points`, for weights that sum to one."""
    # einsum, unlike BLAS, sums in an order that no thread count changes.
    mean = np.einsum("in,n->i", points, weights)
    offsets = points - mean[:, None]
    covariance = np.einsum("in,jn->ij", offsets * weights, offsets)
    return mean, np.ascontiguousarray((covariance + covariance.T) / 2)
