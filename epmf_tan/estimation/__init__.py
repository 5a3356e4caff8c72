"""Grids, dynamics, noise densities and filters in any dimension. Knows nothing of terrain."""

from epmf_tan.estimation.base import Filter
from epmf_tan.estimation.densities import Density, Gaussian, GaussianMixture
from epmf_tan.estimation.dynamics import (
    ContinuousModel,
    DiscreteModel,
    Transition,
    coordinated_turn,
    random_walk,
)
from epmf_tan.estimation.factory import make_filter
from epmf_tan.estimation.measurement import Evidence, Measurement
from epmf_tan.estimation.point_mass import PointMassFilter

__all__ = [
    "ContinuousModel",
    "Density",
    "DiscreteModel",
    "Evidence",
    "Filter",
    "Gaussian",
    "GaussianMixture",
    "Measurement",
    "PointMassFilter",
    "Transition",
    "coordinated_turn",
    "make_filter",
    "random_walk",
]
