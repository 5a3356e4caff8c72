"""The density over the state. Motion accumulates as moments; only heights touch the grid."""

import math

import numpy as np

from epmf_tan.errors import ModelError, SettingsError
from epmf_tan.estimation import Evidence, Filter, Transition, make_filter
from epmf_tan.estimation.arrays import Array
from epmf_tan.estimation.convolution import UnstableStepError
from epmf_tan.estimation.grid import grid_shape
from epmf_tan.estimation.marginal import MarginalFilter, Resolution
from epmf_tan.estimation.paper import FstFilter
from epmf_tan.navigation.height_measurement import HeightMeasurement, height_noise
from epmf_tan.navigation.motion import Motion
from epmf_tan.navigation.records import Pair
from epmf_tan.navigation.start import Prior
from epmf_tan.settings import Settings
from epmf_tan.terrain import TerrainMap


def major_sigma(covariance: Array) -> float:
    """The position's standard deviation along its widest direction."""
    xx, xy, yy = covariance.item(0, 0), covariance.item(0, 1), covariance.item(1, 1)
    return math.sqrt((xx + yy) / 2 + math.hypot((xx - yy) / 2, xy))


def configured_filter(settings: Settings, motion: Motion, mean: Array, covariance: Array) -> Filter:
    """The filter that `filter.*` names, for one of the paper's models."""
    chosen = settings.filter
    shape = grid_shape(chosen.points, mean.size) if chosen.method != "pf" else (5,) * mean.size
    return make_filter(
        chosen.method,
        mean,
        covariance,
        points=[shape[axis] for axis in motion.paper_order],
        span=chosen.span,
        design=chosen.design,
        fst_step=chosen.fst_step,
        particles=chosen.particles,
        seed=chosen.seed,
    )


def check_filter_settings(settings: Settings, motion: Motion, prior: Prior) -> None:
    """Refuse now what would otherwise fail at the first height."""
    chosen = settings.filter
    if not motion.is_plain and (chosen.method, chosen.design) != ("auto", "diagonal"):
        extra = ", ".join(list(motion.index)[len(motion.paper_order) :])
        raise SettingsError(
            f"only filter.method auto with the diagonal design estimates sensor errors ({extra});"
            " set their sigmas and drifts to 0 to use another"
        )
    try:
        if chosen.method != "pf":
            grid_shape(chosen.points, len(motion.paper_order) if motion.is_plain else 2)
        if chosen.method == "fst":
            trial = configured_filter(settings, motion, prior.mean, prior.covariance)
            trial.predict(motion.transition(1.0, (0.0, 0.0)))
    except ModelError as error:
        name = "fst_step" if isinstance(error, UnstableStepError) else "points"
        raise SettingsError(f"filter.{name}: {error}") from None


class Belief:
    """`mean` and `covariance` are always current; the filter is as of the last height.

    The paper's models run on the configured filter while they track. Searches, and models with
    sensor errors, run on the marginal filter.
    """

    def __init__(
        self, settings: Settings, motion: Motion, terrain: TerrainMap, prior: Prior
    ) -> None:
        self._settings, self._motion = settings, motion
        self._heights = HeightMeasurement(terrain, height_noise(settings.height))
        # Finer than half a map cell shows nothing new; nor does a step lost in the height noise.
        cell = max(terrain.cell_size / 2, 2 * min(settings.height.noise_sigma))
        most = settings.search.max_points
        self._resolution = Resolution(cell, min(settings.filter.points), most)
        self.restart(prior)

    def restart(self, prior: Prior) -> None:
        self.filter: Filter | MarginalFilter | None = None
        self._pending: Transition | None = None
        self.mean, self.covariance = prior.mean, prior.covariance
        if prior.density is not None:
            self.filter = MarginalFilter.from_density(
                prior.density, np.array(prior.half_sides), *prior[:2], self._resolution
            )
            self.mean, self.covariance = self.filter.mean, self.filter.covariance

    def move(self, step: Transition) -> None:
        self.mean, self.covariance = step.moments(self.mean, self.covariance)
        if self.filter is not None:
            self._pending = step if self._pending is None else self._pending.then(step)

    def use_height(self, height: float, offset: Pair, row: Array, *, searching: bool) -> Evidence:
        """A height measured at an offset, with `row` @ state as its bias."""
        active = self._current_filter(marginal=searching or not self._motion.is_plain)
        heights = self._heights
        heights.offset = offset
        if isinstance(active, MarginalFilter):
            least = heights.least_log_likelihood
            evidence = active.update(heights.heights, row[2:], heights.noise, height, least)
        else:
            evidence = active.update(heights, height)
        if evidence.used:
            self.mean, self.covariance = active.mean, active.covariance
        return evidence

    def use_position(self, position: Array, spread: Array) -> bool:
        """Follow a fix. False, with nothing changed, if it contradicts the estimate."""
        miss, total = position - self.mean[:2], self.covariance[:2, :2] + spread
        if miss @ np.linalg.solve(total, miss) > 25.0:
            return False
        gain = np.linalg.solve(total, self.covariance[:2]).T
        covariance = self.covariance - gain @ total @ gain.T
        # Successive fixes share their errors, so many are no surer than one.
        covariance[:2, :2] = spread
        self.restart(Prior(self.mean + gain @ miss, (covariance + covariance.T) / 2))
        return True

    def discount_unmapped(self, factor: float) -> None:
        if isinstance(self.filter, MarginalFilter):
            self.filter.discount_unknown(factor)
            self.mean, self.covariance = self.filter.mean, self.filter.covariance

    def mapped_sigma(self) -> float:
        """The width of the part of the density that the last height could judge."""
        if isinstance(self.filter, MarginalFilter):
            return major_sigma(self.filter.known_covariance())
        return major_sigma(self.covariance)

    def distant_mass(self) -> float:
        """The probability in modes that the covariance does not cover."""
        if isinstance(self.filter, MarginalFilter):
            return self.filter.mass_beyond(5.0, self._settings.status.tracking_sigma)
        return 0.0

    def _current_filter(self, *, marginal: bool) -> Filter | MarginalFilter:
        pending, self._pending = self._pending, None
        if self.filter is None or isinstance(self.filter, MarginalFilter) != marginal:
            moments = self.mean, self.covariance
            if marginal:
                self.filter = MarginalFilter.from_gaussian(*moments, self._resolution)
            else:
                self.filter = configured_filter(self._settings, self._motion, *moments)
        elif pending is not None:
            try:
                self.filter.predict(pending)
            except UnstableStepError as error:
                # The step was stable at start-up; a vehicle under way must not stop over it.
                assert isinstance(self.filter, FstFilter)
                self.filter.step = error.largest
                self.filter.predict(pending)
        return self.filter
