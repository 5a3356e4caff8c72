"""A CSV log as the navigator's records."""

import itertools
import os
from collections.abc import Iterator
from pathlib import Path

from epmf_tan.errors import LogError
from epmf_tan.logs.csv.cells import Cells, decimal_mark
from epmf_tan.logs.csv.table import Table
from epmf_tan.logs.recording import Recording, Row, Truth
from epmf_tan.navigation.records import Record
from epmf_tan.settings import Settings
from epmf_tan.settings.navigation import MAX_COORDINATE
from epmf_tan.text import open_text

_ROWS_TO_SNIFF = 200
_PAIRS = (("vx", "vy"), ("true_lat", "true_lon"), ("true_x", "true_y"))


class CsvLog(Recording):
    """Opening checks the header against the settings. `notices` grows as rows are read."""

    def __init__(self, path: Path, settings: Settings) -> None:
        super().__init__()
        self._path = path
        self._on_ground = settings.input.range_type == "none"
        self._uses_odometry = settings.motion.model == "odometry"
        try:
            self._file = open_text(path)
        except OSError as error:
            raise LogError(f"cannot read {path}: {error.strerror}") from error
        try:
            self._table = Table(self._file, str(path))
            self._check_columns()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._file.close()

    def share_done(self) -> float:
        size = self._path.stat().st_size
        if not (size and self._file.seekable()):
            return 0.0
        return os.lseek(self._file.fileno(), 0, os.SEEK_CUR) / size

    def read(self) -> Iterator[Row]:
        columns = self._table.columns
        names = ("vx", "vy", "height", "altitude", "range", *_PAIRS[1], *_PAIRS[2])
        subtracts = "range" in columns
        for line, stamp, time, values in self._values(names):
            vx, vy, height, altitude, distance, latitude, longitude, x, y = values
            if height is None and altitude is not None:
                if distance is not None and distance > 0:
                    height = altitude - distance
                elif self._on_ground and not subtracts:
                    height = altitude
            if altitude is None and self._on_ground:
                altitude = height
            velocity = None if vx is None or vy is None or not self._uses_odometry else (vx, vy)
            place = None if latitude is None or longitude is None else (latitude, longitude)
            xy = None if x is None or y is None else (x, y)
            if (place and abs(place[0]) > 90) or (xy and sum(map(abs, xy)) >= MAX_COORDINATE):
                raise self._table.error(line, f"the truth {place or xy} is no place")
            truth = Truth(place, xy) if place or xy else None
            yield Row(time, Record(stamp, velocity, height, altitude), truth)

    def _values(self, names: tuple[str, ...]) -> Iterator[tuple[int, int, str, list[float | None]]]:
        table = self._table
        rows = table.rows()
        head = list(itertools.islice(rows, _ROWS_TO_SNIFF))
        if not head:
            raise table.error(table.header_line, "there are no rows below the header")
        sample = (cells[index] for _, cells in head for index in table.columns.values())
        reader = Cells(decimal_mark(sample, table.delimiter))
        number, time_index = reader.number, table.columns["t"]
        indices = [table.columns.get(name) for name in names]
        last_stamp, went_back = None, False
        for line, cells in itertools.chain(head, rows):
            try:
                stamp, time = reader.time(cells[time_index])
                values = [None if index is None else number(cells[index]) for index in indices]
            except ValueError as error:
                raise self._explain(line, cells, reader, names) from error
            if last_stamp is not None and stamp < last_stamp and not went_back:
                went_back = True
                self.notices.append(f"{self._path}, line {line}: time goes back")
            last_stamp = stamp
            yield line, stamp, time, values

    def _explain(
        self, line: int, cells: list[str], reader: Cells, names: tuple[str, ...]
    ) -> LogError:
        for name in ("t", *names):
            cell = cells[self._table.columns[name]] if name in self._table.columns else ""
            try:
                reader.time(cell) if name == "t" else reader.number(cell)
            except ValueError as error:
                return self._table.error(line, f"{name} {cell[:40]!r} {error}")
        return self._table.error(line, "its cells mix decimal points and decimal commas")

    def _check_columns(self) -> None:
        table, columns = self._table, self._table.columns
        lacks = [
            b for pair in _PAIRS for a, b in (pair, pair[::-1]) if a in columns and b not in columns
        ]
        if lacks:
            cause = f"no column {lacks[0]}"
        elif self._uses_odometry and "vx" not in columns:
            cause = "no columns vx and vy, which motion.model odometry needs"
        elif "height" not in columns and "altitude" not in columns:
            cause = "no column height, nor altitude and range"
        elif not ("height" in columns or "range" in columns or self._on_ground):
            cause = "no column range or height (on the ground, set input.range_type to none)"
        else:
            return
        raise table.error(table.header_line, f"{cause}; it has {', '.join(table.header)[:200]}")
