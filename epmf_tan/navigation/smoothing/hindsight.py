"""What all later readings say about the state now, as a Gaussian factor in information form."""

import numpy as np

from epmf_tan.estimation import Transition
from epmf_tan.estimation.arrays import Array
from epmf_tan.estimation.marginal import MarginalFilter
from epmf_tan.navigation.measurements.fixes import Position

# Squared σ by which the factor's peak may lie from the smoothed mean, on any axis.
_FARTHEST = 4.0


def squared_length(shift: Array, covariance: Array) -> float:
    """Of a state's position, in σ."""
    (x, y), ((xx, xy), (_, yy)) = shift[:2].tolist(), covariance[:2, :2].tolist()
    return float((x * x * yy - 2 * x * y * xy + y * y * xx) / max(xx * yy - xy * xy, 1e-300))


class Hindsight:
    """exp(pull · d − ½ dᵀ information d), for d the state less `centre`.

    It starts flat, so it needs no prior and cannot count anything twice.
    """

    def __init__(self, mean: Array) -> None:
        self.centre = mean
        self._identity = np.eye(mean.size)
        self.information, self.pull = np.zeros((mean.size, mean.size)), np.zeros(mean.size)

    def _blurred(self, covariance: Array) -> tuple[Array, Array]:
        """The information and the pull about a state that is only known to this covariance."""
        both = np.column_stack([self.information, self.pull])
        solved = np.linalg.solve(self._identity + self.information.dot(covariance), both)
        return np.asarray(solved[:, :-1]), np.asarray(solved[:, -1])

    def _recentre(self, centre: Array) -> None:
        self.centre, self.pull = centre, self.pull - self.information.dot(centre - self.centre)

    def step_back(self, step: Transition, near: Array) -> None:
        """To the time before this step, when the state was near this one."""
        matrix = step.matrix
        information, pull = self._blurred(step.covariance)
        self.pull = (pull - information.dot(matrix.dot(near) + step.shift - self.centre)).dot(
            matrix
        )
        information = matrix.T.dot(information).dot(matrix)
        self.centre, self.information = near, (information + information.T) / 2

    def applied(self, mean: Array, covariance: Array) -> tuple[Array, Array]:
        """A Gaussian times this factor."""
        information, pull = self._blurred(covariance)
        shift = covariance.dot(pull - information.dot(mean - self.centre))
        narrowed = covariance - covariance.dot(information).dot(covariance)
        return mean + shift, (narrowed + narrowed.T) / 2

    def squared_sigmas(self, mean: Array, covariance: Array) -> float:
        """How far this factor moves a Gaussian's position, in σ of the move to be expected."""
        moved, narrowed = self.applied(mean, covariance)
        # A little is left over, for the axes about which the factor says nothing.
        return squared_length(moved - mean, covariance - 0.9 * narrowed)

    def weigh(self, cells: MarginalFilter) -> None:
        """Multiply a density by this factor, so that a mode that wins later wins now."""
        spread = cells.spread
        information, pull = self._blurred(spread)
        offsets = cells.states - self.centre[:, None]
        pulls = pull[:, None] - np.einsum("ij,jn->in", information, offsets)
        logs = (
            np.log(cells.weights + 1e-300)
            + np.einsum("in,in->n", offsets, pulls + pull[:, None]) / 2
        )
        cells.weights = np.exp(logs - logs.max())
        cells.states += np.einsum("ij,jn->in", spread, pulls)
        narrowed = spread - spread.dot(information).dot(spread)
        cells.spread = (narrowed + narrowed.T) / 2
        cells.settle()

    def learn(self, view: Array, before: tuple[Array, Array], after: tuple[Array, Array]) -> None:
        """Take in a reading of `view` @ state, as the factor that so changes the moments."""
        self._recentre(after[0])
        earlier, later = np.linalg.inv([view.dot(c).dot(view.T) for _, c in (before, after)])
        gained = later - earlier
        self.information = self.information + view.T.dot(gained).dot(view)
        self.pull = self.pull + earlier.dot(view.dot(after[0] - before[0])).dot(view)
        self._keep_proper(after[1])

    def _keep_proper(self, covariance: Array) -> None:
        """A reading that may be wild can widen a density, but all of them together cannot.

        Nor can they favour a place without bound, as a pull with no information would.
        """
        root = np.linalg.cholesky(covariance + 1e-9 * np.diag(np.diag(covariance) + 1e-9))
        values, vectors = np.linalg.eigh(root.T.dot(self.information).dot(root))
        least = self.pull.dot(root).dot(vectors) ** 2 / _FARTHEST
        if (values < least - 1e-9).any():
            axes = np.linalg.solve(root.T, vectors)
            self.information = (axes * np.maximum(values, least)).dot(axes.T)

    def pin(self, fix: Position) -> None:
        """The position is the fix's. Later fixes share its errors, so they add nothing to it."""
        self._recentre(np.concatenate([fix.place, self.centre[2:]]))
        self.information[:2], self.information[:, :2], self.pull[:2] = 0.0, 0.0, 0.0
        # The fix before shares them too, and the filter has counted that one.
        self.information[:2, :2] = np.linalg.inv(2 * fix.spread)
