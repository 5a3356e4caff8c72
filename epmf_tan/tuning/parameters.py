"""Positive numbers with priors and floors, and their most probable values."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from epmf_tan.estimation.arrays import Array
from epmf_tan.settings import Settings, specs

Values = dict[str, float]

# The prior's widths, in the logarithm of a σ. Too small a σ gives a confident wrong position and
# too large a one only a wider estimate, so it takes more evidence to lower one than to raise it.
_DOWN, _UP = 1.0, 3.0
# About the cost's second derivative, which the optimiser's first steps take to be 1.
_CURVATURE = 10.0
# With this loss of log-likelihood, one draw allows a σ of 1.7 times its size.
_ALLOWED_LOSS, _STRIDE = 0.2, 1.1


class Parameter(NamedTuple):
    name: str
    usual: float
    """The prior's peak: what it stays at if the data say nothing."""
    floor: float
    ceiling: float
    power: float = 1.0
    """2 for a variance, whose prior is twice as wide in the logarithm."""

    def clipped(self, value: float) -> float:
        return min(max(value, self.floor), self.ceiling)

    def surprise(self, value: float) -> float:
        """The prior's negative logarithm."""
        away = math.log(value / self.clipped(self.usual)) / self.power
        # Student's t, so that clear evidence can go any distance.
        return 2 * math.log1p((away / (_UP if away > 0 else _DOWN)) ** 2 / 3)


def most_probable(
    parameters: Sequence[Parameter],
    log_likelihood: Callable[[Values], float],
    guesses: Sequence[Mapping[str, float]] = ({},),
) -> tuple[Values, float]:
    """The best peak of the posterior that is found from the guesses, and its logarithm."""

    def values_at(logs: Array) -> Values:
        pairs = zip(parameters, logs.tolist(), strict=True)
        return {each.name: each.clipped(math.exp(log * each.power)) for each, log in pairs}

    def cost(logs: Array) -> float:
        values = values_at(logs)
        total = sum(each.surprise(values[each.name]) for each in parameters)
        total -= log_likelihood(values)
        return total / _CURVATURE if math.isfinite(total) else 1e30

    bounds = [np.log([each.floor, each.ceiling]) / each.power for each in parameters]
    starts = (
        np.array([math.log(p.clipped(guess.get(p.name, p.usual))) / p.power for p in parameters])
        for guess in guesses
    )
    options = {"maxiter": 60, "ftol": 0.003 / _CURVATURE, "eps": 1e-4}
    found = [minimize(cost, at, method="SLSQP", bounds=bounds, options=options) for at in starts]
    best = min(found, key=lambda result: result.fun)
    return values_at(best.x), -float(best.fun) * _CURVATURE


def upper_limit(
    values: Values, name: str, ceiling: float, log_likelihood: Callable[[Values], float]
) -> float:
    """The largest value that the data allow nearly as well as the fitted one.

    A run shows one draw of each constant error, and so says little of the next run's.
    """
    value, best = values[name], log_likelihood(values)
    while value < ceiling:
        higher = min(_STRIDE * value, ceiling)
        likelihood = log_likelihood(values | {name: higher})
        if likelihood < best - _ALLOWED_LOSS:
            break
        value, best = higher, max(best, likelihood)
    return value


def rounded(values: Mapping[str, float]) -> Values:
    """To the digits that a fit can vouch for."""
    return {name: float(f"{value:.2g}") for name, value in values.items()}


def scaled(settings: Settings, factors: Mapping[str, float]) -> Settings:
    """With each setting's σ multiplied by its factor, up to the setting's own limits."""
    changes: dict[str, object] = {}
    for name, factor in factors.items():
        spec, value = specs()[name], settings.value(name)
        # These are variances.
        factor **= 2 if "²" in spec.unit or spec.unit == "1/m" else 1
        products = np.clip(factor * np.atleast_1d(value), spec.low, spec.high)
        values = [float(f"{product:.2g}") for product in products]
        changes[name] = values if spec.is_list else values[0]
    return settings.updated(changes)
