"""One run from one start: the belief, the watch over it, and the search when it fails."""

import itertools
import math

import numpy as np

from epmf_tan.estimation import Evidence, Transition
from epmf_tan.estimation.arrays import Array
from epmf_tan.navigation.integrity.fallback import Fallback
from epmf_tan.navigation.integrity.searches import Searches
from epmf_tan.navigation.integrity.watch import ELSEWHERE, WRONG_START, Watch
from epmf_tan.navigation.measurements.beams import Ping
from epmf_tan.navigation.measurements.fixes import Position, followed
from epmf_tan.navigation.measurements.grid_heights import HeightMeasurement
from epmf_tan.navigation.measurements.heights import Heights
from epmf_tan.navigation.measurements.noise import HeightNoise, height_noise
from epmf_tan.navigation.model.belief import Belief
from epmf_tan.navigation.model.motion import Leg, Motion
from epmf_tan.navigation.model.odometer import Odometer
from epmf_tan.navigation.model.prior import Prior, with_gaussians
from epmf_tan.navigation.start import blank_prior
from epmf_tan.settings import Settings
from epmf_tan.terrain import TerrainMap

# With more than this in distant modes, the position is ambiguous whatever its covariance.
# A search must get well below the level that ends tracking, or the status would flicker.
_AMBIGUOUS_IN_SEARCH, _AMBIGUOUS_IN_TRACK = 0.001, 0.02
# `lost` is shown for this many height updates of the search that it starts.
_LOST_UPDATES = 3
# From this share of the alarm on, the last trusted estimate is kept.
_UNEASY = 0.2
# Until a find is confirmed this keeps the last trusted estimate within about 3σ of the output.
_LEAST_DOUBT = 0.1
# A wide start that nothing has contradicted needs at most this share of the evidence.
_UNPROMPTED = 0.7
_CHALLENGER_SIGMAS = 3.2
_EPOCHS = itertools.count()


