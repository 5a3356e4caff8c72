"""With linear measurements and Gaussian noise, the exact filter is Kalman's."""

import numpy as np
import pytest

from epmf_tan.estimation import (
    ContinuousModel,
    DiscreteModel,
    Gaussian,
    Measurement,
    coordinated_turn,
    make_filter,
    random_walk,
)


def worst_differences(active, model, sensor, noise, steps, seed=0):
    """The largest gap from the Kalman filter's mean, covariance and evidence, in its own sigmas."""
    generator = np.random.default_rng(seed)
    measurement = Measurement(lambda states: states @ sensor.T, noise)
    mean, covariance = active.mean.copy(), active.covariance.copy()
    state = generator.multivariate_normal(mean, covariance)
    worst = np.zeros(3)
    for time in range(steps):
        reading = sensor @ state + noise.sample(generator, 1)[0]
        evidence = active.update(measurement, reading)
        total = sensor @ covariance @ sensor.T + noise.covariance
        exact_evidence = Gaussian(sensor @ mean + noise.mean, total).log_pdf(reading[None])[0]
        gain = covariance @ sensor.T @ np.linalg.inv(total)
        mean = mean + gain @ (reading - sensor @ mean - noise.mean)
        covariance = covariance - gain @ total @ gain.T
        whitener = np.linalg.inv(np.linalg.cholesky(covariance))
        gaps = (
            np.linalg.norm(whitener @ (active.mean - mean)),
            np.abs(whitener @ (active.covariance - covariance) @ whitener.T).max(),
            abs(evidence.log_likelihood - exact_evidence),
        )
        worst = np.maximum(worst, gaps)
        step = model.transition(1.0, time=time)
        active.predict(step)
        mean, covariance = step.moments(mean, covariance)
        state = generator.multivariate_normal(step.matrix @ state + step.shift, step.covariance)
    return worst


def random_system(size, noise=1.0):
    generator = np.random.default_rng(size)
    turn = 0.98 * np.linalg.qr(generator.normal(size=(size, size)))[0]
    root = generator.normal(size=(size, size))
    model = DiscreteModel(turn, noise * root @ root.T, generator.normal(size=size))
    return model, generator.normal(size=(1, size))


@pytest.mark.parametrize(("size", "points"), [(1, 41), (2, 41), (3, 21), (4, 17)])
def test_auto_matches_kalman_over_hundreds_of_steps(size, points):
    active = make_filter("auto", np.zeros(size), 9 * np.eye(size), points=points)
    worst = worst_differences(active, *random_system(size), Gaussian(0, 4.0), 200)
    assert worst[:2].max() < 0.06
    assert worst[2] < 0.1


@pytest.mark.parametrize("method", ["standard", "fft", "fst"])
@pytest.mark.parametrize("design", ["diagonal", "aligned"])
def test_the_papers_methods_match_kalman(method, design):
    active = make_filter(method, np.zeros(2), 9 * np.eye(2), points=31, design=design)
    assert worst_differences(active, *random_system(2), Gaussian(0, 4.0), 60).max() < 0.06


def test_particles_match_kalman():
    active = make_filter("pf", np.zeros(2), 9 * np.eye(2), particles=50_000)
    assert worst_differences(active, *random_system(2), Gaussian(0, 4.0), 40).max() < 0.1


@pytest.mark.parametrize("size", [1, 2, 3])
def test_a_sensor_far_sharper_than_a_cell_matches_kalman(size):
    active = make_filter("auto", np.zeros(size), 100 * np.eye(size), points=25)
    assert worst_differences(active, *random_system(size), Gaussian(0, 1e-6), 30).max() < 0.1


def test_no_process_noise_matches_kalman():
    active = make_filter("auto", np.zeros(2), 25 * np.eye(2))
    assert worst_differences(active, *random_system(2, 0.0), Gaussian(0, 1.0), 200).max() < 0.1


def test_a_vector_measurement_and_a_time_varying_model_match_kalman():
    model = ContinuousModel(
        lambda t: [[0, 1], [-0.3 - 0.2 * np.sin(t), -0.2]],
        lambda t: np.diag([0, 1 + 0.5 * np.cos(t)]),
        lambda t: [0, np.sin(t / 3)],
        max_step=0.25,
    )
    noise = Gaussian([0.5, -1], [[2, 0.8], [0.8, 1]])
    active = make_filter("auto", [3, 0], np.diag([9, 4]))
    assert worst_differences(active, model, np.array([[1, 0], [1, 1]]), noise, 100).max() < 0.05


def test_fst_runs_the_coordinated_turn_in_four_dimensions():
    active = make_filter("fst", [0, 5, 0, 5], np.diag([9, 4, 5, 5]), points=17)
    sensor, model = np.array([[1, 0, 0.5, 0]]), coordinated_turn(np.radians(30))
    assert worst_differences(active, model, sensor, Gaussian(0, 9.0), 15).max() < 0.06


def test_five_dimensions_match_kalman():
    active = make_filter("auto", np.zeros(5), np.eye(5), points=11)
    assert worst_differences(active, *random_system(5, 0.1), Gaussian(0, 9.0), 5).max() < 0.1


@pytest.mark.parametrize("method", ["auto", "fft", "fst"])
@pytest.mark.parametrize("rate", [1, 50])
def test_the_spread_does_not_depend_on_the_rate(method, rate):
    active = make_filter(method, [0, 0], 2500 * np.eye(2))
    step = random_walk([50, 50], 100).transition(1 / rate)
    for _ in range(60 * rate):
        active.predict(step)
    points, weights = active.weighted_points()
    offsets = points - weights @ points
    assert weights @ points == pytest.approx([3000, 3000])
    assert np.sqrt(weights @ offsets**2) == pytest.approx([8500**0.5] * 2, rel=1e-6)
    if method != "auto":
        return
    # Still a Gaussian, and not merely something with its variance.
    assert weights @ offsets**4 / 8500**2 == pytest.approx([3, 3], rel=0.05)


def test_the_aligned_design_does_not_lose_a_thin_slanted_density():
    model = ContinuousModel([[0, 1], [0, 0]], np.diag([0, 0.01]))
    active = make_filter("fft", [0, 0], 1e4 * np.eye(2), design="aligned")
    assert worst_differences(active, model, np.array([[1, 0]]), Gaussian(0, 0.01), 30).max() < 0.3
