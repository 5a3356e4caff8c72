"""Stone Soup's point-mass filter on our runs.

Its own updater takes Gaussian noise only, so the two-component terrain likelihood is applied here,
vectorised and with our compiled height look-up. That is faster than its updater.
"""

import time
from datetime import datetime, timedelta

import numpy as np
from stonesoup.functions import grid_creation
from stonesoup.models.transition.linear import LinearGaussianTimeInvariantTransitionModel
from stonesoup.predictor.pointmass import PointMassPredictor
from stonesoup.types.array import StateVectors
from stonesoup.types.state import PointMassState

from epmf_tan.estimation import Gaussian
from epmf_tan.navigation.measurements.noise import height_noise
from epmf_tan.navigation.model.motion import motion_model
from epmf_tan.navigation.start import configured_prior
from epmf_tan.simulation.monte_carlo import Track


def run_stone_soup(settings, terrain, samples):
    motion = motion_model(settings)
    prior = configured_prior(settings, motion, terrain)
    step = motion.transition(settings.simulation.period, samples[0].velocity or (0.0, 0.0))
    model = LinearGaussianTimeInvariantTransitionModel(
        transition_matrix=step.matrix, covariance_matrix=step.covariance
    )
    predictor, noise = PointMassPredictor(model), height_noise(settings.height).scalar_table
    size, now = prior.mean.size, datetime(2000, 1, 1)
    counts = np.full(size, settings.filter.points[0])
    points, cell, axes, centre, rotation = grid_creation(
        prior.mean[:, None], prior.covariance, predictor.sFactor, size, counts
    )
    weights = np.exp(Gaussian(prior.mean, prior.covariance).log_pdf(points.T))
    state = PointMassState(StateVectors(points), now, weights, cell, axes, centre, rotation, counts)
    # Its predictor takes no input, so the known motion is added outside the filter.
    travelled, moments = np.zeros(size), []
    began = time.perf_counter()
    for sample in samples:
        weights = np.ravel(state.weight)
        if sample.height is not None:
            x, y = np.asarray(state.state_vector[:2]) + travelled[:2, None]
            misses = sample.height - np.nan_to_num(terrain.heights(x, y))
            likelihood = sum(w * np.exp(-((misses - m) ** 2) / (2 * v)) for w, m, v in noise)
            weights = weights * (likelihood + 1e-300)
        state = PointMassState.from_state(
            state, weight=weights / (weights.sum() * np.prod(state.grid_delta))
        )
        moments.append((np.ravel(state.mean) + travelled, np.asarray(state.covar())))
        now += timedelta(seconds=settings.simulation.period)
        state = predictor.predict(state, now)
        travelled = travelled + step.shift
    seconds, order = time.perf_counter() - began, motion.paper_order
    means, covariances = (np.array(column) for column in zip(*moments, strict=True))
    truth = np.array([sample.state for sample in samples])
    return Track(means[:, order], covariances[:, order][:, :, order], truth, seconds)
