"""The density over the state. Motion accumulates as moments; only observations touch the cells."""

import math

import numpy as np

from epmf_tan.acceleration import compiled
from epmf_tan.estimation import Evidence, Filter, PointMassFilter, Transition
from epmf_tan.estimation.arrays import Array
from epmf_tan.estimation.convolution import UnstableStepError
from epmf_tan.estimation.marginal import MarginalFilter, Resolution
from epmf_tan.estimation.paper import FstFilter
from epmf_tan.estimation.small_matrices import predicted_moments, product
from epmf_tan.navigation.model.motion import Motion
from epmf_tan.navigation.model.observation import Observation
from epmf_tan.navigation.model.paper_filters import configured_filter
from epmf_tan.navigation.model.prior import (
    ON_AN_ARC,
    Prior,
    heading_spread,
    lattice_cells,
    on_the_circle,
    with_gaussians,
)
from epmf_tan.navigation.model.relief import Relief
from epmf_tan.navigation.model.sieve import FEW_CELLS, Sieve
from epmf_tan.settings import Settings
from epmf_tan.terrain import TerrainMap

# `filter.points` cells span this many standard deviations.
_SPANNED = 33.0
_START_SIGMAS = 4.5
_SECTORS = 72
_ROUGH = Resolution(1.0, 6000, 1e-5)


@compiled
def _place_and_sigma(mean: Array, covariance: Array) -> tuple[complex, float]:
    xx, xy, yy = covariance[0, 0], covariance[0, 1], covariance[1, 1]
    return complex(mean[0], mean[1]), math.sqrt((xx + yy) / 2 + math.hypot((xx - yy) / 2, xy))


@compiled
def _moved(
    matrix: Array, shift: Array, noise: Array, mean: Array, covariance: Array
) -> tuple[Array, Array, complex, float]:
    mean, covariance = predicted_moments(matrix, shift, noise, mean, covariance)
    place, sigma = _place_and_sigma(mean, covariance)
    return mean, covariance, place, sigma


