"""Which of two estimates a ping prefers, even if the heights are noisier than configured."""

import math

from epmf_tan.estimation import Evidence
from epmf_tan.navigation.integrity.rival_points import MOST_FROM_ONE_READING

# A miss counts as so many σ at the most, in a mean over so many readings.
_WILD, _PRIOR, _MEMORY = 4.0, 4, 30
_USUAL_MISS = math.sqrt(2 / math.pi)
# From this multiple of the configured variance on, the likelihoods favour whichever is vaguer.
_MISFIT, _NOISY = 1.5, 2.5


class Contest:
    def __init__(self) -> None:
        self._misses, self._count = [_USUAL_MISS, _USUAL_MISS], _PRIOR
        self.noisy = False
        """Whether the heights have shown themselves to be much noisier than configured."""

    @property
    def misfit(self) -> float:
        """The multiple of the configured variance by which both miss. A wrong place makes one."""
        return (min(self._misses) / _USUAL_MISS) ** 2

    def gain(self, pairs: list[tuple[Evidence, Evidence]], variance: float, scale: float) -> float:
        """The log-likelihood ratio for the first, from both estimates' evidence of each beam.

        `variance` is the configured noise, and `scale` how well it has fitted so far.
        """
        pairs = [pair for pair in pairs if min(part.coverage for part in pair) > 0.5]
        if not pairs:
            return 0.0
        misfit = max(self.misfit, 1.0)
        self.noisy |= misfit > _NOISY
        if misfit < _MISFIT and not self.noisy:
            gain = sum(a.log_likelihood - b.log_likelihood for a, b in pairs) / scale
        else:
            first, second = (_surprise(part, misfit * variance) for part in pairs[0])
            gain = second - first
        self._count = min(self._count + 1, _MEMORY)
        for index, part in enumerate(pairs[0]):
            miss = min(abs(part.innovation) / math.sqrt(variance + part.spread), _WILD)
            self._misses[index] += (miss - self._misses[index]) / self._count
        return min(max(gain, -MOST_FROM_ONE_READING), MOST_FROM_ONE_READING)


def _surprise(evidence: Evidence, noise: float) -> float:
    variance = noise + evidence.spread
    return (min(evidence.innovation**2 / variance, _WILD**2) + math.log(variance)) / 2
