"""Writes simulated logs. Every number reads back as the same float."""

from collections.abc import Iterable
from typing import TextIO

from epmf_tan.logs.recording import seconds_text
from epmf_tan.settings import Settings
from epmf_tan.simulation import Sample
from epmf_tan.terrain import MapFrame


def write_log(file: TextIO, samples: Iterable[Sample], settings: Settings, frame: MapFrame) -> None:
    """A log of the columns that this scenario has."""
    has_velocity = settings.motion.model == "odometry"
    has_range = settings.simulation.clearance > 0
    names = ["t", *["vx", "vy"] * has_velocity, "altitude", *["range"] * has_range]
    names += ["true_x", "true_y", *["true_lat", "true_lon"] * frame.georeferenced]
    file.write(",".join(names) + "\n")
    for sample in samples:
        values: list[float | None] = [*(sample.velocity or (None, None))] * has_velocity
        values += [sample.altitude, *[sample.range] * has_range, sample.true_x, sample.true_y]
        if frame.georeferenced:
            values += frame.to_geographic(sample.true_x, sample.true_y)
        cells = ("" if value is None else repr(float(value)) for value in values)
        file.write(f"{seconds_text(sample.stamp_ns)},{','.join(cells)}\n")
