"""Noise densities, for the process and for measurements."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from epmf_tan.errors import ModelError
from epmf_tan.estimation.arrays import Array, as_covariance, as_vector, square_root


@runtime_checkable
class Density(Protocol):
    """Any noise. Values are the rows of a (count, dimension) array."""

    @property
    def mean(self) -> Array: ...

    @property
    def covariance(self) -> Array: ...

    def log_pdf(self, values: Array) -> Array: ...

    def sample(self, generator: np.random.Generator, count: int) -> Array: ...


class Gaussian:
    """N(mean, covariance). Scalars serve in one dimension."""

    def __init__(self, mean: ArrayLike, covariance: ArrayLike) -> None:
        self.mean = as_vector("the noise mean", mean)
        self.covariance = as_covariance("the noise covariance", covariance, self.mean.size)

    @cached_property
    def _whitener(self) -> Array:
        as_covariance("the covariance of a density", self.covariance, definite=True)
        return np.asarray(np.linalg.inv(square_root(self.covariance)), dtype=np.float64)

    def log_pdf(self, values: Array) -> Array:
        whitened = np.einsum("ij,nj->in", self._whitener, values - self.mean)
        scale = np.log(np.diag(self._whitener)).sum() - self.mean.size * math.log(2 * math.pi) / 2
        return np.asarray(scale - np.einsum("in,in->n", whitened, whitened) / 2)

    def sample(self, generator: np.random.Generator, count: int) -> Array:
        white = generator.standard_normal((count, self.mean.size))
        return np.asarray(self.mean + white @ square_root(self.covariance).T)


class GaussianMixture:
    """Σ weightᵍ N(meanᵍ, covarianceᵍ). The weights are normalised."""

    def __init__(
        self, weights: ArrayLike, means: Sequence[ArrayLike], covariances: Sequence[ArrayLike]
    ) -> None:
        shares = as_vector("the mixture weights", weights)
        if not len(shares) == len(means) == len(covariances):
            raise ModelError("a mixture needs one weight, mean and covariance for each component")
        if shares.min() <= 0:
            raise ModelError("the mixture weights must be positive")
        self.weights: Array = shares / shares.sum()
        self.components = [Gaussian(*moments) for moments in zip(means, covariances, strict=True)]
        if len({component.mean.size for component in self.components}) > 1:
            raise ModelError("the components of a mixture must have one dimension")
        centres = np.array([component.mean for component in self.components])
        spreads = np.array([component.covariance for component in self.components])
        self.mean: Array = self.weights @ centres
        offsets = centres - self.mean
        self.covariance: Array = np.einsum(
            "g,gij->ij", self.weights, spreads + offsets[:, :, None] * offsets[:, None, :]
        )

    def log_pdf(self, values: Array) -> Array:
        terms = np.array([component.log_pdf(values) for component in self.components])
        terms += np.log(self.weights)[:, None]
        largest = np.maximum(terms.max(axis=0), -np.finfo(float).max)
        with np.errstate(divide="ignore"):
            return np.asarray(largest + np.log(np.exp(terms - largest).sum(axis=0)))

    def sample(self, generator: np.random.Generator, count: int) -> Array:
        chosen = generator.choice(len(self.weights), size=count, p=self.weights)
        values = np.empty((count, self.mean.size))
        for index, component in enumerate(self.components):
            values[chosen == index] = component.sample(generator, int((chosen == index).sum()))
        return values

    @cached_property
    def scalar_table(self) -> Array:
        """Rows of weight, mean and variance, for a mixture in one dimension."""
        pairs = zip(self.weights, self.components, strict=True)
        return np.array([[share, part.mean[0], part.covariance[0, 0]] for share, part in pairs])
