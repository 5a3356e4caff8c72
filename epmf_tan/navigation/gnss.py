"""GNSS checked against the terrain, by a witness that the receiver cannot lead.

Two trackers run. The witness uses heights and odometry alone. The follower goes to every fix,
learns from it, and carries on when fixes stop; it gives the output for as long as it agrees with
the witness. Dropping it undoes all that the fixes taught.
"""

import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from epmf_tan.estimation import Evidence
from epmf_tan.estimation.arrays import Array
from epmf_tan.navigation.integrity.contest import Contest
from epmf_tan.navigation.measurements.beams import Ping
from epmf_tan.navigation.measurements.course import Course
from epmf_tan.navigation.measurements.fixes import Position
from epmf_tan.navigation.measurements.schedule import Freshness
from epmf_tan.navigation.model.prior import Prior, placed
from epmf_tan.navigation.records import Pair, Receiver
from epmf_tan.navigation.tracker import Tracker
from epmf_tan.settings import Settings

# Seconds for which fixes must go on disagreeing, or agreeing again, before that counts.
_PERSISTENCE = 10.0
# Squared distances in σ: a jump of the receiver; and the witness's agreement, unease and veto.
_JUMP, _AGREES, _APART, _VETO = 25.0, 4.0, 6.0, 16.0
_CLOSE = 0.5
# The log-likelihood ratio of the heights, for the witness, at which the receiver is dropped.
# It counts up to less while the two agree, and from less still it widens the output.
_REFUTED, _AT_PEACE, _UNEASY = 6.0, 4.5, 1.0


