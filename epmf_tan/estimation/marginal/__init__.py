"""The vehicle filter: a point-mass filter for position, with Gaussian states in its cells."""

from epmf_tan.estimation.marginal.filter import MarginalFilter
from epmf_tan.estimation.marginal.lattice import Resolution

__all__ = ["MarginalFilter", "Resolution"]
