"""A ping as an observation of the state: z = h(p + footprint) + row · state + noise."""

import math

import numpy as np

from epmf_tan.acceleration import compiled
from epmf_tan.estimation import Evidence, Filter
from epmf_tan.estimation.arrays import Array
from epmf_tan.estimation.marginal import MarginalFilter
from epmf_tan.estimation.marginal.weighing import SLOPES
from epmf_tan.navigation.measurements.beams import Ping
from epmf_tan.navigation.measurements.grid_heights import HeightMeasurement
from epmf_tan.navigation.measurements.noise import HeightNoise
from epmf_tan.navigation.model.motion import Motion
from epmf_tan.navigation.model.relief import NO_TURN, Relief

_LEAN_DIRECTIONS = np.eye(3)
# Beams miss a place that only resembles the right one by this many times their noise's variance.
_LOOKALIKE = 3.0
_STRAIGHT_DOWN = [(0.0, 0.0)]
_LEAST = HeightMeasurement.least_log_likelihood


class Heights:
    """`state` is the estimate before the ping. `void_odds` is as for `MarginalFilter.update`."""

    def __init__(
        self,
        ping: Ping,
        noise: HeightNoise,
        motion: Motion,
        state: Array,
        on_grid: HeightMeasurement,
        void_odds: float = 1.0,
    ) -> None:
        self.beams, self.taps, self.row = ping
        self._motion, self._on_grid, self._void_odds = motion, on_grid, void_odds
        self._heading = 1 + 0j
        self._central = beam = self.beams[0]
        self.offsets = [beam[:2]] if len(self.beams) == 1 else [each[:2] for each in self.beams]
        """The footprints, turned by the estimated heading error."""
        self._turns = self.offsets != _STRAIGHT_DOWN and "heading" in motion.index
        if self._turns:
            heading = complex(*motion.heading(state))
            self._heading = heading / abs(heading) if heading else 1 + 0j
            turned = (complex(*offset) * self._heading for offset in self.offsets)
            self.offsets = [(offset.real, offset.imag) for offset in turned]
        if len(self.beams) > 1:
            self._put_mapped_first(state)
        self.tables = list(map(noise.table, self.beams))

    @staticmethod
    def warm_up() -> None:
        """Compile what only a settled run uses."""
        HeightNoise.warm_up()
        _density(np.ones((1, 3)), 0.0, 0.0, 1.0)

    def _put_mapped_first(self, state: Array) -> None:
        """The integrity tests lean on the first beams, so one over a void would blind them."""
        x, y = np.transpose(self.offsets) + state[:2, None]
        order = np.isnan(self._on_grid.terrain.heights(x, y)).argsort(kind="stable").tolist()
        self.beams, self.offsets = [self.beams[k] for k in order], [self.offsets[k] for k in order]

    def weigh_cells(
        self, cells: MarginalFilter, relief: Relief, lean: bool = False
    ) -> list[Evidence]:
        turns = self._turns and not lean
        directions, turn = (_LEAN_DIRECTIONS, NO_TURN) if lean else self._directions(turns)
        evidence: list[Evidence] = []
        for beam, (east, north), table in zip(self.beams, self.offsets, self.tables, strict=True):
            offset = (beam.east, beam.north) if turns else (east, north)
            seen = relief.view(cells.states, cells.box, cells.spread, offset, self.taps, turn)
            if turns:
                seen[SLOPES + 2] = east * seen[SLOPES + 1] - north * seen[SLOPES]
            odds = self._void_odds if beam is self._central else 1.0
            evidence.append(cells.update(seen, directions, table, beam.height, _LEAST, odds))
        return evidence

    def _directions(self, turns: bool) -> tuple[Array, tuple[int, int]]:
        if not turns:
            return _position_and(self.row, 3), NO_TURN
        scale, heading = self._motion.index.get("scale", 0), self._motion.index["heading"]
        directions = _position_and(self.row, 4)
        directions[2, heading] = self._heading.real
        directions[2, scale] = -self._heading.imag if scale else 0.0
        return directions, (scale, heading)

    def weigh_filter(self, active: Filter) -> list[Evidence]:
        evidence = []
        for beam, offset, table in zip(self.beams, self.offsets, self.tables, strict=True):
            self._on_grid.aim(offset, table)
            evidence.append(active.update(self._on_grid, beam.height))
        return evidence

    def closeness(self, evidence: list[Evidence]) -> float:
        """By all beams but the first, the log-likelihood ratio of this place to a look-alike.

        A search's best match to a whole swath beats any decoy even where it is wrong, since
        a valley keeps its shape for several pings. Only the right place fits to within the noise.
        """
        total = 0.0
        for (_, coverage, miss, spread, _), table in zip(
            evidence[1:], self.tables[1:], strict=True
        ):
            odds = _density(table, miss, spread, 1.0) / _density(table, miss, spread, _LOOKALIKE)
            total += coverage * math.log(odds)
        return total

    def likelihoods(self, evidence: list[Evidence], scale: float) -> list[float]:
        """Of each beam; or, for a single mode, as it would be with all variances scaled."""
        found = []
        for k, (log_likelihood, coverage, innovation, spread, _) in enumerate(evidence):
            if scale == 1.0 or not coverage:
                found.append(math.exp(max(log_likelihood, -70.0)))
            else:
                found.append(_density(self.tables[k], innovation, scale * spread, scale))
        return found


@compiled
def _position_and(row: Array, count: int) -> Array:
    directions = np.zeros((count, len(row)))
    directions[0, 0] = directions[1, 1] = 1.0
    for k in range(len(row)):
        directions[count - 1, k] = row[k]
    return directions


@compiled
def _density(table: Array, miss: float, spread: float, noise_scale: float) -> float:
    total = 1e-30
    for g in range(len(table)):
        doubled = 2 * (noise_scale * table[g, 2] + spread)
        total += table[g, 0] * math.exp(-((miss - table[g, 1]) ** 2) / doubled) / doubled**0.5
    return float(total / math.sqrt(math.pi))
