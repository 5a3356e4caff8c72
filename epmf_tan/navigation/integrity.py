"""Whether the heights bear the estimate out: a sequential test on the innovations."""

import math

from epmf_tan.estimation.measurement import Evidence
from epmf_tan.navigation.wrong_place import WrongPlace
from epmf_tan.settings import Settings

# No single reading counts for more, so a few wild ones cannot raise the alarm.
_MOST_FROM_ONE_READING = 3.0
# Until a find is confirmed this keeps the last trusted estimate within about 3σ of the output.
_LEAST_DOUBT = 0.1


class Integrity:
    """Two running sums of log-likelihood ratios, between a wrong place and the right one.

    `suspicion` is Page's cumulative sum against the estimate. `support` is the sum in its favour
    since a search narrowed: a search always finds a best fit, so the fit has to go on predicting
    new heights before it is `confirmed`.
    """

    def __init__(self, settings: Settings, *, confirmed: bool) -> None:
        self._wrong_place = WrongPlace(settings)
        self._limit = settings.status.lost_evidence
        self._enough = settings.status.confirm_evidence
        self.confirmed = confirmed
        self.suspicion = self.support = self.last_ratio = 0.0
        self._lowest, self._highest = math.inf, -math.inf

    @property
    def lost(self) -> bool:
        return self.suspicion >= self._limit

    @property
    def half_confirmed(self) -> bool:
        return self.support >= self._enough / 2

    @property
    def doubt(self) -> float:
        """The probability given to the filter being wrong altogether."""
        if not self.confirmed:
            return max(_LEAST_DOUBT, 1.0 - 2.0 * self.support / self._enough)
        return max(0.0, 2.0 * self.suspicion / self._limit - 1.0)

    def weigh(self, height: float, evidence: Evidence) -> None:
        """Count one height update."""
        wrong = self._wrong_place.likelihood(height, evidence)
        odds = math.exp(evidence.log_likelihood) / wrong if wrong > 1e-100 else 0.0
        # Over voids, both explanations are equally good.
        odds = evidence.coverage * odds + max(0.0, 1.0 - evidence.coverage)
        self.last_ratio = -math.log(max(odds, math.exp(-_MOST_FROM_ONE_READING)))
        self.suspicion = max(0.0, self.suspicion + self.last_ratio)

    def judge_search(self, height: float, *, narrowed: bool, compact: bool) -> None:
        """After `weigh`, while unconfirmed. Half of the support must come from a single mode."""
        self._lowest, self._highest = min(self._lowest, height), max(self._highest, height)
        # A level profile fits any level place; a covered or frozen sensor gives one.
        relief = self._highest - self._lowest > 3.0 * math.sqrt(self._wrong_place.noise_variance)
        if relief and (narrowed or compact):
            most = self._enough if compact else self._enough / 2
            self.support = min(max(0.0, self.support - self.last_ratio), most)
            self.confirmed = self.support >= self._enough