class Trackers:
    """`make` gives a new tracker for a prior."""

    def __init__(
        self,
        settings: Settings,
        make: Callable[[Prior], Tracker],
        prior: Prior,
        blank: Prior,
        counts: Counter[str],
        cell_size: float,
    ) -> None:
        # A map may be misplaced by part of a cell, and the witness with it.
        self._misplaced = (cell_size / 2) ** 2 * np.eye(2)
        self._settings, self._make, self._blank, self._counts = settings, make, blank, counts
        self.witness = self.output = make(prior)
        self.witness.restart(prior, challenged=True)
        self.follower: Tracker | None = None
        self.all = [self.witness]
        self.followed = Freshness(settings.status.coast_after)
        self._heard = Freshness(settings.status.coast_after)
        self._against = self._for = self._close_at = 0.0
        self._wide = settings.status.tracking_sigma
        self.drops, self.misled_since = 0, 0.0
        """How often the follower has been dropped, and from when the last one may have been led."""
        self._first_followed = self._changed_at = math.inf
        self._heights_used = self._has_jumped = False
        self._course, self._clock = Course(settings.motion.max_speed / 4), 0.0
        self._contest, self._left_standing = Contest(), False
        # Where the witness was put after it was lost, and where it last agreed with the fixes.
        self._failed_at: Pair | None = None
        self._parted = prior.mean[:2]
        self.suspected = False
        """Whether the receiver has to prove itself before it is followed again."""

    def receiver(self, clock: float) -> Receiver:
        if clock > self._heard.until:
            return Receiver.ABSENT
        good = self.output is self.follower and self.followed.last == self._heard.last
        return Receiver.GOOD if good else Receiver.SUSPECT

    def moments(self) -> tuple[Array, Array]:
        """The output's, widened towards the witness while the heights build a case for it."""
        mean, covariance = self.output.moments()
        if self.output is self.witness or self._against <= _UNEASY or not self.witness.trusted:
            return mean, covariance
        apart = self._distance(Position((mean.item(0), mean.item(1)), covariance[:2, :2]))
        share = min(apart / _APART, (self._against - _UNEASY) / (_AT_PEACE - _UNEASY), 1.0)
        gap, covariance = self.witness.belief.mean[:2] - mean[:2], covariance.copy()
        covariance[:2, :2] += share**2 / 4 * np.outer(gap, gap)
        return mean, covariance

    def search(self) -> None:
        """Search around the output. A receiver in good standing ends that with its next fix."""
        if self.output is self.follower and (self.suspected or self._clock > self.followed.until):
            self.witness = self.output
            self.follower, self.all = None, [self.witness]
        self.output.search()

    def refuse(self, clock: float) -> None:
        """Take note of a fix that is known to be false."""
        self._heard.note(clock)
        self.suspected = True

    def take(self, fix: Position, clock: float) -> None:
        self._heard.note(clock)
        follower, witness, self._clock = self.follower, self.witness, clock
        if follower is None:
            self._meet(fix, clock)
        elif self.output is follower:
            self._follow(follower, fix, clock)
        else:
            self._shadow(follower, fix, clock)
        self.suspected = self.output is not self.follower or self.followed.last != clock
        if self.suspected:
            self._counts["contradicting_fix"] += 1
        elif not witness.trusted and self._against == 0.0 and not self.output.watch.doubted:
            # The receiver is in good standing, so it ends the witness's search.
            if witness.lost or not witness.confirmed:
                self._anchor(fix)
        elif witness.belief.sigma > self._settings.search.max_sigma / 4:
            self._anchor(fix)

    def _meet(self, fix: Position, clock: float) -> None:
        """A first fix outranks a typed-in start, but not one that the terrain has borne out."""
        witness = self.witness
        if self.suspected:
            self._replace_follower(placed(self._blank, *fix))
            self._against, self._has_jumped = 0.0, True
            return
        proved = (
            witness.single and witness.watch.support >= self._settings.status.confirm_evidence / 2
        )
        if not proved:
            self._anchor(fix, challenged=True)
        if proved and self._distance(fix) > _VETO:
            self._drop(fix)
        else:
            self._accept(fix, clock)

    def _follow(self, follower: Tracker, fix: Position, clock: float) -> None:
        if not follower.trusted and clock > self.followed.until:
            # It lost its way in the outage, so only the witness can vouch for the receiver.
            vouched = self._distance(fix) < _VETO and (self.witness.trusted or not self.suspected)
            self._accept(fix, clock) if vouched else self._drop(fix)
        elif veto := self._go_to(follower, fix, clock):
            self.followed.note(clock)
            self._changed_at, self._first_followed = math.inf, min(self._first_followed, clock)
            distance = self._distance(fix)
            self._close_at = clock if distance < _CLOSE else self._close_at
            self._parted = (
                self.witness.belief.mean[:2].copy() if distance < _AGREES else self._parted
            )
            if self._may_veto(distance) and distance > veto:
                self._drop(fix)
        else:
            self._changed_at = min(self._changed_at, clock)
            if clock - self._changed_at < _PERSISTENCE:
                return
            if self._heights_used or self.followed.last - self._first_followed >= _PERSISTENCE:
                self._drop(fix)
            else:
                # Nothing but the receiver's own first words speaks against it.
                self._anchor(fix, challenged=True)
                self._accept(fix, clock)

    def _may_veto(self, distance: float) -> bool:
        """A witness that was lost has to travel some way with the fixes before it has a say."""
        if self._failed_at and distance < _AGREES:
            travel = math.dist(self.witness.belief.mean[:2], self._failed_at)
            self._failed_at = self._failed_at if travel < self._wide else None
        return self.witness.trusted and not self._failed_at and self._for < _REFUTED / 2

    def _go_to(self, follower: Tracker, fix: Position, clock: float) -> float:
        """Follow a fix, and give the witness's veto for it; or give 0 for a jump."""
        belief, veto = follower.belief, _VETO
        if fix.squared_sigmas(belief.mean, belief.covariance) >= _JUMP:
            if not self._course.leads_to(fix, clock):
                return 0.0
            # It is the odometry that jumped: learn nothing, and give the heights time to decide.
            belief.restart(placed(Prior(belief.mean, belief.covariance), *fix))
            veto *= 4
        follower.follow(fix)
        self._course.note(fix, clock)
        return veto

    def _shadow(self, follower: Tracker, fix: Position, clock: float) -> None:
        """Go on judging a dropped receiver, by the witness and by the heights along its track."""
        witness = self.witness
        if not self._go_to(follower, fix, clock):
            # What the heights said of its old track, for or against, does not hold for the new one.
            follower = self._replace_follower(placed(self._blank, *fix))
            self._course.note(fix, clock)
            self._against, self._has_jumped = 0.0, True
        narrow = witness.belief.sigma <= self._wide
        agrees = witness.trusted and self._distance(fix) < _AGREES and self._against < _REFUTED / 2
        agrees &= narrow or self._has_jumped
        self._changed_at = min(self._changed_at, clock) if agrees else math.inf
        enough = self._settings.status.confirm_evidence
        # It was dropped for moving while the odometry stood, and now the heights move too.
        excused = self._left_standing and witness.lost
        proved = self._for >= enough or (follower.watch.support >= enough and not witness.trusted)
        if excused or proved:
            self._anchor(fix)
            self._accept(fix, clock)
        elif clock - self._changed_at >= _PERSISTENCE:
            self._accept(fix, clock)

    def use(self, ping: Ping, clock: float) -> list[Evidence]:
        """Give the ping to both trackers; the evidence is the output's."""
        alarms = self.witness.alarms
        follower, witnessed = self.follower, self.witness.use(ping)
        self._heights_used, self._clock = True, clock
        if follower is None:
            return witnessed
        followed = follower.use(
            ping, led=self.output is not follower or clock <= self.followed.until
        )
        if self.witness.alarms > alarms and clock <= self.followed.until:
            # The witness's search frees its bias, and would win on that alone if the bias stepped.
            follower.reopen_bias()
        evidence = followed if self.output is follower else witnessed
        noise, watch = self.witness.noise, self.witness.watch
        pairs = [] if self.witness.belief.sifting else list(zip(witnessed, followed, strict=False))
        beam = ping.beams[0]
        variance = noise.variance + (self._settings.height.noise_per_range * beam.range) ** 2
        gain = self._contest.gain(pairs, beam.crowding * variance, max(watch.sharpness, watch.fit))
        if self._contest.noisy and pairs and self.witness.single:
            # From its own misses, or it would stray and take the receiver for the culprit.
            noise.learn(witnessed[0], beam)
        self._compare(follower, gain, clock)
        return evidence

    def _compare(self, follower: Tracker, gain: float, clock: float) -> None:
        """Whose place do the heights prefer? The gain is the latest ping's, for the witness."""
        witness = self.witness
        self._against, self._for = max(0.0, self._against + gain), max(0.0, self._for - gain)
        belief = follower.belief
        place = Position((belief.mean.item(0), belief.mean.item(1)), belief.covariance[:2, :2])
        distance = self._distance(place)
        if distance < _APART and (witness.trusted or self._contest.noisy):
            # While they agree, neither has anything to prove.
            self._against, self._for = min(self._against, _AT_PEACE), min(self._for, _AT_PEACE)
        if self.output is not follower:
            self._against = min(self._against, _REFUTED)
        elif clock > self.followed.until:
            if witness.trusted and (self._against >= _REFUTED or follower.lost or distance > _JUMP):
                self._drop(place)
                # There are no fixes to judge; those that come back begin a track of their own.
                self.follower, self.all = None, [witness]
        elif self._against >= _REFUTED:
            self._drop(place)

    def _distance(self, fix: Position) -> float:
        """In squared σ. A witness whose heights fit badly is less sure than it claims to be."""
        belief, watch = self.witness.belief, self.witness.watch
        scale = watch.fit**2 if watch.fit > 1.0 else math.sqrt(watch.sharpness)
        scale = max(scale, self._contest.misfit) if self._contest.noisy else scale
        covariance = scale * belief.covariance[:2, :2] + self._misplaced
        return fix.squared_sigmas(belief.mean, covariance)

    def _anchor(self, fix: Position, *, challenged: bool = False) -> None:
        self._failed_at = fix.place if self.witness.lost or self._failed_at else None
        self.witness.restart(placed(self._blank, *fix), challenged=challenged)
        self._heights_used, self._first_followed = False, math.inf

    def _accept(self, fix: Position, clock: float) -> None:
        witness = self.witness.belief
        known = Prior(witness.mean, witness.covariance) if self.witness.trusted else self._blank
        self.output = self._replace_follower(known)
        self.output.follow(fix)
        self._course.note(fix, clock)
        self.followed.note(clock)
        self._against, self._first_followed = 0.0, min(self._first_followed, clock)

    def _drop(self, fix: Position) -> None:
        self._counts["receiver_dropped"] += 1
        # The pull began before the fixes left the witness, by as long as it took to show since.
        self.drops, self.misled_since = self.drops + 1, 2 * self._close_at - self._heard.last
        self.output, self.suspected = self.witness, True
        self._replace_follower(placed(self._blank, *fix))
        stood = self.witness.belief.mean[:2]
        led = self.followed.last == self._heard.last
        self._left_standing = (
            led and math.dist(stood, self._parted) < math.dist(stood, fix.place) / 4
        )

    def _replace_follower(self, prior: Prior) -> Tracker:
        self.follower = self._make(prior)
        self.all = [self.witness, self.follower]
        self._for, self._changed_at = 0.0, math.inf
        self._has_jumped = self._left_standing = False
        return self.follower
