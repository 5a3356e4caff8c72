"""One run from one start: the belief, the watch over it, and the search when it fails."""

from collections import Counter

import numpy as np

from epmf_tan.estimation import Evidence, Transition
from epmf_tan.estimation.arrays import Array
from epmf_tan.navigation.belief import Belief, major_sigma
from epmf_tan.navigation.integrity import Integrity
from epmf_tan.navigation.motion import Motion
from epmf_tan.navigation.records import Pair
from epmf_tan.navigation.start import Prior, blank_prior, placed, search_prior
from epmf_tan.settings import Settings
from epmf_tan.terrain import TerrainMap

# With more than this in distant modes, the position is ambiguous whatever its covariance.
# A search must get well below the level that ends tracking, or the status would flicker.
_AMBIGUOUS_IN_SEARCH, _AMBIGUOUS_IN_TRACK = 0.001, 0.02
# `lost` is shown for this many height updates of the search that it starts.
_LOST_UPDATES = 3


class Tracker:
    """Beside the belief it carries a fallback: the last trusted estimate, dead-reckoned since."""

    def __init__(
        self,
        settings: Settings,
        motion: Motion,
        terrain: TerrainMap,
        prior: Prior,
        counts: Counter[str],
    ) -> None:
        self._settings, self._motion, self._counts = settings, motion, counts
        self._blank = blank_prior(settings, motion)
        self._wide = settings.status.tracking_sigma
        self.belief = Belief(settings, motion, terrain, prior)
        self.dead_reckoning = self.belief.mean
        self._failed_searches = self._lost_updates = 0
        self._spread_when_lost = prior.covariance[:2, :2]
        self._begin(confirmed=prior.density is None)

    def _begin(self, *, confirmed: bool) -> None:
        confirmed = confirmed and major_sigma(self.belief.covariance) <= self._wide
        self.integrity = Integrity(self._settings, confirmed=confirmed)
        # None while the belief itself is trusted.
        self._fallback = None if confirmed else (self.belief.mean, self.belief.covariance)
        self._ambiguous = self.given_up = False

    @property
    def lost(self) -> bool:
        return self.given_up or self._lost_updates > 0

    @property
    def settled(self) -> bool:
        """Whether the belief is one narrow mode."""
        return not self._ambiguous and major_sigma(self.belief.covariance) <= self._wide

    def moments(self) -> tuple[Array, Array]:
        """What to publish: the belief, mixed with the fallback as far as it is in doubt."""
        mean, covariance, doubt = self.belief.mean, self.belief.covariance, self.integrity.doubt
        if doubt == 0.0 or self._fallback is None:
            return mean, covariance
        gap = self._fallback[0] - mean
        mixed = covariance + doubt * (self._fallback[1] - covariance)
        return mean + doubt * gap, mixed + doubt * (1 - doubt) * np.outer(gap, gap)

    def move(self, step: Transition) -> None:
        self.belief.move(step)
        self.dead_reckoning = step.matrix.dot(self.dead_reckoning) + step.shift
        if self._fallback is not None:
            self._fallback = step.moments(*self._fallback)

    def use_height(self, height: float, offset: Pair, row: Array) -> Evidence:
        belief = self.belief
        before = belief.mean, belief.covariance
        sigma = major_sigma(belief.covariance)
        if self.integrity.confirmed and sigma > 2 * self._wide:
            # Whatever so wide a density narrows to is a find like any other search's.
            self._begin(confirmed=False)
        integrity = self.integrity
        searching = not integrity.confirmed or sigma > self._wide
        evidence = belief.use_height(height, offset, row, searching=searching)
        self._lost_updates = max(0, self._lost_updates - 1)
        if evidence.coverage == 0.0:
            return evidence
        integrity.weigh(height, evidence)
        self._fallback = self._fallback or before
        if integrity.lost:
            self._give_way()
            return evidence
        if not integrity.confirmed and integrity.half_confirmed:
            # Once the map has proved itself, places that it cannot vouch for fall behind.
            belief.discount_unmapped(min(1.0, float(np.exp(integrity.last_ratio))))
        most = _AMBIGUOUS_IN_TRACK if integrity.confirmed else _AMBIGUOUS_IN_SEARCH
        self._ambiguous = belief.distant_mass() > most
        if not integrity.confirmed:
            narrowed = belief.mapped_sigma() < major_sigma(self._fallback[1]) / 3
            integrity.judge_search(height, narrowed=narrowed, compact=self.settled)
        if integrity.confirmed and integrity.suspicion == 0.0:
            self._fallback, self._failed_searches = None, 0
        return evidence

    def follow_fix(self, position: Pair, spread: Array) -> bool:
        """False, with nothing changed, if the fix contradicts a trusted estimate."""
        if self.lost or not self.integrity.confirmed:
            self.restart_at_fix(position, spread)
        elif self.belief.use_position(np.array(position), spread):
            self._trust()
        else:
            return False
        return True

    def restart_at_fix(self, position: Pair, spread: Array) -> None:
        self.belief.restart(placed(self._blank, position, spread))
        self._trust()

    def _trust(self) -> None:
        self._failed_searches = self._lost_updates = 0
        self._begin(confirmed=True)

    def search(self) -> None:
        """Look around the last trusted estimate, twice as widely after each failure."""
        search = self._settings.search
        widening = 2.0 ** min(self._failed_searches, 10)
        sigma = min(search.sigma * widening, search.max_sigma)
        last = Prior(*(self._fallback or (self.belief.mean, self.belief.covariance)))
        if self._failed_searches:
            # The fallback now holds the failed search's own width, which must not pile up.
            last = placed(last, (last.mean[0], last.mean[1]), self._spread_when_lost)
        self._spread_when_lost = last.covariance[:2, :2]
        self._failed_searches += 1
        self.belief.restart(search_prior(last, self._blank, self._motion, sigma, min(widening, 8)))
        self._begin(confirmed=False)

    def _give_way(self) -> None:
        self._counts["lost"] += 1
        self.search()
        self._lost_updates = _LOST_UPDATES
        self.given_up = not self._settings.search.when_lost
