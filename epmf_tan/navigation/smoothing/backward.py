"""The backward pass over a journal.

Each ping weighs the forward density times the hindsight, and what it changes there joins the
hindsight. Where the filter began anew, the stretch before is not to be believed: the hindsight
goes on alone for as long as its track fits the heights better than the filter's did.
"""

import math
from collections.abc import Generator, Iterator

import numpy as np

from epmf_tan.estimation.arrays import Array
from epmf_tan.estimation.marginal import MarginalFilter
from epmf_tan.navigation.measurements.beams import Ping
from epmf_tan.navigation.measurements.grid_heights import HeightMeasurement
from epmf_tan.navigation.measurements.heights import Heights
from epmf_tan.navigation.measurements.noise import HeightNoise, height_noise
from epmf_tan.navigation.model.belief import Belief
from epmf_tan.navigation.model.forecast import Forecast
from epmf_tan.navigation.model.motion import Motion
from epmf_tan.navigation.model.prior import Prior, major_sigma, placed
from epmf_tan.navigation.smoothing.hindsight import Hindsight, squared_length
from epmf_tan.navigation.smoothing.journal import Journal, Node, View
from epmf_tan.navigation.smoothing.results import CONFIRMED, SMOOTHED, Result
from epmf_tan.navigation.smoothing.trial import Trial
from epmf_tan.navigation.start import blank_prior
from epmf_tan.settings import Settings
from epmf_tan.settings.navigation import MAX_START_SIGMA
from epmf_tan.terrain import TerrainMap

Moments = tuple[Array, Array]

# A fault may have begun this many pings before the first sign of it.
_UNNOTICED_PINGS = 14
# Squared σ within which the filter and the hindsight agree.
_AGREEMENT = 14.0
# Squared σ of the filter beyond which a smoothed position shows that one of the two has erred.
_CONFLICT = 9.2


def _margin(margin: int, node: Node, view: View) -> int:
    """Pings still to go back, after this node, before the filter can be believed."""
    return margin - (node.ping is not None) if view.calm else _UNNOTICED_PINGS


def _allowing_for_conflict(mean: Array, covariance: Array, view: View) -> Array:
    """The covariance, stretched to reach the filter's position where the two contradict."""
    shift = mean - view.mean
    squared = squared_length(shift, view.covariance)
    if squared <= _CONFLICT:
        return covariance
    return np.asarray(covariance + (1 - _CONFLICT / squared) / 4 * np.outer(shift, shift))


