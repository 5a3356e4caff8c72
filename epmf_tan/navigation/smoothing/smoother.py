"""Estimates that use the whole recording."""

from collections.abc import Iterator

from epmf_tan.estimation.arrays import Array
from epmf_tan.navigation.model.motion import motion_model
from epmf_tan.navigation.navigator import Navigator
from epmf_tan.navigation.records import Estimate, Status
from epmf_tan.navigation.smoothing.backward import BackwardPass
from epmf_tan.navigation.smoothing.journal import Journal
from epmf_tan.navigation.smoothing.results import FILTERED, Result, smoothed, unsmoothed


class Smoother:
    """Listens to the navigator's records from now on. Close it to free its temporary files."""

    def __init__(self, navigator: Navigator) -> None:
        self._navigator, self._journal = navigator, Journal()
        self._results: Array | None = None
        self._closed = False
        navigator.keep_journal(self._journal)

    def look_back(self) -> Iterator[float]:
        """Stop listening and run the backward pass, giving the share that is done."""
        if self._closed:
            raise ValueError("the smoother is closed: take its estimates before closing it")
        if self._results is not None:
            return
        navigator = self._navigator
        navigator.keep_journal(None)
        backward = BackwardPass(
            navigator.settings, motion_model(navigator.settings), navigator.terrain, self._journal
        )
        for index in backward.run():
            yield 1 - index / len(backward.results)
        self._results = backward.results

    def estimates(self) -> Iterator[Estimate]:
        """One for each record, in order. This looks back first, if that has not been done."""
        for _ in self.look_back():
            pass
        assert self._results is not None
        results, held = self._results, -1
        wide = self._navigator.settings.status.tracking_sigma
        for node, part, velocity, estimate in self._journal.estimates():
            if estimate.status is Status.WAITING:
                yield estimate
                continue
            if node != held:
                held, following = node, min(node + 1, len(results) - 1)
                here, ahead = (Result(*row) for row in results[[node, following]].tolist())
                leg = self._journal.leg(following)
            if here.verdict == FILTERED or (part[2] and ahead.chain != here.chain):
                yield unsmoothed(estimate, here, part, wide)
            else:
                yield smoothed(estimate, (here, ahead), leg, part, velocity, wide)

    def close(self) -> None:
        listening, self._closed = not self._closed and self._results is None, True
        try:
            if listening:
                self._navigator.keep_journal(None)
        finally:
            self._journal.close()

    def __enter__(self) -> "Smoother":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
