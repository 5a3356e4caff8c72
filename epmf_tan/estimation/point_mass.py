"""What all point-mass filters share: the grid, its weights and the measurement update."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from epmf_tan.errors import ModelError
from epmf_tan.estimation.arrays import Array, Shape
from epmf_tan.estimation.base import Filter
from epmf_tan.estimation.grid import Grid, gaussian_on_grid, grid_shape
from epmf_tan.estimation.grid_algebra import matched_grid, state_moments
from epmf_tan.estimation.measurement import Evidence, FusedMeasurement, Measurement
from epmf_tan.estimation.moments import index_moments
from epmf_tan.estimation.zoom import zooming_update


class PointMassFilter(Filter):
    """A density as `weights` on a `grid`. The weights are probabilities, and sum to one."""

    def __init__(
        self,
        mean: ArrayLike,
        covariance: ArrayLike,
        *,
        points: int | Sequence[int] = 41,
        span: float = 5.0,
    ) -> None:
        super().__init__(mean, covariance)
        if not 1 <= span <= 20:
            raise ModelError(f"the span must be 1 to 20 standard deviations, not {span}")
        shape = grid_shape(points, self.mean.size)
        # Few points cannot both reach far and resolve the middle.
        self.span = min(float(span), 0.75 * (min(shape) - 1))
        self.grid, self._weights = gaussian_on_grid(self.mean, self.covariance, shape, self.span)
        self._index_covariance = index_moments(self._weights, shape)[2]
        self._most_points = self._weights.size
        # The weights alternate between two buffers, so that a step allocates nothing large.
        self._buffers = [self._weights, np.empty(self._most_points)]

    @property
    def weights(self) -> Array:
        """A copy, in the grid's shape."""
        return self._weights.reshape(self.grid.shape).copy()

    def weighted_points(self) -> tuple[Array, Array]:
        return self.grid.points(), self._weights.copy()

    def update(self, measurement: Measurement, reading: ArrayLike) -> Evidence:
        grid, posterior = self.grid, self._spare(self._weights.size)
        if isinstance(measurement, FusedMeasurement):
            evidence = measurement.weigh_grid(reading, grid, self._weights, posterior)
        else:
            grid, evidence = zooming_update(
                measurement, reading, grid, self.span, self._weights, posterior
            )
        if not evidence.used or evidence.log_likelihood < measurement.least_log_likelihood:
            return evidence._replace(used=False)
        self.grid = grid
        self._adopt_spare(posterior.size)
        _, centre, self._index_covariance = index_moments(self._weights, grid.shape)
        self.mean, self.covariance = state_moments(
            grid.origin, grid.basis, centre, self._index_covariance
        )
        return evidence

    def _spare(self, count: int) -> Array:
        """Room for the next weights."""
        return self._buffers[1][:count]

    def _adopt_spare(self, count: int) -> None:
        self._weights = self._spare(count)
        self._buffers.reverse()

    def _adopt_prediction(
        self, shape: Shape, mean: Array, covariance: Array, axes: Array, steps: Array
    ) -> None:
        """Take the spare weights, and nudge their grid until they have the exact moments.

        `axes @ axesᵀ` is the covariance, and `axes @ steps` the basis that they were made on.
        """
        self._adopt_spare(math.prod(shape))
        total, centre, self._index_covariance = index_moments(self._weights, shape)
        self._weights *= 1.0 / total
        self.grid = Grid(*matched_grid(axes, steps, centre, self._index_covariance, mean), shape)
        self.mean, self.covariance = mean, covariance
