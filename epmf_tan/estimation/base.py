"""The interface that every filter has."""

from abc import ABC, abstractmethod

from numpy.typing import ArrayLike

from epmf_tan.errors import ModelError
from epmf_tan.estimation.arrays import Array, as_covariance, as_vector
from epmf_tan.estimation.dynamics import Transition
from epmf_tan.estimation.measurement import Evidence, Measurement


class Filter(ABC):
    """A Bayes filter for linear dynamics, started from a Gaussian prior."""

    mean: Array
    covariance: Array

    def __init__(self, mean: ArrayLike, covariance: ArrayLike) -> None:
        self.mean = as_vector("the prior mean", mean)
        self.covariance = as_covariance(
            "the prior covariance", covariance, self.mean.size, definite=True
        )

    def predict(self, step: Transition) -> None:
        """The time update."""
        if not isinstance(step, Transition):
            raise ModelError("predict takes one step of a model: pass model.transition(duration)")
        size = self.mean.size
        if (
            not step.matrix.shape
            == step.covariance.shape
            == (size, size)
            == (size, step.shift.size)
        ):
            raise ModelError(f"the model has {len(step.matrix)} states and the filter {size}")
        self._predict(step)

    @abstractmethod
    def _predict(self, step: Transition) -> None: ...

    @abstractmethod
    def update(self, measurement: Measurement, reading: ArrayLike) -> Evidence:
        """The measurement update. A reading that no state explains changes nothing."""

    @abstractmethod
    def weighted_points(self) -> tuple[Array, Array]:
        """The density: states as rows, and their probabilities."""
