"""What must hold for any model, step and grid."""

import numpy as np
import pytest

from epmf_tan.errors import ModelError
from epmf_tan.estimation import (
    ContinuousModel,
    DiscreteModel,
    Gaussian,
    GaussianMixture,
    Measurement,
    make_filter,
)

POINT_MASS = ["auto", "standard", "fft", "fst"]


def random_step(generator, size):
    root = generator.normal(size=(size, generator.integers(0, size + 1)))
    noise = root @ root.T * 10 ** generator.uniform(-5, 3)
    drift, push = generator.normal(size=(size, size)), generator.normal(size=size)
    if generator.random() < 0.5:
        return ContinuousModel(drift / 2, noise, push).transition(10 ** generator.uniform(-3, 0.3))
    return DiscreteModel(drift + 2 * np.eye(size), noise, push).transition()


def moments_of(active):
    points, weights = active.weighted_points()
    assert np.isfinite(points).all()
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1, abs=1e-12)
    offsets = points - weights @ points
    return weights @ points, (offsets.T * weights) @ offsets


@pytest.mark.parametrize("method", POINT_MASS)
@pytest.mark.parametrize("seed", range(24))
def test_weights_stay_a_distribution_and_predicted_moments_are_exact(method, seed):
    generator = np.random.default_rng(seed)
    size = 1 + seed % 4
    shape = generator.integers(4, [60, 24, 10, 7][size - 1], size).tolist()
    root = generator.normal(size=(size, size))
    active = make_filter(
        method,
        100 * generator.normal(size=size),
        root @ root.T + 0.1 * np.eye(size),
        points=shape,
        design=["diagonal", "diagonal", "aligned"][seed % 3],
        fst_step=1e-6,
    )
    noise = GaussianMixture([0.7, 0.3], [0, 1], [0.05, 0.5])
    measurement = Measurement(lambda states: np.sin(states[:, 0]) + states[:, -1] / 4, noise)
    for _ in range(5):
        step = random_step(generator, size)
        mean, covariance = step.moments(active.mean, active.covariance)
        active.predict(step)
        reached_mean, reached_covariance = moments_of(active)
        sigmas = np.sqrt(np.diag(covariance))
        assert np.abs((reached_mean - mean) / sigmas).max() < 1e-7
        assert np.abs((reached_covariance - covariance) / np.outer(sigmas, sigmas)).max() < 1e-7
        active.update(measurement, measurement.function(mean[None]) + noise.sample(generator, 1)[0])
        assert moments_of(active)[0] == pytest.approx(active.mean)
        assert active.grid.points().shape[0] <= np.prod(shape)


@pytest.mark.parametrize("method", POINT_MASS)
def test_a_singular_transition_matrix_gives_exact_moments(method):
    active = make_filter(method, [1, 2], [[4, 1], [1, 2]], points=21)
    step = DiscreteModel([[1, 1], [0, 0]], np.diag([0.5, 2.0])).transition()
    active.predict(step)
    mean, covariance = moments_of(active)
    assert mean == pytest.approx([3, 0], abs=1e-9)
    assert covariance == pytest.approx(np.diag([8.5, 2.0]), abs=1e-9)


@pytest.mark.parametrize("method", [*POINT_MASS, "pf"])
@pytest.mark.parametrize("reading", [1e3, 1e200])
def test_a_reading_that_no_point_explains_changes_nothing(method, reading):
    active = make_filter(method, [0, 0], np.eye(2), points=20)
    before = moments_of(active)
    evidence = active.update(Measurement(lambda states: states[:, 0], Gaussian(0, 1)), reading)
    assert not evidence.used
    assert all(map(np.array_equal, moments_of(active), before))


@pytest.mark.parametrize("method", ["auto", "pf"])
def test_states_where_the_function_is_unknown_keep_their_probability(method):
    active = make_filter(method, [0, 0], np.eye(2), points=40)
    points, before = active.weighted_points()
    unknown = points[:, 1] > 0
    half = Measurement(lambda s: np.where(s[:, 1] > 0, np.nan, s[:, 0]), Gaussian(0, 0.25))
    evidence = active.update(half, 1.0)
    after = active.weighted_points()[1]
    assert evidence.coverage == pytest.approx(before[~unknown].sum())
    assert after[unknown] == pytest.approx(before[unknown])
    assert np.average(points[~unknown, 0], weights=after[~unknown]) == pytest.approx(0.8, abs=0.03)


def test_a_faint_distant_mode_survives_and_can_win():
    active = make_filter("auto", [0.0], [[100.0]], points=101)
    position = lambda noise: Measurement(lambda states: states, noise)  # noqa: E731
    # Leaves a thousandth of the mass at 20, nine standard deviations of the whole away.
    active.update(position(GaussianMixture([0.99, 0.01], [0, -20], [4, 4])), 0.0)
    active.predict(DiscreteModel(1, 0.1).transition())
    active.update(position(Gaussian(0, 4.0)), 19.0)
    assert active.mean[0] == pytest.approx(19.1, abs=0.7)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"method": "ukf"}, "unknown filter"),
        ({"covariance": [[1, 2], [2, 1]]}, "positive definite"),
        ({"covariance": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"covariance": np.eye(3)}, "2 × 2"),
        ({"mean": [0, np.nan]}, "NaN"),
        ({"points": 100_000}, "over the limit"),
        ({"points": [9, 9, 9]}, "one count or 2"),
        ({"points": 9.5}, "whole numbers"),
        ({"points": 2}, "at least 3"),
        ({"design": "round"}, "diagonal or aligned"),
        ({"method": "pf", "particles": 10**10}, "particles must be"),
        ({"method": "fst", "fst_step": 0}, "positive"),
    ],
)
def test_a_bad_filter_is_refused_with_the_cause(arguments, cause):
    with pytest.raises(ModelError, match=cause):
        make_filter(**{"method": "auto", "mean": [0, 0], "covariance": np.eye(2), **arguments})


def test_a_model_or_measurement_of_the_wrong_size_is_refused():
    active = make_filter("auto", [0, 0], np.eye(2))
    with pytest.raises(ModelError, match="3 states and the filter 2"):
        active.predict(DiscreteModel(np.eye(3), np.eye(3)).transition())
    with pytest.raises(ModelError, match="noise has 1 dimensions"):
        active.update(Measurement(lambda states: states, Gaussian(0, 1)), 0.0)
