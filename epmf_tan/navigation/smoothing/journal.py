"""What the forward pass leaves for the backward one: a node for each leg, ping and fix."""

import copy
from array import array
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from epmf_tan.estimation import Transition
from epmf_tan.estimation.arrays import Array
from epmf_tan.estimation.marginal import MarginalFilter
from epmf_tan.navigation.gnss import Trackers
from epmf_tan.navigation.measurements.beams import Ping
from epmf_tan.navigation.measurements.fixes import Position
from epmf_tan.navigation.measurements.noise import HeightNoise
from epmf_tan.navigation.model.motion import Leg
from epmf_tan.navigation.model.odometer import Odometer
from epmf_tan.navigation.records import Estimate, Pair, Status
from epmf_tan.navigation.smoothing.coarsening import kept_cells
from epmf_tan.navigation.smoothing.results import Move
from epmf_tan.navigation.tracker import Tracker
from epmf_tan.spool import Spool

_STATUSES = list(Status)


class View(NamedTuple):
    """One tracker at one node, before any ping."""

    mean: Array
    covariance: Array
    epoch: int
    """Changes whenever the tracker starts anew."""
    calm: bool
    recovering: bool
    single: bool
    cells: MarginalFilter | None = None
    noise: HeightNoise | None = None
    log_likelihood: float = np.nan
    """Of the ping."""


class Node(NamedTuple):
    clock: float
    views: list[View]
    """The witness, and the follower if it gave the output."""
    step: Transition | None = None
    """From the node before."""
    ping: Ping | None = None
    fix: Position | None = None
    begins: bool = False
    """Whether a run starts here."""


def _heard(trackers: Trackers) -> list[Tracker]:
    return trackers.all if trackers.output is trackers.follower else [trackers.witness]


def _views(trackers: Trackers) -> list[View]:
    return [
        View(t.belief.mean, t.belief.covariance, t.epoch, t.calm, t.recovering, t.single)
        for t in _heard(trackers)
    ]


class Journal:
    def __init__(self) -> None:
        self.nodes: Spool[Node] = Spool(32)
        self._rows: Spool[tuple[float, ...]] = Spool(2000)
        self._legs = array("d")
        self.top_speed = 0.0
        """The most that the odometry's usual speed has been."""
        self.disowned = bytearray()
        """For each node, whether its follower was later found to have been led astray."""
        self._clocks = array("d")
        self._first = self._drops = 0

    def note_start(self, trackers: Trackers, clock: float) -> None:
        self._first, self._drops = len(self.nodes), trackers.drops
        self._add(trackers, Node(clock, _views(trackers), begins=True))

    def note_leg(self, trackers: Trackers, leg: Leg, step: Transition) -> None:
        self._add(trackers, Node(leg.began + leg.seconds, _views(trackers), step), leg[:3])

    def note_fix(self, trackers: Trackers, clock: float, fix: Position) -> None:
        followed = fix if trackers.followed.last == clock else None
        self._add(trackers, Node(clock, _views(trackers), fix=followed))

    @contextmanager
    def noting_ping(self, trackers: Trackers, clock: float, ping: Ping) -> Iterator[None]:
        heard, views = _heard(trackers), _views(trackers)
        before = [(kept_cells(tracker.belief), copy.copy(tracker.noise)) for tracker in heard]
        yield
        for place, (tracker, (cells, noise)) in enumerate(zip(heard, before, strict=True)):
            noise.applies_learnt = tracker.noise.applies_learnt
            views[place] = views[place]._replace(
                cells=cells, noise=noise, log_likelihood=tracker.log_likelihood
            )
        self._add(trackers, Node(clock, views, ping=ping))

    def note_estimate(self, estimate: Estimate, odometer: Odometer) -> None:
        leg = odometer.east, odometer.north, odometer.seconds
        status = _STATUSES.index(estimate.status)
        rest = *estimate.velocity, estimate.bias, estimate.bias_variance, *estimate.dead_reckoning
        self.top_speed = max(self.top_speed, odometer.usual_speed)
        self._rows.append(
            (len(self.nodes) - 1, *leg, *odometer.velocity, *estimate[:6], status, *rest)
        )

    def estimates(self) -> Iterator[tuple[int, Move, Pair, Estimate]]:
        """For each record: its node, the move since, the measured velocity, and the filter's."""
        for node, east, north, seconds, v_east, v_north, *fields in self._rows:
            stamp_ns, x, y, xx, xy, yy, status, vx, vy, bias, bias_variance, x0, y0 = fields
            rest = _STATUSES[int(status)], (vx, vy), bias, bias_variance, (x0, y0)
            estimate = Estimate(int(stamp_ns), x, y, xx, xy, yy, *rest)
            yield int(node), (east, north, seconds), (v_east, v_north), estimate

    def leg(self, index: int) -> Move:
        """The one that ends at this node."""
        east, north, seconds = self._legs[3 * index : 3 * index + 3]
        return east, north, seconds

    def _add(
        self, trackers: Trackers, node: Node, leg: tuple[float, ...] = (0.0, 0.0, 0.0)
    ) -> None:
        self.nodes.append(node)
        self._legs.extend(leg)
        self._clocks.append(node.clock)
        self.disowned.append(0)
        if trackers.drops > self._drops:
            self._drops = trackers.drops
            first = bisect_left(self._clocks, trackers.misled_since, self._first)
            self.disowned[first:] = b"\1" * (len(self.disowned) - first)

    def close(self) -> None:
        self.nodes.close()
        self._rows.close()
