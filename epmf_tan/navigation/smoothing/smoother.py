"""Estimates that use the whole recording."""

import math
from collections.abc import Iterator

from epmf_tan.navigation.model.motion import motion_model
from epmf_tan.navigation.navigator import Navigator
from epmf_tan.navigation.records import Estimate, Status
from epmf_tan.navigation.smoothing.backward import (
    ADRIFT,
    CONFIRMED,
    FILTERED,
    VERDICT,
    BackwardPass,
)
from epmf_tan.navigation.smoothing.journal import STATUSES, Journal


class Smoother:
    """Listens to a navigator that has had no record yet. Close it to free its temporary files."""

    def __init__(self, navigator: Navigator) -> None:
        self._navigator, self._journal = navigator, Journal()
        self._backward: BackwardPass | None = None
        navigator.keep_journal(self._journal)

    def look_back(self) -> Iterator[float]:
        """Stop listening and run the backward pass, giving the share that is done."""
        navigator = self._navigator
        navigator.keep_journal(None)
        backward = BackwardPass(
            navigator.settings, motion_model(navigator.settings), navigator.terrain, self._journal
        )
        for index in backward.run():
            yield 1 - index / len(backward.results)
        self._backward = backward

    def estimates(self) -> Iterator[Estimate]:
        """One for each record, in order. This looks back first, if that has not been done."""
        if self._backward is None:
            for _ in self.look_back():
                pass
        assert self._backward
        results, held, here, ahead = self._backward.results, -1, [0.0], [0.0]
        leg: tuple[float, ...] = ()
        for node, east, north, seconds, v_east, v_north, *fields in self._journal.rows:
            estimate = _filtered(fields)
            if estimate.status is Status.WAITING:
                yield estimate
                continue
            if node != held:
                held, here = int(node), results[int(node)].tolist()
                ahead, leg = here, (0.0, 0.0, 0.0)
                if held + 1 < len(results) and results[held + 1, VERDICT] != FILTERED:
                    leg = tuple(self._journal.legs[3 * held + 3 : 3 * held + 6])
                    ahead = results[held + 1].tolist() if leg[2] else here
            if here[VERDICT] == FILTERED or (seconds and not leg[2]):
                yield self._widened(estimate, here[ADRIFT])
            else:
                yield self._between(
                    estimate, here, ahead, leg, (east, north, seconds), (v_east, v_north)
                )

    def _widened(self, estimate: Estimate, adrift: float) -> Estimate:
        """The filter's own estimate, where a fault may have begun unnoticed."""
        var_x, var_y = estimate.var_x + adrift**2, estimate.var_y + adrift**2
        wide = adrift > self._navigator.settings.status.tracking_sigma
        status = (
            Status.SEARCHING if wide and estimate.status is Status.TRACKING else estimate.status
        )
        return estimate._replace(var_x=var_x, var_y=var_y, status=status)

    def _between(
        self,
        filtered: Estimate,
        here: list[float],
        ahead: list[float],
        leg: tuple[float, ...],
        part: tuple[float, float, float],
        velocity: tuple[float, float],
    ) -> Estimate:
        """Part of the way along the leg between two smoothed nodes."""
        share = part[2] / leg[2] if part[2] else 0.0
        x, y, xx, xy, yy, cosine, sine, drift_x, drift_y, bias, bias_variance = (
            [a + share * (b - a) for a, b in zip(here[:11], ahead, strict=False)]
            if share
            else here[:11]
        )
        # What the measured path does beyond a straight line between the nodes.
        east, north = part[0] - share * leg[0], part[1] - share * leg[1]
        x, y = x + cosine * east - sine * north, y + sine * east + cosine * north
        east, north = velocity
        over_ground = cosine * east - sine * north + drift_x, sine * east + cosine * north + drift_y
        status = filtered.status
        if status is not Status.COASTING:
            major = (xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)
            narrow = major <= self._navigator.settings.status.tracking_sigma**2
            status = Status.TRACKING if narrow and here[VERDICT] == CONFIRMED else Status.SEARCHING
        return Estimate(
            filtered.stamp_ns,
            x,
            y,
            xx,
            xy,
            yy,
            status,
            over_ground,
            bias,
            bias_variance,
            filtered.dead_reckoning,
        )

    def close(self) -> None:
        self._navigator.keep_journal(None)
        self._journal.close()

    def __enter__(self) -> "Smoother":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _filtered(fields: list[float]) -> Estimate:
    stamp_ns, x, y, xx, xy, yy, status, vx, vy, bias, bias_variance, reckoned_x, reckoned_y = fields
    rest = (vx, vy), bias, bias_variance, (reckoned_x, reckoned_y)
    return Estimate(int(stamp_ns), x, y, xx, xy, yy, STATUSES[int(status)], *rest)