class Belief:
    """`mean`, `covariance`, `place` and its widest `sigma` are always current.

    The paper's models run on the configured filter while they track. Searches, and models with
    sensor errors, run on the marginal filter. A `rough` belief trades accuracy for time.
    """

    def __init__(
        self,
        settings: Settings,
        motion: Motion,
        terrain: TerrainMap,
        prior: Prior,
        *,
        rough: bool = False,
    ) -> None:
        self._settings, self._motion, self._terrain = settings, motion, terrain
        sigmas = min(_SPANNED / min(settings.filter.points), 1.0)
        self._fine = Resolution(sigmas, settings.search.max_points)
        # Only a search needs the full allowance. One mode that grows wide does with wider cells.
        self._modest = self._fine._replace(
            most_points=max(self._fine.most_points // 12, 1000), faintest=1e-7
        )
        self.resolution, self._rough = (_ROUGH if rough else self._fine), rough
        beyond_paper = settings.height.averaging_time > 0 or settings.height.void_probability < 1
        self._always_marginal = beyond_paper or not motion.is_plain
        self._relief = self._window()
        self._sieve: Sieve | None = None
        self.restart(prior)

    def _window(self) -> Relief:
        height, terrain = self._settings.height, self._terrain
        noise = max(min(height.noise_sigma), terrain.height_step / math.sqrt(12))
        # Slopes that change within a cell add an error that is as correlated as the map's own.
        return Relief(terrain, math.hypot(noise, height.correlated_sigma / 2))

    def restart(self, prior: Prior) -> None:
        if self._sieve:
            self._sieve.close()
        self._sieve = None
        self.filter: Filter | MarginalFilter | None = None
        self._prior, self._in_step = prior, False
        self._pending: Transition | None = None
        self._hold(prior.mean, prior.covariance)

    def _hold(self, mean: Array, covariance: Array) -> None:
        self.mean, self.covariance = mean, covariance
        self.place, self.sigma = _place_and_sigma(mean, covariance)

    @property
    def aimless(self) -> bool:
        """Whether the odometry's heading is still unknown by more than a small angle."""
        motion = self._motion
        return motion.any_heading and heading_spread(motion, self.covariance) > ON_AN_ARC

    @property
    def sifting(self) -> bool:
        """Whether a search is in its first stage."""
        return self._sieve is not None

    def sharpen(self) -> None:
        """Be rough no longer."""
        self.resolution, self._rough = self._fine, False
        if isinstance(self.filter, MarginalFilter):
            self.filter.resolution = self._fine

    def adopt(self, cells: MarginalFilter) -> None:
        self.restart(Prior(cells.mean, cells.covariance))
        self.filter = cells

    def cells(self, most: int) -> MarginalFilter | None:
        """A copy of the density as of now, unless it has more cells than this, or none yet."""
        active = self.filter
        if isinstance(active, PointMassFilter) and active.weights.size <= 2 * most:
            cells = MarginalFilter.from_points(*active.weighted_points(), self.resolution)
        elif isinstance(active, MarginalFilter) and active.weights.size <= most:
            cells = active.copy()
        else:
            return None
        if self._pending:
            cells.predict(self._pending)
        return cells

    def move(self, step: Transition) -> None:
        matrix, shift, noise, _, _ = step
        self.mean, self.covariance, self.place, self.sigma = _moved(
            matrix, shift, noise, self.mean, self.covariance
        )
        if (earlier := self._pending) is not None:
            joined = predicted_moments(matrix, shift, noise, earlier.shift, earlier.covariance)
            duration = earlier.duration + step.duration
            step = Transition(product(matrix, earlier.matrix), *joined, duration)
        self._pending = step

    def use(self, observation: Observation, *, searching: bool = False) -> list[Evidence]:
        """The evidence of each reading; while `sifting`, of the previous observation's."""
        marginal = searching or self._always_marginal
        if self.filter is None and self._sieve is None:
            self._begin(marginal)
        if self._sieve and self._sift(self._sieve, observation):
            return self._sieve.evidence
        active = self._caught_up(marginal)
        if isinstance(active, MarginalFilter):
            if active.layers > 1 and not self.aimless:
                active.merge_layers()
            if not self._rough and active.weights.size < self._fine.most_points // 80:
                active.resolution = self._modest
            active.refine(self._cell_width())
            evidence = observation.weigh_cells(active, self._relief)
            active.settle()
        else:
            evidence = observation.weigh_filter(active)
        self._hold(active.mean, active.covariance)
        # The moments are now the filter's own, so it need not move them again.
        self._in_step = True
        return evidence

    def mass_outside(self, mean: Array, covariance: Array, sigmas: float, distance: float) -> float:
        """The probability outside this ellipse and this distance, at the last observation."""
        if isinstance(self.filter, MarginalFilter):
            return self.filter.mass_outside(mean, covariance, sigmas, distance)
        return 0.0

    def drop_remnants(self, distance: float, most: float) -> None:
        """Drop the cells this far from the heaviest, if they hold no more than this in all."""
        if isinstance(cells := self.filter, MarginalFilter):
            far = np.abs(cells.states[0] + 1j * cells.states[1] - self.likeliest()) > distance
            if 0.0 < cells.weights[far].sum() <= most:
                cells.weights[far] = 0.0
                cells.settle()
                self._hold(cells.mean, cells.covariance)

    def likeliest(self) -> complex:
        """The place of the heaviest cell."""
        if isinstance(self.filter, MarginalFilter):
            return complex(*self.filter.states[:2, self.filter.weights.argmax()])
        return self.place

    def _cell_width(self) -> float:
        relief, sigma = self._relief, self.sigma
        width = relief.finest
        if self.resolution.sigmas * sigma > width:
            width = relief.cell_width(self.place.real, self.place.imag, sigma)
        return max(width, 1.6 * relief.finest) if self._rough else width

    def _begin(self, marginal: bool) -> None:
        prior, motion, resolution = self._prior, self._motion, self.resolution
        if not marginal:
            self._from_moments(marginal)
            return
        cell = self._cell_width()
        on_arc = self.aimless
        may_sift = "vx" not in motion.index and not (on_arc or self._rough)
        if prior.density is None:
            spread = prior.covariance[:2, :2]
            area = (2 * _START_SIGMAS) ** 2 * math.sqrt(max(np.linalg.det(spread), 0.0))
            if not (may_sift and area > FEW_CELLS * cell**2) or prior.covariance[:2, 2:].any():
                self._from_moments(marginal)
                return
            prior = with_gaussians(prior, [spread], _START_SIGMAS)
        if may_sift and 4 * math.prod(prior.half_sides) > FEW_CELLS * cell**2:
            self._sieve = Sieve(
                prior, self._window(), max(cell, self._terrain.cell_size), resolution
            )
            return
        most = resolution.most_points // (_SECTORS if on_arc else 1)
        cells = lattice_cells(prior, cell, resolution._replace(most_points=max(most, 225)))
        cells.resolution = resolution
        self.filter = self._by_heading(cells)

    def _from_moments(self, marginal: bool) -> None:
        self._pending = None
        if marginal:
            cells = MarginalFilter.from_gaussian(self.mean, self.covariance, self.resolution)
            self.filter = self._by_heading(cells)
        else:
            self.filter = configured_filter(
                self._settings, self._motion, self.mean, self.covariance
            )

    def _by_heading(self, cells: MarginalFilter) -> MarginalFilter:
        motion = self._motion
        if motion.any_heading and heading_spread(motion, cells.spread) > ON_AN_ARC:
            return on_the_circle(cells, motion, self._settings.motion.scale_sigma)
        return cells

    def _sift(self, sieve: Sieve, observation: Observation) -> bool:
        """Whether the first stage took the observation. If not, it has handed over."""
        cells, pending = sieve.collect(), self._pending
        if cells is not None:
            if sieve.is_done(cells):
                self.filter, self._sieve = sieve.survivors(cells), None
                return False
            moments = sieve.moments(cells)
            self._hold(*(pending.moments(*moments) if pending else moments))
        self._pending = None
        sieve.take(pending, observation)
        return True

    def _caught_up(self, marginal: bool) -> Filter | MarginalFilter:
        if isinstance(self.filter, MarginalFilter) != marginal:
            self._from_moments(marginal)
        active, pending, self._pending = self.filter, self._pending, None
        assert active is not None
        if pending is not None and self._in_step and isinstance(active, MarginalFilter):
            active.predict(pending, (self.mean, self.covariance))
        elif pending is not None:
            try:
                active.predict(pending)
            except UnstableStepError as error:
                # The step was stable at start-up; a vehicle under way must not stop over it.
                assert isinstance(active, FstFilter)
                active.step = error.largest
                active.predict(pending)
        return active
