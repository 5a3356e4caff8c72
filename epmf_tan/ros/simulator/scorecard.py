"""The simulator's account of a run: its score, and optionally its track in a file."""

import json
from collections.abc import Iterator
from pathlib import Path

from epmf_tan.navigation.records import Estimate, Pair, Status
from epmf_tan.simulation.scoring import Score


class Scorecard:
    """A context manager, which closes the track file."""

    def __init__(self, track: Path | None) -> None:
        self._score = Score()
        self._file = track.open("w", encoding="utf-8") if track else None

    def __enter__(self) -> "Scorecard":
        return self

    def __exit__(self, *_: object) -> None:
        if self._file:
            self._file.close()

    def add(self, estimate: Estimate, truth: Pair) -> None:
        self._score.add(estimate, *truth)
        if self._file:
            print(json.dumps({**estimate._asdict(), "truth": truth}), file=self._file)

    def summary(self) -> str:
        return self._score.summary() if self._score.count else "No pose came back to be scored."


def read_track(track: Path) -> Iterator[tuple[Estimate, Pair]]:
    """The estimates of a track file, each with its truth."""
    with track.open(encoding="utf-8") as lines:
        for line in lines:
            fields = json.loads(line)
            true_x, true_y = fields.pop("truth")
            yield Estimate(**{**fields, "status": Status(fields["status"])}), (true_x, true_y)
