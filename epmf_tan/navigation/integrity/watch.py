"""Whether the heights bear the estimate out, against the rivals that the map offers."""

import math

from epmf_tan.estimation import Evidence, Transition
from epmf_tan.estimation.arrays import Array
from epmf_tan.navigation.integrity.rival_points import FAULT_AGES, MOST_FROM_ONE_READING
from epmf_tan.navigation.integrity.rivals import Rivals, bias_moments
from epmf_tan.navigation.measurements.heights import Heights
from epmf_tan.navigation.measurements.noise import HeightNoise
from epmf_tan.navigation.model.belief import Belief
from epmf_tan.navigation.model.motion import Leg
from epmf_tan.navigation.model.relief import Relief
from epmf_tan.settings import Settings
from epmf_tan.terrain import TerrainMap

ODOMETRY = "the heights fit a path that the odometry did not measure"
ELSEWHERE = "the heights do not fit the map here"
WRONG_START = "the heights fit another place better than the start"
STANDSTILL = "the heights change while the odometry measures no travel"

# Real errors are not quite the model's, so each reading must give a rival this much to count.
_FAULT_KEPT, _DECOY_ALLOWANCE = math.exp(-0.05), 0.2
# What the estimate gains on the decoys even over level ground, by having a longer memory.
_BASELINE = 0.05
# Trust ends halfway to being lost, but no sooner than so much evidence short of it. It returns
# once the heights have given back this much.
_WARNING, _CLEARING = 6.0, 2.5
# That grows with each ping, as a wrong track has longer to meet a look-alike; and faster if the
# odometry itself gave a warning.
_INTEREST = (0.05, 0.3)
# Log odds of a fault when the velocity jumps as no vehicle's can, and while it repeats itself.
# A sharp corner at speed gets less: tracks of waypoints have them, and the heights soon tell.
_JOLTED, _CORNERED, _FROZEN = 5.5, 3.0, 3.5
# The evidence for a wrong start at which it is doubted, is given up, and is no longer looked for.
_START_DOUBTED, _START_LOST, _START_PROVED = 3.2, 8.0, -12.0
# A search after a loss may miss the vehicle, and a look-alike can fit a swath for several pings.
_MOST_FROM_A_SWATH = 1.5
# Heights that fit better than configured sharpen the tests: by this variance at the most.
_SHARPEST = 0.4
# A fault counts once it is too far off for tracking; or, if the odometry reads exactly zero, at so
# many σ and paces. So near, a live odometry's hover could not be told from a barometer's step.
_FAR_SIGMAS, _FAR_PACES = 10.0, 3.0
# Seconds in which the faults forget the speed from which a live odometry has slowed.
_SETTLING = 10.0
# The configured noise counts as so many readings, in a mean over so many.
_FIT_PRIOR, _FIT_MEMORY = 8, 30


