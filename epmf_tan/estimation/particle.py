"""`pf`: the bootstrap particle filter."""

import numpy as np
from numpy.typing import ArrayLike

from epmf_tan.errors import ModelError
from epmf_tan.estimation.arrays import Array, square_root, weighted_moments
from epmf_tan.estimation.base import Filter
from epmf_tan.estimation.dynamics import Transition
from epmf_tan.estimation.measurement import Evidence, Measurement, bayes
from epmf_tan.settings.navigation import MAX_GRID_POINTS

# A simulation with the same seed must not share its random numbers with the particles.
_STREAM = 0x5EED


class ParticleFilter(Filter):
    """Vectorised, with systematic resampling after every measurement."""

    def __init__(
        self, mean: ArrayLike, covariance: ArrayLike, *, particles: int = 10_000, seed: int = 0
    ) -> None:
        super().__init__(mean, covariance)
        if not 2 <= particles <= MAX_GRID_POINTS:
            raise ModelError(f"particles must be 2 to {MAX_GRID_POINTS:,}, not {particles}")
        self._generator = np.random.default_rng([seed, _STREAM])
        self._weights = np.full(int(particles), 1.0 / particles)
        self._weighed = False
        # One state to a row, so that each pass over the particles is contiguous.
        self._states = self.mean[:, None] + self._gaussian_noise(self.covariance)

    def weighted_points(self) -> tuple[Array, Array]:
        return self._states.T.copy(), self._weights.copy()

    def update(self, measurement: Measurement, reading: ArrayLike) -> Evidence:
        posterior = np.empty_like(self._weights)
        evidence = bayes(
            self._weights, *measurement.log_likelihoods(reading, self._states.T), posterior
        )
        if not evidence.used or evidence.log_likelihood < measurement.least_log_likelihood:
            return evidence._replace(used=False)
        self._weights, self._weighed = posterior, True
        self.mean, self.covariance = weighted_moments(self._states, posterior)
        return evidence

    def _predict(self, step: Transition) -> None:
        if self._weighed:
            self._resample()
        if step.density is None:
            noise = self._gaussian_noise(step.covariance)
        else:
            draws = step.density.sample(self._generator, self._weights.size)
            noise = (draws - step.density.mean).T
        self._states = step.matrix @ self._states + step.shift[:, None] + noise
        self.mean, self.covariance = step.moments(self.mean, self.covariance)

    def _gaussian_noise(self, covariance: Array) -> Array:
        white = self._generator.standard_normal((len(covariance), self._weights.size))
        return square_root(covariance) @ white

    def _resample(self) -> None:
        count = self._weights.size
        cumulative = np.cumsum(self._weights)
        # How many of the evenly spaced pointers lie below each particle's upper edge.
        below = (cumulative / cumulative[-1] * count + self._generator.random()).astype(np.intp)
        copies = np.diff(np.minimum(below, count), prepend=0)
        self._states = np.repeat(self._states, copies, axis=1)
        self._weights, self._weighed = np.full(count, 1.0 / count), False
