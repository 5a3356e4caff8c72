"""What the forward pass leaves for the backward one: a node for each leg, ping and fix."""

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
from epmf_tan.navigation.model.motion import Leg
from epmf_tan.navigation.model.odometer import Odometer
from epmf_tan.navigation.records import Estimate, Status
from epmf_tan.navigation.tracker import Tracker
from epmf_tan.spool import Spool

# A density with more cells is kept as its moments; the later heights will decide such a one.
_MOST_CELLS = 1500
STATUSES = list(Status)


class View(NamedTuple):
    """One tracker at one node, before any ping."""

    mean: Array
    covariance: Array
    cells: MarginalFilter | None
    epoch: int
    """Changes whenever the tracker starts anew."""
    calm: bool
    recovering: bool
    confirmed: bool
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


def _views(trackers: Trackers, *, with_cells: bool = False) -> list[View]:
    return [
        View(
            tracker.belief.mean,
            tracker.belief.covariance,
            tracker.belief.cells(_MOST_CELLS) if with_cells else None,
            tracker.epoch,
            tracker.calm,
            tracker.recovering,
            tracker.confirmed,
        )
        for tracker in _heard(trackers)
    ]


class Journal:
    def __init__(self) -> None:
        self.nodes: Spool[Node] = Spool(32)
        self.rows: Spool[tuple[float, ...]] = Spool(2000)
        """For each estimate: its node, the leg since, the measured velocity, and its own fields."""
        self.legs = array("d")
        """East, north and seconds of the leg that ends at each node."""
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
        heard, views = _heard(trackers), _views(trackers, with_cells=True)
        yield
        pairs = zip(views, heard, strict=True)
        views = [view._replace(log_likelihood=tracker.log_likelihood) for view, tracker in pairs]
        self._add(trackers, Node(clock, views, ping=ping))

    def note_estimate(self, estimate: Estimate, odometer: Odometer) -> None:
        leg = odometer.east, odometer.north, odometer.seconds
        status = STATUSES.index(estimate.status)
        rest = *estimate.velocity, estimate.bias, estimate.bias_variance, *estimate.dead_reckoning
        self.rows.append(
            (len(self.nodes) - 1, *leg, *odometer.velocity, *estimate[:6], status, *rest)
        )

    def _add(
        self, trackers: Trackers, node: Node, leg: tuple[float, ...] = (0.0, 0.0, 0.0)
    ) -> None:
        self.nodes.append(node)
        self.legs.extend(leg)
        self._clocks.append(node.clock)
        self.disowned.append(0)
        if trackers.drops > self._drops:
            self._drops = trackers.drops
            first = bisect_left(self._clocks, trackers.misled_since, self._first)
            self.disowned[first:] = b"\1" * (len(self.disowned) - first)

    def close(self) -> None:
        self.nodes.close()
        self.rows.close()
