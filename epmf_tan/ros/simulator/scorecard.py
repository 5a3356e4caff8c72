"""The simulator's account of a run: its score, and optionally its track in a file."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from epmf_tan.navigation.records import Estimate, Fix, Pair, Receiver, Record, Status
from epmf_tan.simulation.scoring import Score


class Step(NamedTuple):
    """A pose, with all that a report draws beside it."""

    estimate: Estimate
    truth: Pair
    record: Record
    receiver: Receiver
    heading_correction: float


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

    def add(self, step: Step) -> None:
        self._score.add(step.estimate, *step.truth)
        if self._file:
            line = {**step.estimate._asdict(), "truth": step.truth, "receiver": step.receiver}
            if step.record.fix:
                line["fix"] = step.record.fix
            if step.record.beams is not None:
                beams = np.asarray(step.record.beams)
                line["beams"] = beams[np.isfinite(beams).all(axis=1)].round(1).tolist()
                line["heading_correction"] = step.heading_correction
            print(json.dumps(line), file=self._file)

    def summary(self) -> str:
        return self._score.summary() if self._score.count else "No pose came back to be scored."


def read_track(track: Path) -> Iterator[Step]:
    """The steps of a track file. Their records hold only fixes and beams."""
    with track.open(encoding="utf-8") as lines:
        for line in lines:
            fields = json.loads(line)
            true_x, true_y = fields.pop("truth")
            fix, beams = fields.pop("fix", None), fields.pop("beams", None)
            record = Record(fields["stamp_ns"], fix=fix and Fix(*fix), beams=beams)
            receiver, turn = Receiver(fields.pop("receiver")), fields.pop("heading_correction", 0.0)
            estimate = Estimate(**{**fields, "status": Status(fields["status"])})
            yield Step(estimate, (true_x, true_y), record, receiver, turn)