class Watch:
    """Running log-likelihood ratios between the rivals and the estimate.

    `alarm` is the strongest case against the estimate, as a share of what makes it lost.
    `support` is the sum in its favour: a search always finds a best fit, so a find has to
    foretell new heights better than the decoys do before it is trusted.
    """

    def __init__(self, settings: Settings, terrain: TerrainMap, noise: HeightNoise) -> None:
        self._status, self._noise = settings.status, noise
        lost = settings.status.lost_evidence
        self._doubt_level = max(lost / 2, lost - _WARNING)
        self._start_lost = max(_START_LOST, 0.4 * min(lost, 100.0))
        self._pace = max(settings.height.spacing, terrain.cell_size)
        relief = Relief(terrain, math.sqrt(noise.variance))
        self._rivals = Rivals(relief, self._pace, terrain.cell_size)
        self._measured, self._seconds, self._unspawned = 0j, 0.0, math.inf
        self._place: complex | None = None
        self._velocity, self._bias_variance, self._frozen = 0j, 0.0, False
        self._warned, self._reads_zero = 0, False
        self.fit, self._fits = 1.0, _FIT_PRIOR
        """The variance of the heights' misses of late, as a share of the configured one."""
        self.sharpness = 1.0
        """The same, as far as the tests rely on it."""
        self.begin()

    def begin(self, challenger: Belief | None = None) -> None:
        """Watch a new belief. The challenger is a search around its start."""
        self.challenger = challenger
        self.support = self.alarm = self.last_ratio = 0.0
        self.doubted = False
        self.reason = self._suspect = ELSEWHERE
        self._suspicion = self._paid = self._wrong_start = self._for_challenger = 0.0
        self._price: float | None = None
        """The evidence that would clear the present doubt."""
        self.relocate()

    def relocate(self) -> None:
        """The estimate has been put somewhere by other means than its motion."""
        self._place, self._compact = None, False
        self._rivals.clear_faults()

    def forgive(self) -> None:
        """Keep the alarm short of raising itself; the position is known by other means."""
        self._suspicion, self._price = min(self._suspicion, self._doubt_level), None

    @property
    def reach(self) -> float:
        """How far the vehicle may have gone since a fault that is noticed now began."""
        return self._rivals.reach / 2

    @property
    def warned(self) -> bool:
        """Whether the odometry jumped or froze just before the present doubt, or of late."""
        return self._warned > 0

    @property
    def challenger_leads(self) -> bool:
        return self.challenger is not None and self._wrong_start > 0.0

    def move(self, step: Transition, leg: Leg) -> None:
        self._measured += complex(leg.east, leg.north)
        self._seconds += step.duration
        self._frozen, self._reads_zero = leg.frozen, leg.reads_zero
        self._warned = FAULT_AGES if leg.frozen or leg.jolt else self._warned
        if self.challenger:
            self.challenger.move(step)
        if leg.jolt and self._compact:
            before, after = leg.jolt
            corner = abs(before - after) > abs(before) and 0.8 * abs(before) < abs(after)
            self._rivals.spawn_at_jolt(before, after, math.exp(_CORNERED if corner else _JOLTED))

    def catch_up(self, belief: Belief, row: Array, usual_speed: float) -> None:
        """Before a ping, bring the rivals to its time."""
        place = belief.place
        moved = self._measured if self._place is None else place - self._place
        variance = bias_moments(row, belief.mean, belief.covariance)[1]
        drift = min(max(variance - self._bias_variance, 0.0), self._noise.variance)
        self._rivals.advance(moved, self._measured or moved, self._seconds, drift)
        if abs(moved) > 0.6 * usual_speed * self._seconds > 0.0:
            self._velocity = moved / self._seconds
        elif self._seconds and not self._reads_zero:
            settled = -math.expm1(-self._seconds / _SETTLING)
            self._velocity += settled * (moved / self._seconds - self._velocity)
        self._unspawned += max(abs(moved), usual_speed * self._seconds)
        self._place, self._bias_variance = place, variance
        self._measured, self._seconds = 0j, 0.0

    def judge(
        self,
        heights: Heights,
        evidence: list[Evidence],
        belief: Belief,
        *,
        compact: bool,
        recovering: bool,
    ) -> None:
        """After the belief has used the ping."""
        self._place = belief.place
        ratio, gain = self._weigh(heights, evidence, belief, compact=compact)
        if recovering and len(evidence) > 1:
            gain = min(gain, _MOST_FROM_A_SWATH)
        if evidence[0].coverage:
            allowance = -_BASELINE if self.doubted else _DECOY_ALLOWANCE
            self._suspicion = max(0.0, self._suspicion + ratio - allowance)
            if self._price is not None:
                self._paid = max(0.0, self._paid + gain - _BASELINE)
                interest = _INTEREST[self.warned]
                self._price = min(self._price + interest, self._status.confirm_evidence)
            else:
                self._warned -= 1
            support = self.support + gain - _BASELINE
            self.support = min(max(0.0, support), self._status.confirm_evidence)
        if self.challenger:
            self._challenge(self.challenger, heights, evidence, belief)
        self._bias_variance = self._rivals.follow(belief, heights.row)
        self._conclude(belief.sigma, compact=compact)

    def test(self, heights: Heights, belief: Belief, *, compact: bool) -> None:
        """Judge a ping that the belief does not use."""
        self._rivals.test(heights, self.sharpness, _FAULT_KEPT)
        # With no travel the decoys are silent, and only the faults can keep a doubt alive.
        self._suspicion = max(0.0, self._suspicion - _DECOY_ALLOWANCE)
        self._paid += _DECOY_ALLOWANCE
        self._conclude(belief.sigma, compact=compact)

    def _weigh(
        self, heights: Heights, evidence: list[Evidence], belief: Belief, *, compact: bool
    ) -> tuple[float, float]:
        """The ping's log-likelihood ratio between the decoys and the estimate, and its support."""
        first, mean = evidence[0], self._noise.mean
        variance, single = (
            self._noise.sound_variance(heights.tables[0]),
            compact and first.coverage > 0.99,
        )
        own = heights.likelihoods(evidence, scale := self.sharpness if single else 1.0)
        if single:
            # Decoys start at the last height, so they would foretell a false bottom and we not.
            own[0] += self._noise.repeated
        centre = belief.place if compact else belief.likeliest()
        kept = _FAULT_KEPT if first.coverage > 0.5 else 0.0
        theirs = self._rivals.weigh(heights, own, centre, (mean, variance), scale, kept)
        ratio = by_first = self.last_ratio = 0.0
        for part, ours, decoys in zip(evidence, own, theirs, strict=False):
            if decoys and part.coverage:
                self.last_ratio += math.log(decoys / ours)
                # Over voids, both explanations are equally good.
                ratio -= math.log(part.coverage * ours / decoys + max(0.0, 1.0 - part.coverage))
                by_first = ratio if part is first else by_first
        squared = (first.innovation - mean) ** 2 / (variance + first.spread)
        if single and squared < 12.0 and not self.doubted:
            self._fits += self._fits < _FIT_MEMORY
            self.fit += (squared - self.fit) / self._fits
            self.sharpness = min(max(self.fit, _SHARPEST), 1.0)
        most, gain = MOST_FROM_ONE_READING, -ratio
        if len(evidence) > 1:
            # Until the belief is compact, it has a look-alike at hand for any swath.
            gain = min(gain, heights.closeness(evidence) - by_first * compact)
        return min(max(ratio, -most), most), min(max(gain, -most), most)

    def _challenge(
        self, challenger: Belief, heights: Heights, evidence: list[Evidence], belief: Belief
    ) -> None:
        pairs = zip(challenger.use(heights, searching=True), evidence, strict=True)
        gain = sum(
            a.log_likelihood - b.log_likelihood for a, b in pairs if a.coverage and b.coverage
        )
        self._for_challenger += min(gain, MOST_FROM_ONE_READING)
        wide = self._status.tracking_sigma
        distant = challenger.mass_outside(belief.mean, belief.covariance, 4.0, wide)
        self._wrong_start = self._for_challenger + math.log(max(distant, 1e-30))
        if self._wrong_start < _START_PROVED:
            self.challenger, self._wrong_start = None, 0.0

    def _conclude(self, sigma: float, *, compact: bool) -> None:
        rivals, status = self._rivals, self._status
        wide, self._compact = status.tracking_sigma, compact
        if not compact:
            rivals.clear_faults()
        elif self._unspawned >= 0.9 * self._pace:
            rivals.spawn(self._velocity, math.exp(_FROZEN) if self._frozen else 1.0)
            self._unspawned = 0.0
        far = min(max(4 * sigma, 1.5 * wide), 2 * wide)
        if self._reads_zero:
            far = min(far, max(_FAR_SIGMAS * sigma, _FAR_PACES * self._pace))
        faults = math.log(max(rivals.distant_odds(far), 1.0))
        if not (faults or self._suspicion or self._price or self.challenger):
            self.alarm, self.doubted, self._suspect = 0.0, False, ELSEWHERE
            return
        if faults > self._doubt_level > self._suspicion:
            # The faults are too few to follow a vehicle for long; the decoys take the case over.
            self._suspicion, self._suspect = self._doubt_level, ODOMETRY
        elif not self._suspicion:
            self._suspect = ELSEWHERE
        self.alarm, self.reason = max(
            (faults / status.lost_evidence, ODOMETRY),
            (self._suspicion / status.lost_evidence, self._suspect),
            (self._wrong_start / self._start_lost, WRONG_START),
        )
        self._weigh_doubt(faults)

    def _weigh_doubt(self, faults: float) -> None:
        level = self._doubt_level
        if self._price is None:
            self._price, self._paid = (_CLEARING if self._suspicion >= level else None), 0.0
        elif self._paid >= self._price and faults < level:
            self._price, self._suspicion = None, min(self._suspicion, level / 2)
        start = _START_DOUBTED - (_CLEARING if self.doubted else 0.0)
        self.doubted = self._price is not None or self._wrong_start > start
