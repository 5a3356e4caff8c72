"""The grid kernels against plain definitions."""

import numpy as np
import pytest
from scipy import ndimage

from epmf_tan.estimation.deposit import deposit, extent
from epmf_tan.estimation.diffusion import diffuse, gaussian_taps
from epmf_tan.estimation.grid_algebra import diagonalising_axes
from epmf_tan.estimation.moments import index_moments


def indices(shape):
    return np.indices(shape).reshape(len(shape), -1)


@pytest.mark.parametrize("variance", [1e-8, 1e-3, 0.05, 0.2, 0.3, 1.0, 1.6, 40.0])
def test_a_kernel_has_its_variance_at_any_width(variance):
    taps = gaussian_taps(variance, 1000)
    offsets = np.arange(len(taps)) - len(taps) // 2
    assert taps.sum() == pytest.approx(1)
    assert taps @ offsets**2 == pytest.approx(variance, rel=2e-4)


@pytest.mark.parametrize("shape", [(7,), (3000,), (300, 77), (5, 40, 33), (9, 4, 30, 41)])
@pytest.mark.parametrize("width", [0.3, 3.0, 400.0])
def test_diffusion_is_a_convolution_with_nothing_beyond_the_edges(shape, width):
    generator = np.random.default_rng(0)
    layers, variances = generator.normal(size=(2, *shape)), width * (1 + np.arange(len(shape)))
    expected = layers
    for axis, variance in enumerate(variances):
        taps = gaussian_taps(variance, shape[axis] - 1)
        expected = ndimage.convolve1d(expected, taps, axis + 1, mode="constant")
    diffuse(layers.reshape(-1), shape, variances)
    assert np.abs(layers - expected).max() < 1e-12


@pytest.mark.parametrize("size", [1, 2, 3, 4, 5])
def test_sharing_keeps_mass_and_mean_and_reports_the_variance_it_adds(size):
    generator = np.random.default_rng(size)
    shape, new = (4, 5, 3, 6, 3)[:size], (12, 13, 11, 14, 12)[:size]
    weights = generator.random(int(np.prod(shape)))
    matrix, offset = generator.uniform(-0.3, 0.3, (size, size)), np.full(size, 5.3)
    places = matrix @ indices(shape) + offset[:, None]
    out = np.ones(int(np.prod(new)))
    added = deposit(weights, shape, matrix, offset, 0.0, out, new)
    total, mean, covariance = index_moments(out, new)
    assert total == pytest.approx(weights.sum())
    assert mean == pytest.approx(np.average(places, 1, weights))
    assert covariance == pytest.approx(np.cov(places, aweights=weights, ddof=0) + np.diag(added))
    low, high = extent(weights, shape, matrix, offset - 5.3, 0.5)
    heavy = places[:, weights > 0.5] - 5.3
    assert low == pytest.approx(heavy.min(axis=1, initial=0))
    assert high == pytest.approx(heavy.max(axis=1, initial=0))


@pytest.mark.parametrize("seed", range(12))
def test_the_axes_diagonalise_both_matrices(seed):
    generator = np.random.default_rng(seed)
    size = 1 + seed % 4
    root, part = generator.normal(size=(size, size)), generator.normal(size=(size, seed % 3))
    noise = part @ part.T
    covariance = root @ root.T + noise
    axes, inverse, shares = diagonalising_axes(covariance, noise)
    assert axes @ inverse == pytest.approx(np.eye(size), abs=1e-9)
    assert axes @ axes.T == pytest.approx(covariance)
    assert axes * shares @ axes.T == pytest.approx(noise, abs=1e-9)
    assert (np.diff(shares) < 1e-9).all()
