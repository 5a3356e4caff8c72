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
from epmf_tan.navigation.integrity.rival_points import MOST_FROM_ONE_READING
from epmf_tan.navigation.measurements.beams import Ping
from epmf_tan.navigation.measurements.grid_heights import HeightMeasurement
from epmf_tan.navigation.measurements.heights import Heights
from epmf_tan.navigation.measurements.noise import HeightNoise, height_noise
from epmf_tan.navigation.model.belief import Belief
from epmf_tan.navigation.model.forecast import Forecast
from epmf_tan.navigation.model.motion import Motion
from epmf_tan.navigation.model.prior import Prior, major_sigma, placed
from epmf_tan.navigation.smoothing.hindsight import Hindsight
from epmf_tan.navigation.smoothing.journal import Journal, Node, View
from epmf_tan.navigation.start import blank_prior
from epmf_tan.settings import Settings
from epmf_tan.settings.navigation import MAX_START_SIGMA
from epmf_tan.terrain import TerrainMap

VERDICT, ADRIFT = 11, 12
"""Columns of a result. Before them: x, y, their covariance, the odometry's error as a cosine and
a sine, the drift east and north, and the bias with its variance."""
FILTERED, SMOOTHED, CONFIRMED = 0.0, 1.0, 2.0
"""A node keeps the filter's estimate, is smoothed, or is smoothed from a confirmed place."""

# A fault may have begun this many pings before the first sign of it.
_UNNOTICED_PINGS = 14
# Squared σ within which the filter and the hindsight agree.
_AGREEMENT = 14.0
# The log-likelihood that the hindsight's track may lose against the filter's.
_REFUTED = 10.0
# The lead that it must gain further back to vouch for a ping, and what each ping costs it.
_PROOF, _TOLL = 4.0, 0.05


def _margin(margin: int, node: Node, view: View) -> int:
    """Pings still to go back, after this node, before the filter can be believed."""
    return margin - (node.ping is not None) if view.calm else _UNNOTICED_PINGS


class _Trial:
    """The hindsight alone against the filter, over a stretch where the filter was not trusted."""

    def __init__(self, index: int) -> None:
        self.margin = 0
        self._leads, self._best = [(index, 0.0)], 0
        self._usual = math.nan

    def add(self, index: int, own: float, forward: float) -> None:
        if math.isnan(own):
            return
        self._usual = own if math.isnan(self._usual) else self._usual
        # A search in its first stage gives no figure; it does a little worse than tracking.
        gain = own - (self._usual - 1.0 if math.isnan(forward) else forward)
        self._usual += max(own - self._usual, -1.0) / 20
        gain = min(max(gain, -MOST_FROM_ONE_READING), MOST_FROM_ONE_READING)
        self._leads.append((index, self._leads[-1][1] + gain - _TOLL))
        if self._leads[-1][1] >= self._leads[self._best][1]:
            self._best = len(self._leads) - 1

    def is_refuted(self, *, at_start: bool) -> bool:
        return self._leads[self._best][1] - self._leads[-1][1] > (_PROOF if at_start else _REFUTED)

    def last_proved(self) -> int:
        """The earliest node that the heights before it still vouch for."""
        enough = self._leads[self._best][1] - _PROOF
        proved = [index for index, lead in self._leads[: self._best] if lead <= enough]
        return proved[-1] if proved else self._leads[0][0]


class BackwardPass:
    """Fills `results` with a row for each node."""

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
        self.results = np.zeros((len(journal.nodes), ADRIFT + 1))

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
        """The latest node, from this one back, that no fault can have reached.

        Those passed over keep the filter's estimates, widened as far as a fault may have led them.
        """
        margin = 0
        while index >= 0:
            node, view = self._at(index)
            margin = _margin(margin, node, view)
            if margin <= 0 or node.fix:
                break
            self.results[index, VERDICT], self.results[index, ADRIFT] = (
                FILTERED,
                margin * self._pace / 3,
            )
            if node.begins:
                margin = 0
            index -= 1
        return index

    def _chain(self, index: int) -> Generator[int, None, int]:
        """Go back from this node while one hindsight holds. Returns the node to go on from."""
        node, view = self._at(index)
        hindsight, verdict = Hindsight(view.mean), SMOOTHED
        trial: _Trial | None = None
        moments: tuple[Array, Array] | None = None
        while True:
            yield index
            if trial:
                trial.margin = _margin(trial.margin, node, view)
                sound = trial.margin <= 0 or node.fix
                if sound and hindsight.squared_sigmas(view.mean, view.covariance) < _AGREEMENT:
                    trial = None
                elif node.fix or trial.is_refuted(at_start=node.begins):
                    return trial.last_proved() - 1
            if view.confirmed and view.calm and not trial:
                verdict = CONFIRMED
            prior = self._vague(hindsight.centre) if trial else Prior(view.mean, view.covariance)
            if node.fix:
                hindsight.pin(node.fix)
                moments = placed(Prior(*hindsight.applied(*prior[:2])), *node.fix)[:2]
            elif node.ping:
                moments, fit = self._use(node.ping, prior, None if trial else view.cells, hindsight)
                if trial:
                    trial.add(index, fit, view.log_likelihood)
            moments = moments or hindsight.applied(*prior[:2])
            self._store(index, node.clock, *moments, verdict)
            if node.begins:
                return index - 1
            later, index = node, index - 1
            node, view = self._at(index)
            if later.step:
                hindsight.step_back(later.step, moments[0] - later.step.shift)
                moments = None
            began_anew = all(other.epoch != view.epoch for other in later.views)
            if not trial and (began_anew or view.recovering):
                if verdict != CONFIRMED:
                    return index
                trial = _Trial(index + 1)

    def _vague(self, near: Array) -> Prior:
        blank = self._blank
        prior = placed(blank, (near.item(0), near.item(1)), MAX_START_SIGMA**2 * np.eye(2))
        prior.covariance[2:, 2:] *= 4.0
        return prior

    def _use(
        self, ping: Ping, prior: Prior, cells: MarginalFilter | None, hindsight: Hindsight
    ) -> tuple[tuple[Array, Array], float]:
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
        heights = Heights(ping, self._noise, self._motion, belief.mean, self._on_grid, odds)
        evidence = belief.use(heights, searching=True)
        self._noise.note(evidence[0])
        after, view = (belief.mean, belief.covariance), np.eye(2, ping.row.size)
        hindsight.learn(np.vstack([view, ping.row]) if ping.row.any() else view, before, after)
        known = all(part.coverage > 0.5 for part in evidence)
        return after, sum(part.log_likelihood for part in evidence) if known else math.nan

    def _store(
        self, index: int, clock: float, mean: Array, covariance: Array, verdict: float
    ) -> None:
        forecast = Forecast(self._motion, mean, covariance, self._row, clock)
        drift = forecast.velocity(0.0, 0.0)
        east = forecast.velocity(1.0, 0.0)
        self.results[index] = (
            *forecast.position(0.0, 0.0, 0.0),
            *forecast.spread(0.0, 0.0, 0.0, 0.0),
            east[0] - drift[0],
            east[1] - drift[1],
            *drift,
            forecast.bias,
            forecast.bias_variance,
            verdict,
            0.0,
        )
