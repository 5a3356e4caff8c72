"""The first stage of a wide search: millions of lean cells, worked on beside the navigator.

A lean cell holds x, y and the height bias. Each reading is handed to a thread and collected at the
next, so no estimate waits for it, and the results do not depend on how fast the thread was.
"""

from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from epmf_tan.estimation import Evidence, Transition
from epmf_tan.estimation.arrays import Array
from epmf_tan.estimation.marginal import MarginalFilter, Resolution
from epmf_tan.estimation.small_matrices import product
from epmf_tan.navigation.model.observation import Observation
from epmf_tan.navigation.model.prior import Prior, lattice_cells, placed
from epmf_tan.navigation.model.relief import Relief

FEW_CELLS = 40_000
"""The full filter takes this many without delaying an estimate."""

# Lean cells for each that `search.max_points` allows the full filter, and at the very most.
_LEAN_FACTOR, _MOST_LEAN_CELLS = 6, 4_000_000
_FAINTEST = 1e-7


def _to_lean(row: Array) -> Array:
    return np.vstack([np.eye(2, row.size), row])


class Sieve:
    def __init__(self, prior: Prior, relief: Relief, cell: float, resolution: Resolution) -> None:
        self._prior, self._relief, self._cell, self._resolution = prior, relief, cell, resolution
        # The states that lean cells lack, about a known position: what they do counts as noise.
        self._mean, self._covariance = placed(prior, (0.0, 0.0), np.zeros((2, 2)))[:2]
        self._view = np.empty(0)
        self._worker = ThreadPoolExecutor(1, thread_name_prefix="search")
        self._job: Future[tuple[MarginalFilter, list[Evidence]]] | None = None
        self.evidence: list[Evidence] = []
        """Of the last observation that was collected."""

    def collect(self) -> MarginalFilter | None:
        """The lean cells as of the last reading; None before the first."""
        if self._job is None:
            return None
        cells, self.evidence = self._job.result()
        return cells

    def is_done(self, cells: MarginalFilter) -> bool:
        """Whether few cells are left, or the odometry's errors have begun to tell."""
        drifted = self._covariance[0, 0] + self._covariance[1, 1] > 8 * self._cell**2
        return cells.weights.size <= (6 * FEW_CELLS if drifted else FEW_CELLS / 4)

    def take(self, step: Transition | None, observation: Observation) -> None:
        cells, view = self.collect(), _to_lean(observation.row)
        if cells is None:
            self._view = view
            mean, covariance = self._prior[:2]
            self._prior = self._prior._replace(
                mean=view @ mean, covariance=view @ covariance @ view.T
            )
        lean = self._lean_step(step or self._standstill(), view)
        self._job = self._worker.submit(self._work, cells, lean, observation)

    def _standstill(self) -> Transition:
        size = self._mean.size
        return Transition(np.eye(size), np.zeros(size), np.zeros((size, size)), 0.0)

    def _lean_step(self, step: Transition, view: Array) -> Transition:
        change = view @ step.matrix - self._view
        noise = change @ self._covariance @ change.T + view @ step.covariance @ view.T
        before = self._covariance[0, 0] + self._covariance[1, 1]
        shift = change @ self._mean + view @ step.shift
        self._mean, self._covariance = step.moments(self._mean, self._covariance)
        self._view = view
        # A steady error adds up faster than the steps' own noise would.
        spread = max(
            self._covariance[0, 0] + self._covariance[1, 1] - before, np.trace(noise[:2, :2])
        )
        return Transition(np.eye(3), shift, np.diag([spread / 2, spread / 2, noise[2, 2]]), 0.0)

    def _work(
        self, cells: MarginalFilter | None, step: Transition, observation: Observation
    ) -> tuple[MarginalFilter, list[Evidence]]:
        if cells is None:
            most = min(_LEAN_FACTOR * self._resolution.most_points, _MOST_LEAN_CELLS)
            lean = self._resolution._replace(most_points=most, faintest=_FAINTEST)
            cells = lattice_cells(self._prior, self._cell, lean)
        cells.predict(step)
        # Sharing costs more than a blurred reading does, until most cells have gone.
        crowded = cells.weights.size > self._resolution.most_points
        cells.refine(self._cell * (2 if crowded else 1))
        evidence = observation.weigh_cells(cells, self._relief, True)
        cells.settle()
        return cells, evidence

    def _lifting(self) -> tuple[Array, Array, Array]:
        """The full state as a constant plus a matrix times the lean one, and what that omits."""
        rest = placed(Prior(self._mean, self._covariance), (0.0, 0.0), np.zeros((2, 2)))
        row = self._view[2]
        crossed = rest.covariance @ row
        gain = crossed / max(float(row @ crossed), 1e-12)
        lift = np.column_stack([np.eye(row.size, 2), gain])
        return rest.mean - gain * (row @ rest.mean), lift, rest.covariance - np.outer(gain, crossed)

    def moments(self, cells: MarginalFilter) -> tuple[Array, Array]:
        base, lift, unknown = self._lifting()
        return base + lift @ cells.mean, lift @ cells.covariance @ lift.T + unknown

    def survivors(self, cells: MarginalFilter) -> MarginalFilter:
        """The cells with every state."""
        self.close()
        base, lift, unknown = self._lifting()
        states = product(lift, cells.states)
        states += base[:, None]
        spread = lift @ cells.spread @ lift.T + unknown
        return MarginalFilter(states, cells.weights, spread, self._resolution)

    def close(self) -> None:
        self._worker.shutdown(wait=False, cancel_futures=True)
