"""A lattice of points, held as an origin, a basis and a shape and never as a list."""

import math
import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epmf_tan.errors import ModelError
from epmf_tan.estimation.arrays import Array, Shape, square_root
from epmf_tan.settings.navigation import MAX_GRID_POINTS

MIN_AXIS_POINTS = 3


class Grid(NamedTuple):
    """The point with index vector i lies at origin + basis @ i. Weights are flat, in C order."""

    origin: Array
    basis: Array
    shape: Shape

    @classmethod
    def centred(cls, centre: Array, half_axes: Array, shape: Shape) -> "Grid":
        """The grid from centre − half_axes[:, k] to centre + half_axes[:, k] along each axis k."""
        basis = half_axes * (2.0 / (np.array(shape) - 1))
        return cls(centre - half_axes.sum(axis=1), np.ascontiguousarray(basis), shape)

    def points(self, first: int = 0, last: int | None = None) -> Array:
        """A run of the points, as rows."""
        flat = np.arange(first, math.prod(self.shape) if last is None else last)
        indices = np.array(np.unravel_index(flat, self.shape), dtype=np.float64)
        return np.asarray((np.einsum("ij,jn->in", self.basis, indices) + self.origin[:, None]).T)

    def interpolate(self, values: Array, target: "Grid", outside: float = 0.0) -> Array:
        """Values on this grid, read multilinearly at the target's points."""
        from scipy.ndimage import affine_transform

        inverse = np.linalg.inv(self.basis)
        result = affine_transform(
            values.reshape(self.shape),
            np.column_stack([inverse @ target.basis, inverse @ (target.origin - self.origin)]),
            output_shape=target.shape,
            order=1,
            cval=outside,
        )
        return np.asarray(result.ravel())


def grid_shape(points: int | Sequence[int], dimension: int) -> Shape:
    """One count for each axis; refused at once if the grid would be too large."""
    try:
        shape = tuple(operator.index(count) for count in np.atleast_1d(points))
    except TypeError as error:
        raise ModelError(f"point counts must be whole numbers, not {points}") from error
    if len(shape) == 1:
        shape *= dimension
    if len(shape) != dimension:
        raise ModelError(f"points needs one count or {dimension}, not {len(shape)}")
    if min(shape) < MIN_AXIS_POINTS:
        raise ModelError(f"a grid needs at least {MIN_AXIS_POINTS} points on each axis")
    if math.prod(shape) > MAX_GRID_POINTS:
        raise ModelError(
            f"a grid of {' × '.join(map(str, shape))} points is over the limit of"
            f" {MAX_GRID_POINTS:,}"
        )
    return shape


def gaussian_on_grid(
    mean: Array, covariance: Array, shape: Shape, span: float
) -> tuple[Grid, Array]:
    """A grid and weights with exactly these moments."""
    weights = np.ones(1)
    reaches = []
    for count in shape:
        sigmas = np.linspace(-1.0, 1.0, count) * min(span, 0.75 * (count - 1))
        profile = np.exp(-(sigmas**2) / 2)
        profile /= profile.sum()
        weights = np.multiply.outer(weights, profile).ravel()
        reaches.append(sigmas[-1] / math.sqrt((profile * sigmas**2).sum()))
    return Grid.centred(mean, square_root(covariance) * reaches, shape), weights
