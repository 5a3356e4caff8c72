"""The noise of a height against the map: as configured, and as the readings show it to be."""

import math

import numpy as np

from epmf_tan.acceleration import compiled
from epmf_tan.estimation import Evidence, GaussianMixture
from epmf_tan.estimation.arrays import Array
from epmf_tan.navigation.measurements.beams import Beam
from epmf_tan.settings.navigation import HeightSettings

# The configured noise counts as this many readings, and what is learnt keeps within these factors.
_PRIOR_READINGS, _MEMORY = 10.0, 300.0
_LEAST_FACTOR, _MOST_FACTOR = 0.4, 25.0


def height_noise(settings: HeightSettings, *, outliers: bool = True) -> GaussianMixture:
    """The configured mixture, with or without the wild readings."""
    count = len(settings.noise_sigma)
    weights = list(settings.noise_weight or [1.0] * count)
    means = list(settings.noise_mean or [0.0] * count)
    variances = [sigma**2 for sigma in settings.noise_sigma]
    if outliers and settings.outlier_probability > 0:
        odds = settings.outlier_probability / (1 - settings.outlier_probability)
        weights.append(odds * sum(weights))
        means.append(0.0)
        variances.append(settings.outlier_sigma**2)
    return GaussianMixture(weights, means, variances)


@compiled
def _adjusted(table: Array, sound: int, added: float, factor: float, wild: float) -> Array:
    """With more variance in the sound rows, and this share of wild readings if they have a row."""
    adjusted = table.copy()
    for g in range(sound):
        adjusted[g, 2] = (table[g, 2] + added) * factor
        if len(table) > sound:
            adjusted[g, 0] *= (1 - wild) / (1 - table[sound, 0])
            adjusted[sound, 0] = wild
    return adjusted


class HeightNoise:
    """Gives each beam its rows of weight, mean and variance. `height_step` is the map's."""

    def __init__(self, settings: HeightSettings, height_step: float) -> None:
        self._settings = settings
        self._table = height_noise(settings).scalar_table.copy()
        # No reading is nearer to a map than the steps in which the map's heights come.
        self._table[:, 2] = np.maximum(self._table[:, 2], height_step**2 / 12)
        self._sound = len(settings.noise_sigma)
        weights, means, variances = self._table[: self._sound].T
        self.mean = float(np.average(means, weights=weights))
        self.variance = float(np.average(variances + (means - self.mean) ** 2, weights=weights))
        """Of the readings that are not wild."""
        self._wild = settings.outlier_probability
        self._burst = self._offset = self.repeated = 0.0
        """The latest reading's likelihood as one more of a burst that keeps its offset."""
        self.applies_learnt, self._learnt = True, 1.0
        self._count = self._squares = self._products = self._last = 0.0

    def table(self, beam: Beam) -> Array:
        settings, table = self._settings, self._table
        factor = beam.crowding * (self._learnt if self.applies_learnt else 1.0)
        bursting = self._wild != settings.outlier_probability
        if not (bursting or settings.noise_per_range or factor != 1.0):
            return table
        added = (settings.noise_per_range * beam.range) ** 2
        return _adjusted(table, self._sound, float(added), float(factor), self._wild)

    def tables(self, ranges: Array) -> Array:
        """`table` for many lone beams at once, as configured: no burst, and nothing learnt."""
        tables = np.repeat(self._table[None], len(ranges), axis=0)
        tables[:, : self._sound, 2] += (self._settings.noise_per_range * ranges[:, None]) ** 2
        return tables

    @staticmethod
    def warm_up() -> None:
        _adjusted(np.ones((1, 3)), 1, 0.0, 1.0, 0.0)

    def sound_variance(self, table: Array) -> float:
        """Of the readings that are not wild, by one of this noise's tables."""
        return self.variance + table.item(0, 2) - self._table.item(0, 2)

    def note(self, evidence: Evidence) -> None:
        """Take a reading's fit. After a wild one, the next may well be wild too."""
        settings = self._settings
        usual, persistence = settings.outlier_probability, settings.outlier_persistence
        if persistence and usual and evidence.coverage:
            wildness, change = self.wildness(evidence), evidence.innovation - self._offset
            variance = 2 * self.variance + evidence.spread
            density = math.exp(-(change**2) / (2 * variance)) / math.sqrt(math.tau * variance)
            # The longer it has lasted, the likelier it is no burst but a wrong place.
            self.repeated = min(self._burst, 1.0) * persistence ** max(self._burst, 1.0) * density
            self._burst, self._offset = wildness * (self._burst + 1), evidence.innovation
            self._wild = usual + persistence * (wildness - usual)

    def wildness(self, evidence: Evidence) -> float:
        """The probability that this reading was wild."""
        variance = self._settings.outlier_sigma**2 + evidence.spread
        exponent = -(evidence.innovation**2) / (2 * variance) - evidence.log_likelihood
        return min(1.0, self._wild * math.exp(min(exponent, 50.0)) / math.sqrt(math.tau * variance))

    def learn(self, evidence: Evidence, beam: Beam) -> None:
        """Take the fit of a reading at a known place."""
        if evidence.coverage < 0.5:
            return
        variance = self.variance + (self._settings.noise_per_range * beam.range) ** 2
        miss = (evidence.innovation - self.mean) / math.sqrt(variance + evidence.spread)
        weight, kept = 1 - self.wildness(evidence), 1 - 1 / _MEMORY
        self._count = kept * self._count + weight
        self._squares = kept * self._squares + weight * miss * miss
        self._products = kept * self._products + weight * miss * self._last
        self._last = weight * miss
        # Readings that err alike are worth fewer, which only a larger variance can express.
        alike = min(max(self._products / (self._squares + _PRIOR_READINGS), 0.0), 0.8)
        factor = (self._squares + _PRIOR_READINGS) / (self._count + _PRIOR_READINGS)
        self._learnt = min(max(factor * (1 + alike) / (1 - alike), _LEAST_FACTOR), _MOST_FACTOR)
