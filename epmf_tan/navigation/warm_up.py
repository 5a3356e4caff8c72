"""A tiny run that compiles the kernels and reads the map, so that no real step has to wait."""

import contextlib
from collections import Counter

import numpy as np

from epmf_tan.errors import MapError
from epmf_tan.estimation import Gaussian, Measurement
from epmf_tan.estimation.diffusion import diffuse
from epmf_tan.estimation.marginal import MarginalFilter, Resolution
from epmf_tan.navigation.measurements.heights import Heights
from epmf_tan.navigation.model.motion import Motion
from epmf_tan.navigation.model.odometer import Odometer
from epmf_tan.navigation.model.paper_filters import configured_filter
from epmf_tan.navigation.model.prior import Prior, major_sigma, placed
from epmf_tan.navigation.model.relief import Relief
from epmf_tan.navigation.records import Record
from epmf_tan.navigation.run import Run
from epmf_tan.navigation.start import blank_prior
from epmf_tan.settings import Settings
from epmf_tan.terrain import TerrainMap

_MOST_CELLS_AHEAD = 400
_TINY = {
    "filter.points": 9,
    "filter.particles": 10,
    "search.max_points": 1000,
    "search.sigma": 10,
    "height.spacing": 0,
}


def warm_up(settings: Settings, motion: Motion, terrain: TerrainMap, start: Prior | None) -> None:
    terrain.warm_up()
    search_sigma, settings = settings.search.sigma, settings.updated(_TINY)
    x_min, y_min, x_max, y_max = terrain.bounds
    x, y = ((x_min + x_max) / 2, (y_min + y_max) / 2) if start is None else start.mean[:2]
    if start is not None:
        # The first ping needs the map under the start, and under a search around it.
        reach = 4.5 * max(major_sigma(start.covariance), search_sigma)
        if reach < _MOST_CELLS_AHEAD * terrain.cell_size:
            with contextlib.suppress(MapError):
                Relief(terrain, 1.0).patch((x, y, x, y), reach)
    terrain.resampled(x, y, terrain.cell_size, 2, 2)
    prior = placed(blank_prior(settings, motion), (x, y), np.eye(2))
    odometer = Odometer(settings.motion, Counter())
    run = Run(settings, motion, terrain, odometer, prior, Counter())
    for index in range(4):
        run.use_heights(Record(0, height=float(index)), odometer.began)
        odometer.advance((1.0, 1.0), 0.01)
        run.estimate(0, odometer.began)
        run.end_leg()
        if index == 1:
            run.search()
    # The run above may skip these: its height need not fit, and its noise is slight.
    cells = MarginalFilter.from_gaussian(prior.mean, prior.covariance, Resolution(0.5, 1000))
    cells.refine(1.0)
    cells.weights[1:] = 0.0
    cells.settle()
    cells.mass_outside(prior.mean, prior.covariance, 1.0, 1.0)
    Heights.warm_up()
    if motion.is_plain:
        diffuse(np.ones(3), (3,), np.ones(1))
        silent = Measurement(lambda states: np.zeros(len(states)), Gaussian(0.0, 1.0))
        configured_filter(settings, motion, prior.mean, prior.covariance).update(silent, 0.0)
