"""The filter with Gaussian states in its cells."""

import numpy as np
import pytest

from epmf_tan.estimation import DiscreteModel, GaussianMixture
from epmf_tan.estimation.marginal import MarginalFilter, Resolution

RESOLUTION = Resolution(cell=45.0, least_points=41, most_points=100_000)
NOISE = GaussianMixture([1], [0], [25])


def odometry_step(east, north):
    """States x, y, scale error, heading error and bias."""
    matrix = np.eye(5)
    matrix[:2, 2:4] = [[east, -north], [north, east]]
    noise = np.diag([20, 20, 1e-6, 1e-6, 2])
    return DiscreteModel(matrix, noise, [east, north, 0, 0, 0]).transition()


def whitened_gap(active, mean, covariance):
    whitener = np.linalg.inv(np.linalg.cholesky(covariance))
    return max(
        np.linalg.norm(whitener @ (active.mean - mean)),
        np.abs(whitener @ (active.covariance - covariance) @ whitener.T).max(),
    )


def test_on_sloping_planes_it_matches_kalman_in_every_state():
    generator = np.random.default_rng(0)
    mean, covariance = np.zeros(5), np.diag([900, 400, 1e-3, 1e-3, 100])
    state = generator.multivariate_normal(mean, covariance)
    active = MarginalFilter.from_gaussian(mean, covariance, RESOLUTION)
    for _ in range(100):
        east, north = generator.normal(0, 0.1, 2)
        sensor = np.array([east, north, 0, 0, 1])
        reading = sensor @ state + generator.normal(0, 5)
        active.update(lambda x, y, e=east, n=north: e * x + n * y, sensor[2:], NOISE, reading, -99)
        gain = covariance @ sensor / (sensor @ covariance @ sensor + 25)
        mean = mean + gain * (reading - sensor @ mean)
        covariance = covariance - np.outer(gain, sensor @ covariance)
        assert whitened_gap(active, mean, covariance) < 0.05
        step = odometry_step(*generator.normal(50, 40, 2))
        active.predict(step)
        mean, covariance = step.moments(mean, covariance)
        state = generator.multivariate_normal(step.matrix @ state + step.shift, step.covariance)


@pytest.mark.parametrize("sigma", [2.0, 50.0, 1000.0])
def test_on_level_ground_the_position_is_dead_reckoning(sigma):
    mean, covariance = np.zeros(5), np.diag([sigma**2, sigma**2, 1e-3, 1e-3, 100])
    active = MarginalFilter.from_gaussian(mean, covariance, RESOLUTION._replace(most_points=10_000))
    for _ in range(50):
        step = odometry_step(60, 70)
        active.predict(step)
        active.update(lambda x, y: 0 * x, np.array([0, 0, 1.0]), NOISE, 3.0, -99)
        mean, covariance = step.moments(mean, covariance)
    assert active.mean[:2] == pytest.approx(mean[:2], abs=0.01)
    assert active.covariance[:4, :4] == pytest.approx(
        covariance[:4, :4], rel=0.003, abs=1e-3 * sigma**2
    )
    assert active.mean[4] == pytest.approx(3.0, abs=0.01)


def test_a_faint_distant_mode_stays_where_it_is():
    def two_modes(x, y):
        return np.exp(-(x**2 + y**2) / 5000) + 1e-5 * np.exp(-((x - 3000) ** 2 + y**2) / 5000)

    covariance = np.diag([1, 1, 1e-8, 1e-8, 100])
    active = MarginalFilter.from_density(
        two_modes, np.array([3500.0, 500.0]), np.zeros(5), covariance, RESOLUTION
    )
    for _ in range(20):
        active.predict(odometry_step(0, 50))
    states, weights = active.weighted_points()
    far = states[:, 0] > 1500
    assert weights[far].sum() == pytest.approx(1e-5, rel=0.05)
    assert np.average(states[far, :2], 0, weights[far]) == pytest.approx([3000, 1000], abs=5)
