"""A tiny run that compiles the kernels, so that no real step has to wait for them."""

import numpy as np

from epmf_tan.estimation import Gaussian, Measurement
from epmf_tan.estimation.diffusion import diffuse
from epmf_tan.navigation.belief import Belief, configured_filter
from epmf_tan.navigation.motion import Motion
from epmf_tan.navigation.start import Prior, blank_prior, placed
from epmf_tan.settings import Settings
from epmf_tan.terrain import TerrainMap

_TINY = {"filter.points": 9, "filter.particles": 10, "search.max_points": 1000}


def warm_up(settings: Settings, motion: Motion, terrain: TerrainMap, start: Prior | None) -> None:
    terrain.warm_up()
    settings = settings.updated(_TINY)
    x_min, y_min, x_max, y_max = terrain.bounds
    x, y = ((x_min + x_max) / 2, (y_min + y_max) / 2) if start is None else start.mean[:2]
    prior = placed(blank_prior(settings, motion), (x, y), np.eye(2))
    belief = Belief(settings, motion, terrain, prior)
    for searching in (False, False, True, True):
        belief.use_height(0.0, (0.0, 0.0), motion.bias_row(0.0), searching=searching)
        belief.move(motion.transition(0.01, (1.0, 1.0)))
    # The run above may skip these: its height need not fit, and its noise is slight.
    diffuse(np.ones(3), (3,), np.ones(1))
    if motion.is_plain:
        silent = Measurement(lambda states: np.zeros(len(states)), Gaussian(0.0, 1.0))
        configured_filter(settings, motion, prior.mean, prior.covariance).update(silent, 0.0)
