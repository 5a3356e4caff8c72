"""The paper's time updates against each other, and against their definitions."""

import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import stats

from epmf_tan.errors import ModelError
from epmf_tan.estimation import (
    ContinuousModel,
    DiscreteModel,
    Gaussian,
    GaussianMixture,
    Measurement,
    coordinated_turn,
    make_filter,
    random_walk,
)
from epmf_tan.estimation.convolution import UnstableStepError, sine_diffuse

SKEWED = GaussianMixture([0.8, 0.2], [[-1, 0], [4, 2]], [np.eye(2), [[2, 0.5], [0.5, 1]]])
CASES = {
    "walk": (random_walk([5, 5], 4.0), [21, 20]),
    "tilted": (DiscreteModel([[1, 0.5], [0, 0.9]], [[2, 1.2], [1.2, 1]]), [18, 23]),
    "mixture": (DiscreteModel(np.eye(2), SKEWED), [21, 21]),
    "turn": (coordinated_turn(np.radians(30)), [7, 6, 7, 6]),
}


@pytest.mark.parametrize("design", ["diagonal", "aligned"])
@pytest.mark.parametrize("case", CASES)
def test_standard_and_fft_agree_in_their_weights(case, design):
    model, shape = CASES[case]
    size = len(shape)
    pair = [
        make_filter(method, np.zeros(size), 9 * np.eye(size), points=shape, design=design)
        for method in ("standard", "fft")
    ]
    bumpy = Measurement(lambda s: np.sin(s[:, 0] / 3) + np.cos(s[:, -1] / 4), Gaussian(0, 1.0))
    for reading in (0.3, 1.0, -0.5):
        for active in pair:
            active.update(bumpy, reading)
            active.predict(model.transition())
        assert np.abs(pair[0].weights - pair[1].weights).max() < 1e-9
        assert np.abs(pair[0].grid.points() - pair[1].grid.points()).max() < 1e-6


def test_standard_needs_no_whole_transition_matrix():
    active = make_filter("standard", [0, 0], np.eye(2), points=61)
    step = random_walk([0, 0], 1.0).transition()
    active.predict(step)
    tracemalloc.start()
    active.predict(step)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 61**4 / 20


class Laplace:
    mean, covariance = np.array([3.0]), np.array([[8.0]])

    def log_pdf(self, values):
        return stats.laplace.logpdf(values[:, 0], 3.0, 2.0)

    def sample(self, generator, count):
        return generator.laplace(3.0, 2.0, (count, 1))


@pytest.mark.parametrize("method", ["auto", "standard", "fft", "pf"])
@pytest.mark.parametrize(
    ("noise", "cdf"),
    [
        (Laplace(), stats.laplace(3.0, 2.0).cdf),
        (
            GaussianMixture([0.8, 0.2], [-1, 6], [1, 1]),
            lambda x: 0.8 * stats.norm.cdf(x, -1) + 0.2 * stats.norm.cdf(x, 6),
        ),
    ],
)
def test_process_noise_keeps_its_shape(method, noise, cdf):
    active = make_filter(method, [0], [[0.01]], points=801, span=9, particles=100_000)
    active.predict(DiscreteModel(1, noise).transition())
    points, weights = active.weighted_points()
    for edge in (-2, 0, 2, 4, 7):
        assert weights[points[:, 0] < edge].sum() == pytest.approx(cdf(edge), abs=0.01)


@pytest.mark.parametrize("shape", [(9,), (6, 7), (3, 4, 5, 4)])
def test_the_sine_transform_equals_the_finite_difference_matrix_power(shape):
    generator = np.random.default_rng(0)
    weights, variances, count = generator.random(shape), generator.uniform(0.5, 3, len(shape)), 20
    matrix = (1 - variances.sum() / count) * np.eye(weights.size)
    for axis, variance in enumerate(variances):
        neighbours = np.eye(shape[axis], k=1) + np.eye(shape[axis], k=-1)
        before, after = np.eye(int(np.prod(shape[:axis]))), np.eye(int(np.prod(shape[axis + 1 :])))
        matrix += variance / (2 * count) * np.kron(np.kron(before, neighbours), after)
    explicit = np.linalg.matrix_power(matrix, count) @ weights.ravel()
    assert sine_diffuse(weights, variances, 1.0, 1 / count).ravel() == pytest.approx(
        explicit, abs=1e-12
    )


def test_an_unstable_step_is_refused_and_the_named_one_works():
    step = random_walk([0, 0], 100).transition()

    def predict(fst_step):
        make_filter("fst", [0, 0], 50 * np.eye(2), fst_step=fst_step).predict(step)

    with pytest.raises(UnstableStepError, match=r"largest stable one is 0\.0454 s") as refusal:
        predict(0.1)
    predict(refusal.value.largest)
    with pytest.raises(UnstableStepError):
        predict(1.06 * refusal.value.largest)
    assert str(pickle.loads(pickle.dumps(refusal.value))) == str(refusal.value)


def test_fst_refuses_noise_that_is_not_gaussian():
    with pytest.raises(ModelError, match="use fft"):
        make_filter("fst", [0, 0], np.eye(2)).predict(CASES["mixture"][0].transition())


def test_the_aligned_design_keeps_the_state_axes():
    active = make_filter("fft", [0, 0], [[160, 80], [80, 90]], design="aligned")
    active.predict(random_walk([50, 50], 100).transition())
    cells = 10 * np.sqrt([260, 190]) / 40
    assert active.grid.basis == pytest.approx(np.diag(cells), abs=0.04)


def test_the_coordinated_turn_has_the_papers_matrices():
    rate = np.radians(30)
    sine, cosine = np.sin(rate), np.cos(rate)
    step = coordinated_turn(rate).transition()
    along, across = sine / rate, (1 - cosine) / rate
    matrix = [[1, along, 0, -across], [0, cosine, 0, -sine], [0, across, 1, along]]
    assert step.matrix == pytest.approx(np.array([*matrix, [0, sine, 0, cosine]]))
    a, b, c = 2 * (rate - sine) / rate**3, (1 - cosine) / rate**2, (rate - sine) / rate**2
    noise = [[a, b, 0, c], [b, 1, -c, 0], [0, -c, a, b], [c, 0, b, 1]]
    assert step.covariance == pytest.approx(np.array(noise))


def test_a_zero_turn_rate_is_constant_velocity():
    step = coordinated_turn(0.0, 2.0).transition(3.0)
    assert step.matrix == pytest.approx(np.kron(np.eye(2), [[1, 3], [0, 1]]))
    assert step.covariance == pytest.approx(np.kron(np.eye(2), [[18, 9], [9, 6]]))


def test_a_long_step_of_a_stiff_model_reaches_its_steady_state():
    step = ContinuousModel(-50.0, 4.0, 100.0).transition(1000.0)
    assert [step.matrix.item(), step.shift.item(), step.covariance.item()] == pytest.approx(
        [0, 2, 0.04]
    )


def test_time_varying_models_are_followed_through_a_step():
    step = ContinuousModel(lambda t: t, 0.0).transition(1.0, time=1.0)
    assert step.matrix.item() == pytest.approx(np.exp(1.5))
    step = DiscreteModel(lambda t: t, lambda t: t, 1.0).transition(2.0, time=2.0)
    assert [step.matrix.item(), step.shift.item(), step.covariance.item()] == [6, 4, 21]
    with pytest.raises(ModelError, match="multiples of 1 s"):
        DiscreteModel(1, 1).transition(0.3)
