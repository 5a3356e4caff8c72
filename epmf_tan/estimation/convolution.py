"""Three ways to apply the transition matrix to weights held in the grid's shape."""

import math

import numpy as np

from epmf_tan.errors import ModelError
from epmf_tan.estimation.arrays import Array
from epmf_tan.estimation.grid_noise import GridNoise

_PAIRS_AT_ONCE = 1 << 15


class UnstableStepError(ModelError):
    """The numerical step of `fst` is too long for its grid."""

    def __init__(self, step: float, largest: float) -> None:
        # Rounded down, so that the step it names is itself stable.
        unit = 10.0 ** (math.floor(math.log10(largest)) - 2)
        self.step, self.largest = step, math.floor(largest / unit) * unit
        super().__init__(
            f"the fst step of {step:g} s is unstable on this grid;"
            f" the largest stable one is {self.largest:.3g} s"
        )

    def __reduce__(self) -> tuple[type, tuple[float, float]]:
        return type(self), (self.step, self.largest * (1 + 1e-9))


def transition_rows(weights: Array, noise: GridNoise, first: int, last: int) -> Array:
    """Σᵢ p(ξʲ | ξⁱ) wⁱ for a run of j, evaluating the density for every pair of points."""
    sources, flat = np.indices(weights.shape, np.float64).reshape(weights.ndim, -1), weights.ravel()
    columns = min(flat.size, _PAIRS_AT_ONCE)
    rows = _PAIRS_AT_ONCE // columns
    result = np.zeros(last - first)
    for row in range(first, last, rows):
        targets = sources[:, row : min(row + rows, last), None]
        for column in range(0, flat.size, columns):
            offsets = targets - sources[:, None, column : column + columns]
            block = noise(offsets.reshape(weights.ndim, -1)).reshape(offsets.shape[1:])
            sums = np.einsum("ji,i->j", block, flat[column : column + columns])
            result[row - first : row - first + rows] += sums
    return result


def fft_convolve(weights: Array, kernel: Array) -> Array:
    """Convolution with a centred kernel, padded only as far as the kernel reaches."""
    from scipy import fft

    reaches = [length // 2 for length in kernel.shape]
    pairs = list(zip(weights.shape, reaches, strict=True))
    padded = [fft.next_fast_len(count + reach, real=True) for count, reach in pairs]
    product = fft.rfftn(weights, padded)
    product *= fft.rfftn(kernel, padded)
    window = tuple(slice(reach, reach + count) for count, reach in pairs)
    return np.asarray(fft.irfftn(product, padded, overwrite_x=True)[window])


def sine_diffuse(weights: Array, variances: Array, duration: float, step: float) -> Array:
    """Dˡ applied by two sine transforms, for the paper's finite-difference matrix D.

    Each axis gains its variance, in cells squared, over l equal steps no longer than `step`. With
    aₖ = varianceₖ/2l and b = 1 − 2 Σ aₖ, the eigenvalues of D are b + 2 Σ aₖ cos(jπ/(Nₖ + 1)).
    """
    from scipy import fft

    count = max(1, math.ceil(duration / step - 1e-9))
    gained = float(variances.sum())
    if gained > count:
        raise UnstableStepError(step, duration / math.ceil(gained))
    eigenvalues = np.full((), 1.0 - gained / count)
    for length, variance in zip(weights.shape, variances, strict=True):
        waves = np.cos(np.arange(1, length + 1) * math.pi / (length + 1))
        eigenvalues = np.add.outer(eigenvalues, variance / count * waves)
    spectrum = fft.dstn(weights, type=1, norm="ortho") * eigenvalues**count
    return np.asarray(fft.dstn(spectrum, type=1, norm="ortho", overwrite_x=True))
