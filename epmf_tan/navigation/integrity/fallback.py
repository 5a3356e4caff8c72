"""The last trusted estimate, dead-reckoned since, and what is published while it matters."""

import math

import numpy as np

from epmf_tan.estimation import Transition
from epmf_tan.estimation.arrays import Array
from epmf_tan.estimation.small_matrices import predicted_moments

# The σ on each axis of a move in any direction, as a share of its length.
_ANY_DIRECTION = math.sqrt(0.5)


class Fallback:
    """`adrift` is the further σ of the position if the odometry has failed. It grows at `speed`."""

    def __init__(
        self, mean: Array, covariance: Array, reach: float = 0.0, speed: float = 0.0
    ) -> None:
        self.mean, self.covariance = mean, covariance
        self.adrift, self.speed = _ANY_DIRECTION * reach, speed

    def move(self, step: Transition, widest: float) -> None:
        self.mean, self.covariance = predicted_moments(*step[:3], self.mean, self.covariance)
        self.adrift = min(self.adrift + _ANY_DIRECTION * self.speed * step.duration, widest)

    def mixed(self, mean: Array, covariance: Array, share: float) -> tuple[Array, Array]:
        """The moments of an estimate that is wrong altogether with this probability."""
        gap = self.mean - mean
        mixed = covariance + share * (self.covariance - covariance)
        mixed += share * (1 - share) * np.outer(gap, gap)
        mixed[[0, 1], [0, 1]] += share * self.adrift**2
        return mean + share * gap, mixed
