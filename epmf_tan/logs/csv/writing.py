"""Writes simulated logs. Every number reads back as the same float."""

import math
from collections.abc import Iterable
from typing import TextIO

from epmf_tan.logs.csv.vocabulary import BEAM_AXES
from epmf_tan.logs.recording import seconds_text
from epmf_tan.settings import Settings
from epmf_tan.simulation import Sample
from epmf_tan.terrain import MapFrame


def write_log(file: TextIO, samples: Iterable[Sample], settings: Settings, frame: MapFrame) -> None:
    """A log of the columns that this scenario has."""
    has_velocity = settings.motion.model == "odometry"
    run = settings.simulation
    has_range = run.clearance > 0 and not run.beams
    names = ["t", *["vx", "vy"] * has_velocity, "altitude", *["range"] * has_range]
    names += [f"beam{number + 1}_{axis}" for number in range(run.beams) for axis in BEAM_AXES]
    names += ["fix_lat", "fix_lon", "fix_sigma"] * bool(run.fix_sigma)
    names += ["true_x", "true_y", *["true_lat", "true_lon"] * frame.georeferenced]
    file.write(",".join(names) + "\n")
    for sample in samples:
        values: list[float | None] = [*(sample.velocity or (None, None))] * has_velocity
        values += [sample.altitude, *[sample.range] * has_range]
        if sample.ping:
            values += sample.ping.footprints.ravel().tolist()
        if run.fix_sigma:
            values += (*sample.fix[:2], run.fix_sigma) if sample.fix else [None] * 3
        values += sample.true_x, sample.true_y
        if frame.georeferenced:
            values += frame.to_geographic(sample.true_x, sample.true_y)
        cells = (
            "" if value is None or math.isnan(value) else repr(float(value)) for value in values
        )
        file.write(f"{seconds_text(sample.stamp_ns)},{','.join(cells)}\n")
