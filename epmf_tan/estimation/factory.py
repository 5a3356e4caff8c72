"""Filters by name."""

import math
from collections.abc import Sequence

from numpy.typing import ArrayLike

from epmf_tan.errors import ModelError
from epmf_tan.estimation.base import Filter
from epmf_tan.estimation.efficient import EfficientFilter
from epmf_tan.estimation.paper import FftFilter, FstFilter, PaperFilter, StandardFilter
from epmf_tan.estimation.particle import ParticleFilter

_POINT_MASS: dict[str, type[PaperFilter]] = {
    "auto": EfficientFilter,
    "standard": StandardFilter,
    "fft": FftFilter,
    "fst": FstFilter,
}


def make_filter(
    method: str,
    mean: ArrayLike,
    covariance: ArrayLike,
    *,
    points: int | Sequence[int] = 41,
    span: float = 5.0,
    design: str = "diagonal",
    fst_step: float = 0.001,
    particles: int = 10_000,
    seed: int = 0,
) -> Filter:
    """A filter with a Gaussian prior: "auto", "standard", "fft", "fst" or "pf".

    The options are those of the `filter.*` settings; a method ignores those of the others.
    """
    if method == "pf":
        return ParticleFilter(mean, covariance, particles=particles, seed=seed)
    if method not in _POINT_MASS:
        raise ModelError(f"unknown filter {method!r}; choose {', '.join(_POINT_MASS)} or pf")
    made = _POINT_MASS[method](mean, covariance, points=points, span=span, design=design)
    if isinstance(made, FstFilter):
        if not 0 < fst_step < math.inf:
            raise ModelError(f"the fst step must be positive, not {fst_step}")
        made.step = fst_step
    return made
