"""How heights would look if the estimate were at a wrong place."""

import math

from epmf_tan.estimation.measurement import Evidence
from epmf_tan.navigation.height_measurement import height_noise
from epmf_tan.settings import Settings

# Updates over which the terrain's roughness, and the error of the trend, are averaged.
_MEMORY = 5
# How much of its last rise a profile keeps up.
_MOMENTUM = 0.6


def _normal(value: float, variance: float) -> float:
    return math.exp(-value * value / (2 * variance)) / math.sqrt(2 * math.pi * variance)


class WrongPlace:
    """A mixture of three guesses: near the map by chance, on the heights' own trend, or wild."""

    def __init__(self, settings: Settings) -> None:
        noise = height_noise(settings.height, outliers=False)
        self._noise_mean, self.noise_variance = float(noise.mean[0]), float(noise.covariance[0, 0])
        self._wild_variance = settings.height.outlier_sigma**2
        # Roads are smoother than their map, so their trend predicts well at the right place too.
        on_ground = settings.input.range_type == "none"
        self._shares = (0.4, 0.3, 0.3) if on_ground else (0.3, 0.5, 0.2)
        self._predicted: float | None = None
        self._heights: list[float] = []
        self._roughness, self._trend_variance = 0.0, self.noise_variance

    def likelihood(self, height: float, evidence: Evidence) -> float:
        """The density of this height, given those before it."""
        predicted = height - evidence.innovation
        if self._predicted is not None:
            self._roughness += ((predicted - self._predicted) ** 2 - self._roughness) / _MEMORY
        self._predicted = predicted
        miss = evidence.innovation - self._noise_mean
        variance = evidence.spread + self.noise_variance
        # Two unrelated profiles part as fast as the terrain is rough, so on gentle ground a good
        # fit says little.
        by_chance = _normal(miss, 2 * (variance + self._roughness))
        on_trend = self._on_trend(height) if len(self._heights) == 2 else by_chance
        wild = _normal(miss, variance + self._wild_variance)
        self._heights = [*self._heights[-1:], height]
        return self._shares[0] * by_chance + self._shares[1] * on_trend + self._shares[2] * wild

    def _on_trend(self, height: float) -> float:
        before, last = self._heights
        miss = height - last - _MOMENTUM * (last - before)
        density = _normal(miss, max(self._trend_variance, 2 * self.noise_variance))
        # Capped, so that one wild reading does not blunt the trend for long.
        squared = min(miss * miss, 9 * max(self._trend_variance, self.noise_variance))
        self._trend_variance += (squared - self._trend_variance) / _MEMORY
        return density
