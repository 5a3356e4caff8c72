"""Writes estimates and simulated logs. Every number reads back as the same float."""

from collections.abc import Iterable
from typing import TextIO

from epmf_tan.logs.recording import seconds_text
from epmf_tan.navigation.records import Estimate, Status
from epmf_tan.settings import Settings
from epmf_tan.simulation import Sample
from epmf_tan.terrain import MapFrame

_WORDS = {status: status.value for status in Status}


class EstimateWriter:
    def __init__(self, file: TextIO, frame: MapFrame) -> None:
        self._write = file.write
        self._frame = frame
        self._write("t,x,y,lat,lon,var_x,cov_xy,var_y,status\n")

    def write(self, time: str, estimate: Estimate) -> None:
        _, x, y, var_x, cov_xy, var_y, status = estimate[:7]
        if status is Status.WAITING:
            self._write(f"{time},,,,,,,,waiting\n")
            return
        place = ","
        if self._frame.georeferenced:
            latitude, longitude = self._frame.to_geographic(x, y)
            place = f"{latitude},{longitude}"
        self._write(f"{time},{x},{y},{place},{var_x},{cov_xy},{var_y},{_WORDS[status]}\n")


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