class BackwardPass:
    """Fills `results` with a `Result` for each node."""

    def __init__(
        self, settings: Settings, motion: Motion, terrain: TerrainMap, journal: Journal
    ) -> None:
        self._settings, self._motion, self._journal = settings, motion, journal
        self._blank = blank_prior(settings, motion)
        self._belief = Belief(settings, motion, terrain, self._blank)
        self._noise = HeightNoise(settings.height, terrain.height_step)
        self._on_grid = HeightMeasurement(terrain, height_noise(settings.height))
        self._row = motion.bias_row(0.0)
        self._pace = max(settings.height.spacing, terrain.cell_size)
        self.results = np.zeros((len(journal.nodes), len(Result._fields)))

    def run(self) -> Iterator[int]:
        """Gives each node's index as it is reached."""
        index = len(self._journal.nodes) - 1
        while index >= 0:
            if (index := self._last_sound(index)) >= 0:
                index = yield from self._chain(index)

    def _at(self, index: int) -> tuple[Node, View]:
        node = self._journal.nodes[index]
        if self._journal.disowned[index]:
            return node._replace(fix=None), node.views[0]
        return node, node.views[-1]

    def _last_sound(self, index: int) -> int:
        """The latest ping or fix, from this node back, that no fault can have reached.

        Those passed over keep the filter's estimates, widened as far as a fault may have led them.
        """
        broken = index + 1 < len(self.results) and not self._at(index + 1)[0].begins
        margin, reckoning = _UNNOTICED_PINGS * broken, self._reckoned_back(index + 1, broken)
        while index >= 0:
            node, view = self._at(index)
            margin = _margin(margin, node, view)
            if node.fix or (node.ping and margin <= 0):
                break
            # The estimates were the follower's, even where it has been disowned since.
            misled = math.dist(view.mean[:2], node.views[-1].mean[:2])
            adrift = math.hypot(max(margin, 0) * self._pace / 3, misled)
            self.results[index] = next(reckoning, Result())._replace(adrift=adrift)
            if node.begins:
                margin, reckoning = 0, iter(())
            index -= 1
        return index

    def _reckoned_back(self, first: int, same_run: bool) -> Iterator[Result]:
        """For each node before this one, if it is confirmed, with odometry that may have failed."""
        if not (same_run and self._settings.motion.model == "odometry"):
            return
        known = Result(*self.results[first].tolist())
        x, y, variance, seconds = known.x, known.y, known.var_x + known.var_y, 0.0
        for index in range(first if known.verdict == CONFIRMED else 0, 0, -1):
            leg = self._journal.leg(index)
            east, north = known.moved(*leg)
            x, y, seconds = x - east, y - north, seconds + leg[2]
            each = (variance + (self._journal.top_speed * seconds) ** 2 / 2) / 2
            yield Result(x, y, each, 0.0, each, *known[5:9])

    def _chain(self, index: int) -> Generator[int, None, int]:
        """Go back from this node while one hindsight holds. Returns the node to go on from."""
        node, view = self._at(index)
        hindsight, verdict, chain, margin = Hindsight(view.mean), SMOOTHED, index, 0
        trial: Trial | None = None
        moments: Moments | None = None
        while True:
            yield index
            if trial:
                margin = _margin(margin, node, view)
                sound = margin <= 0 or node.fix
                if sound and hindsight.squared_sigmas(view.mean, view.covariance) < _AGREEMENT:
                    trial = None
                elif node.fix or trial.is_refuted(at_start=node.begins):
                    return trial.last_proved() - 1
            if node.fix or (view.single and view.calm and not trial):
                verdict = CONFIRMED
            moments = self._smoothed(index, hindsight, trial, moments)
            mean, covariance = moments
            if not (trial or node.fix):
                covariance = _allowing_for_conflict(mean, covariance, view)
            self.results[index] = self._result(node.clock, mean, covariance, verdict, chain)
            if node.fix and index < chain and not self._journal.leg(index + 1)[2]:
                # The ping of the same instant leans on odometry, which the fix does not need.
                self.results[index + 1] = self.results[index]
            if node.begins:
                return index - 1
            later, index = node, index - 1
            node, view = self._at(index)
            if later.step:
                hindsight.step_back(later.step, mean - later.step.shift)
                moments = None
            began_anew = all(other.epoch != view.epoch for other in later.views)
            if not trial and (began_anew or view.recovering):
                if verdict != CONFIRMED:
                    return index
                trial, margin = Trial(index + 1), 0

    def _smoothed(
        self, index: int, hindsight: Hindsight, trial: Trial | None, known: Moments | None
    ) -> Moments:
        """A node's moments, which may be `known` from a later one of the same instant."""
        node, view = self._at(index)
        if known and not (node.fix or node.ping):
            return known
        prior = self._vague(hindsight.centre) if trial else Prior(view.mean, view.covariance)
        if node.fix:
            hindsight.pin(node.fix)
            return placed(Prior(*hindsight.applied(*prior[:2])), *node.fix)[:2]
        if not node.ping:
            return hindsight.applied(*prior[:2])
        if trial:
            moments, fit = self._use(node.ping, prior, None, self._noise, hindsight)
            trial.add(index, fit, view.log_likelihood)
            return moments
        return self._use(node.ping, prior, view.cells, view.noise or self._noise, hindsight)[0]

    def _vague(self, near: Array) -> Prior:
        """What is known without the filter: no place, and the sensors' errors only roughly."""
        prior = placed(self._blank, (near.item(0), near.item(1)), MAX_START_SIGMA**2 * np.eye(2))
        prior.covariance[2:, 2:] *= 4.0
        if "vx" in self._motion.index:
            # The start's velocity says nothing of a later one.
            axes = [self._motion.index["vx"], self._motion.index["vy"]]
            prior.mean[axes] = near[axes]
            prior.covariance[axes, axes] += near[axes].dot(near[axes])
        return prior

    def _use(
        self,
        ping: Ping,
        prior: Prior,
        cells: MarginalFilter | None,
        noise: HeightNoise,
        hindsight: Hindsight,
    ) -> tuple[Moments, float]:
        """Add the ping to the hindsight. Gives the moments after it, and its log-likelihood."""
        belief, self._row = self._belief, ping.row
        if cells is None:
            before = hindsight.applied(*prior[:2])
            if major_sigma(before[1]) > self._settings.search.max_sigma / 4:
                return before, math.nan
            cells = MarginalFilter.from_gaussian(*before, belief.resolution)
        else:
            cells = cells.copy()
            hindsight.weigh(cells)
        before = cells.mean, cells.covariance
        belief.adopt(cells)
        odds = self._settings.height.void_probability
        heights = Heights(ping, noise, self._motion, belief.mean, self._on_grid, odds)
        evidence = belief.use(heights, searching=True)
        self._noise.note(evidence[0])
        after, view = (belief.mean, belief.covariance), np.eye(2, ping.row.size)
        hindsight.learn(np.vstack([view, ping.row]) if ping.row.any() else view, before, after)
        known = all(part.coverage > 0.5 for part in evidence)
        return after, sum(part.log_likelihood for part in evidence) if known else math.nan

    def _result(
        self, clock: float, mean: Array, covariance: Array, verdict: float, chain: int
    ) -> Result:
        forecast = Forecast(self._motion, mean, covariance, self._row, clock)
        drift, east = forecast.velocity(0.0, 0.0), forecast.velocity(1.0, 0.0)
        return Result(
            *forecast.position(0.0, 0.0, 0.0),
            *forecast.spread(0.0, 0.0, 0.0, 0.0),
            east[0] - drift[0],
            east[1] - drift[1],
            *drift,
            forecast.bias,
            forecast.bias_variance,
            verdict,
            chain,
        )