class Tracker:
    def __init__(
        self,
        settings: Settings,
        motion: Motion,
        terrain: TerrainMap,
        odometer: Odometer,
        prior: Prior,
    ) -> None:
        self._settings, self._motion, self._terrain = settings, motion, terrain
        self._odometer, self._blank = odometer, blank_prior(settings, motion)
        self._wide = settings.status.tracking_sigma
        self._on_grid = HeightMeasurement(terrain, height_noise(settings.height))
        self.noise = HeightNoise(settings.height, terrain.height_step)
        self.belief = Belief(settings, motion, terrain, prior)
        self.watch = Watch(settings, terrain, self.noise)
        self._evidence: list[Evidence] = []
        self._frozen = False
        self.alarms = 0
        """How often it has been lost."""
        self.reason = ""
        """Why, the last time."""
        self._fix_spread, self._fix_age = np.zeros((2, 2)), math.inf
        self.restart(prior)

    def restart(self, prior: Prior, *, challenged: bool = False) -> None:
        """Begin from a prior that is taken as honest, or is `challenged` by a search around it."""
        self.belief.restart(prior)
        self.epoch = next(_EPOCHS)
        self._lost_updates, bias = 0, self._motion.index.get("bias")
        # A bias that is wider than the noise will rest on the first reading alone, until the next.
        self._unvouched = 2 if bias and prior.covariance[bias, bias] > self.noise.variance else 0
        self._begin()
        self.watch.begin(self._challenger(prior) if challenged else None)

    def _begin(self, fallback: Fallback | None = None, searches: Searches | None = None) -> None:
        """A belief that starts with these is a search, and its find must be confirmed."""
        self._searches, self.recovering = searches, searches is not None
        self._fallback, self._widest, self._unexplained = fallback, 0.0, 0
        self.confirmed = not self.recovering
        self._ambiguous = self.given_up = False
        self._note_width(self.belief.sigma)

    def _challenger(self, prior: Prior) -> Belief | None:
        sigma = self._settings.search.sigma
        if self._motion.is_plain or self._motion.any_heading or not self.confirmed:
            return None
        around = with_gaussians(prior, [sigma**2 * np.eye(2)], _CHALLENGER_SIGMAS)
        return Belief(self._settings, self._motion, self._terrain, around, rough=True)

    @property
    def lost(self) -> bool:
        return self.given_up or self._lost_updates > 0

    @property
    def trusted(self) -> bool:
        """Whether nothing speaks against the belief, however wide it may be."""
        return not (self.recovering or self.watch.doubted)

    @property
    def calm(self) -> bool:
        """Whether nothing has even begun to speak against it."""
        return self.trusted and self.watch.alarm < _UNEASY

    @property
    def log_likelihood(self) -> float:
        """Of the last ping; NaN unless the map could judge all of it."""
        judged = self._evidence and all(part.coverage > 0.5 for part in self._evidence)
        return sum(part.log_likelihood for part in self._evidence) if judged else math.nan

    @property
    def single(self) -> bool:
        """Whether the belief is one mode that has been confirmed."""
        return self.confirmed and not self._ambiguous

    def moments(self) -> tuple[Array, Array]:
        """What to publish: the belief, mixed with the fallback as far as it is in doubt."""
        mean, covariance, fallback = self.belief.mean, self.belief.covariance, self._fallback
        if fallback is None:
            return mean, covariance
        unproved = max(_LEAST_DOUBT, 1 - 2 * self.watch.support / self._needed())
        if self.recovering:
            return fallback.mixed(mean, covariance, unproved)
        if self.watch.doubted:
            return fallback.mixed(mean, covariance, max(min(self.watch.alarm, 1.0) - 0.25, 0.1))
        if not self.confirmed and self._widest > 4 * max(self._wide, self.belief.sigma):
            # A wide density narrows on any heights, even meaningless ones.
            return mean, fallback.mixed(mean, covariance, unproved / 2)[1]
        return mean, covariance

    def move(self, step: Transition, leg: Leg) -> None:
        self.belief.move(step)
        self.watch.move(step, leg)
        self._fix_age += step.duration
        if self._fallback:
            self._fallback.move(step, self._settings.search.max_sigma)
        if self._searches and not self.given_up and self._searches.mended(leg, self._frozen):
            self.search()
        self._frozen = leg.frozen

    def _observe(self, ping: Ping) -> Heights:
        watch, odds = self.watch, self._settings.height.void_probability
        if odds < 1.0:
            # A search foretells worse than the decoys until it has a bias, and voids teach it none.
            odds *= math.exp(min(watch.last_ratio, 6.0 if self.confirmed else 0.0))
        elif not self.confirmed and watch.support >= self._needed() / 2:
            # Once the map has proved itself, places that it cannot vouch for fall behind.
            odds = math.exp(min(watch.last_ratio, 0.0))
        watch.catch_up(self.belief, ping.row, self._odometer.usual_speed)
        return Heights(ping, self.noise, self._motion, self.belief.mean, self._on_grid, odds)

    def use(self, ping: Ping, *, led: bool = False) -> list[Evidence]:
        """The evidence of each beam, as `Belief.use` gives it.

        While it is `led` by fixes it learns the noise, keeps that for later, and never searches.
        """
        if not (led or self.noise.applies_learnt):
            # What spoke against it was judged by a noise that is known to be wrong.
            self.watch.begin()
        self.noise.applies_learnt = not led
        belief, heights = self.belief, self._observe(ping)
        before = belief.mean, belief.covariance
        sigma = belief.sigma
        if sigma > self._wide or self._motion.any_heading:
            self._note_width(sigma)
        evidence = belief.use(heights, searching=not self.confirmed or sigma > self._wide)
        self._lost_updates = max(0, self._lost_updates - 1)
        if self._searches:
            self._searches.tried = True
        self._evidence = [] if belief.sifting else evidence
        if belief.sifting:
            unexplained = evidence and evidence[0].coverage and not evidence[0].used
            self._unexplained = self._unexplained + 1 if unexplained else 0
            if self._unexplained > _LOST_UPDATES:
                self.give_way(ELSEWHERE)
            return evidence
        if self._unvouched and self._contradicts_first(evidence[0]):
            return evidence
        self.noise.note(evidence[0])
        if not self.confirmed and self.watch.support >= self._needed() - 1.0:
            # A trace of mass far away would keep the covariance wide long after the find.
            belief.drop_remnants(5 * self._wide, _AMBIGUOUS_IN_SEARCH)
        distant = belief.mass_outside(belief.mean, belief.covariance, 5.0, self._wide)
        doubtful = self.recovering or self._widest > 8 * self._wide
        most = _AMBIGUOUS_IN_SEARCH if doubtful else _AMBIGUOUS_IN_TRACK / 2
        self._ambiguous = distant > (_AMBIGUOUS_IN_TRACK if self.confirmed else most)
        self._ambiguous |= belief.aimless
        compact = not self._ambiguous and belief.sigma <= self._wide
        self.watch.judge(heights, evidence, belief, compact=compact, recovering=self.recovering)
        if not self.confirmed and compact and self.watch.support >= self._needed():
            self.confirmed, self.recovering, self._widest = True, False, 0.0
            self._searches = self._fallback = None
        if led:
            self.noise.learn(evidence[0], ping.beams[0])
            self.watch.forgive()
        else:
            self._heed(*before)
        return evidence

    def _contradicts_first(self, evidence: Evidence) -> bool:
        """If the second reading seems wild, so may the first have been: begin again, once."""
        self._unvouched -= evidence.coverage > 0.5
        if self._unvouched or not self.confirmed or self.noise.wildness(evidence) < 0.5:
            return False
        self.reopen_bias()
        belief = self.belief
        self.watch.begin(
            self.watch.challenger and self._challenger(Prior(belief.mean, belief.covariance))
        )
        return True

    def reopen_bias(self) -> None:
        """Allow that the latest miss was the height bias's."""
        if (bias := self._motion.index.get("bias")) and self._evidence:
            covariance = self.belief.covariance.copy()
            covariance[bias, bias] += self._evidence[0].innovation ** 2
            self.belief.restart(Prior(self.belief.mean, covariance))
            self.epoch = next(_EPOCHS)

    def test(self, ping: Ping) -> None:
        """Judge a ping that shows no new terrain if the odometry is right."""
        belief = self.belief
        if self.single and self._fix_age > self._settings.status.coast_after:
            compact = belief.sigma <= self._wide
            self.watch.test(self._observe(ping), belief, compact=compact)
            self._heed(belief.mean, belief.covariance)

    def _note_width(self, sigma: float) -> None:
        if self._motion.any_heading and not (self.recovering or self.confirmed):
            # The density is a ring, which holds far fewer places than a disc of its width.
            sigma = math.sqrt(sigma * self._wide)
        if self.belief.aimless:
            sigma = max(sigma, 2.1 * self._wide)
        if sigma > 2 * self._wide and self.confirmed:
            self.confirmed = False
            self.watch.support = 0.0
        if not self.confirmed and sigma > self._widest:
            self._widest = sigma
            if not self.recovering:
                self._fallback = Fallback(self.belief.mean, self.belief.covariance)

    def _needed(self) -> float:
        """The support for a find: the more places it was picked from, the more."""
        enough = self._settings.status.confirm_evidence
        if self.recovering:
            return enough
        return enough * min(math.log(max(self._widest / self._wide, 2.0), 12.0), _UNPROMPTED)

    def _heed(self, mean: Array, covariance: Array) -> None:
        """Act on the alarm. The moments are those before the latest ping."""
        watch = self.watch
        # A wrong start is the one cause that leaves the odometry above suspicion.
        speed = 0.0 if watch.reason == WRONG_START else self._odometer.usual_speed
        if watch.alarm >= _UNEASY or watch.doubted:
            self._fallback = self._fallback or Fallback(mean, covariance, watch.reach, speed)
        elif self.confirmed:
            self._fallback = None
        if watch.alarm >= 1.0:
            self.give_way(watch.reason, speed)

    def give_way(self, reason: str, speed: float = 0.0) -> None:
        """Be lost, and search. The vehicle may be moving unseen at this speed."""
        self.alarms += not self.lost
        challenger = self.watch.challenger if self.watch.challenger_leads else None
        self.search(speed, after_fault=self.watch.warned)
        if challenger:
            self.belief = challenger
            challenger.sharpen()
        self.reason, self._lost_updates = reason, _LOST_UPDATES
        self.given_up = not self._settings.search.when_lost

    def search(self, speed: float = 0.0, *, after_fault: bool = False) -> None:
        """Look around the last trusted estimate."""
        belief, searches = self.belief, self._searches
        last = self._fallback or Fallback(belief.mean, belief.covariance, 8 * speed)
        if searches is None:
            searches = Searches(
                self._settings.search, self._motion, self._blank, last, self._terrain.bounds
            )
            searches.awaits_mending = after_fault
        prior, fallback = searches.next(last, speed)
        belief.restart(prior)
        self.epoch = next(_EPOCHS)
        self._begin(fallback, searches)
        self.watch.begin()

    def follow(self, fix: Position) -> None:
        """Go to a fix, and learn from the way there."""
        belief = self.belief
        belief.restart(
            followed(belief.mean, belief.covariance, fix, self._fix_spread, self._fix_age)
        )
        self._fix_spread, self._fix_age = fix.spread, 0.0
        self._lost_updates = 0
        self._begin()
        self.watch.relocate()
