"""Any recording as a CSV log, with what the usual columns cannot hold in columns of our own."""

import math
import pickle
import tempfile
from collections.abc import Iterable, Mapping
from typing import TextIO

import numpy as np

from epmf_tan.logs.csv.columns import beam_numbers
from epmf_tan.logs.csv.vocabulary import BEAM_AXES, OWN_COLUMNS
from epmf_tan.logs.recording import Recording, Row
from epmf_tan.messages import Start
from epmf_tan.navigation.records import Fix, Record

_SENSORS = ("vx", "vy", "altitude", "range", "height")
_FIX = ("fix_lat", "fix_lon", "fix_sigma", "fix_var_east", "fix_cov_east_north", "fix_var_north")
_TRUTH = ("true_lat", "true_lon", "true_sigma", "true_x", "true_y")
_START = tuple(f"tan_start_{name}" for name in Start._fields)
_OFFSET = ("tan_offset_east", "tan_offset_north")


def write_converted(file: TextIO, recording: Recording, rows: Iterable[Row]) -> dict[str, int]:
    """Every number reads back as the same float. Returns the count of readings in each column."""
    counts = {"t": 0}
    # Which columns there are shows only at the end.
    with tempfile.TemporaryFile() as spool:
        before: Row | None = None
        for row in rows:
            numbers = _numbers(row, before) | ({} if before else _numbers_of_first_row(recording))
            cells = {name: repr(float(n)) for name, n in numbers.items() if math.isfinite(n)}
            cells |= {"t": row.time, "tan_restart": str(int(row.restart))}
            for name in cells:
                counts[name] = counts.get(name, 0) + 1
            pickle.dump(cells, spool)
            before = row
        names = _columns(counts, recording.has_ranges)
        file.write(",".join(names) + "\n")
        spool.seek(0)
        for _ in range(counts["t"]):
            cells = pickle.load(spool)
            file.write(",".join([cells.get(name, "") for name in names]) + "\n")
    return counts


class OwnColumns:
    """Reads our own columns back, row after row."""

    def __init__(self) -> None:
        self._last_ns = self._skipped_ns = 0

    def restore(self, row: Row, numbers: Mapping[str, float]) -> Row:
        stamp, restart = row.record.stamp_ns, bool(numbers.get("tan_restart"))
        if restart:
            self._skipped_ns = 0
        elif numbers.get("tan_clock_set"):
            self._skipped_ns += stamp - self._last_ns
        self._last_ns = stamp
        east, north = (numbers.get(name, 0.0) for name in _OFFSET)
        record = row.record._replace(stamp_ns=stamp - self._skipped_ns, height_offset=(east, north))
        start = None
        if numbers.keys() & _START:
            start = Start(*(numbers.get(name, math.nan) for name in _START))
        return row._replace(record=record, start=start, restart=restart)


def _columns(used: Mapping[str, int], has_ranges: bool) -> list[str]:
    beams = [f"beam{n}_{axis}" for n in beam_numbers(used) for axis in BEAM_AXES]
    always = {"t", "altitude", "tan_restart", *beams}
    # With no such column, the altitudes of a ground vehicle would all be taken for heights.
    always |= {"range"} if has_ranges or "height" in used else set()
    names = ("t", *_SENSORS, *beams, *_FIX, *_TRUTH, *OWN_COLUMNS)
    return [name for name in names if name in always or name in used]


def _numbers_of_first_row(recording: Recording) -> dict[str, float]:
    ground = ("tan_ground_lat", "tan_ground_lon", "tan_ground_height")
    start = ("tan_start_lat", "tan_start_lon")
    return _named(start, recording.default_start) | _named(ground, recording.ground)


def _numbers(row: Row, before: Row | None) -> dict[str, float]:
    numbers = _readings(row.record) | _named(_START, row.start)
    if before and before.record.stamp_ns == row.record.stamp_ns and before.time != row.time:
        numbers["tan_clock_set"] = 1
    if row.truth:
        numbers |= _named(_TRUTH[:2], row.truth.geographic) | _named(_TRUTH[3:], row.truth.xy)
        if row.truth.sigma:
            numbers["true_sigma"] = row.truth.sigma
    return numbers


def _readings(record: Record) -> dict[str, float]:
    numbers = _named(("vx", "vy"), record.velocity)
    if record.altitude is not None:
        numbers["altitude"] = record.altitude
    if record.height is not None:
        # The height is what is read back, since a difference of two numbers would be rounded.
        numbers["height"] = record.height
        if record.altitude is not None and record.altitude > record.height:
            numbers["range"] = round(record.altitude - record.height, 9)
        if any(record.height_offset):
            numbers |= _named(_OFFSET, record.height_offset)
    if record.beams is not None:
        for number, beam in enumerate(np.reshape(record.beams, (-1, 3)).tolist(), 1):
            numbers |= _named([f"beam{number}_{axis}" for axis in BEAM_AXES], beam)
    return numbers | (_fix_numbers(record.fix) if record.fix else {})


def _fix_numbers(fix: Fix) -> dict[str, float]:
    sigma = math.sqrt(abs(fix.var_east + fix.var_north) / 2)
    numbers = _named(_FIX[:3], (fix.latitude, fix.longitude, sigma))
    is_round = fix[2:] == (sigma * sigma, 0.0, sigma * sigma)
    return numbers if is_round else numbers | _named(_FIX[3:], fix[2:])


def _named(names: Iterable[str], values: Iterable[float] | None) -> dict[str, float]:
    return {} if values is None else dict(zip(names, values, strict=True))
