"""Finds the header and the dialect of a CSV log, and gives its rows of text."""

import csv
import itertools
import re
from collections.abc import Iterator
from typing import TextIO

from epmf_tan.errors import LogError

_METRES = ("m", "metres", "meters")
_DEGREES = ("deg", "degrees", "°", "\ufffd")
COLUMN_UNITS = {
    "t": ("s", "sec", "seconds", "utc"),
    "vx": ("m/s",),
    "vy": ("m/s",),
    "height": _METRES,
    "altitude": _METRES,
    "range": _METRES,
    "true_x": _METRES,
    "true_y": _METRES,
    "true_lat": _DEGREES,
    "true_lon": _DEGREES,
}
_TIME_NAMES = ("time", "timestamp", "stamp")
_DELIMITERS = ",;\t| "
_MOST_TITLE_LINES = 100
_LONGEST_LINE = 100_000


class Table:
    """`columns` maps each known name that the header has to its index."""

    def __init__(self, file: TextIO, name: str) -> None:
        self._name = name
        self._file = file
        self.columns: dict[str, int] = {}
        self.header: list[str] = []
        self.delimiter = ","
        self.header_line = 0
        self._find_header()

    def error(self, line: int, cause: str) -> LogError:
        return LogError(f"{self._name}, line {line}: {cause}")

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's line number and cells, less blanks, comments, units and repeated headers."""
        lines = map(str.strip, self._lines()) if self.delimiter == " " else self._lines()
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True)
        width, time = len(self.header), self.columns["t"]
        line = self.header_line
        try:
            for cells in reader:
                first, line = line + 1, self.header_line + reader.line_num
                ordinary = len(cells) == width and cells[time][:1].isdigit()
                if (ordinary and not time) or self._holds_data(first, cells):
                    yield first, cells
        except csv.Error as error:
            raise self.error(line + 1, f"a quotation mark is out of place ({error})") from error

    def _lines(self) -> Iterator[str]:
        while line := self._file.readline(_LONGEST_LINE):
            if len(line) == _LONGEST_LINE or "\0" in line:
                raise LogError(f"{self._name} is no CSV log: it has binary data or endless lines")
            # A comment may hold a stray quotation mark.
            yield "\n" if line[0] == "#" and self.columns and line[:4] != "#N/A" else line

    def _holds_data(self, line: int, cells: list[str]) -> bool:
        words = [cell.strip(" \t\xa0\ufeff\x1a") for cell in cells]
        if not any(words) or words[: len(self.header)] == self.header:
            return False
        if len(cells) <= max(self.columns.values()) or any(words[len(self.header) :]):
            width = len(self.header)
            hint = " (quote decimal commas)" if self.delimiter == "," and len(cells) > width else ""
            raise self.error(line, f"the header has {width} cells and this row {len(cells)}{hint}")
        return not all(
            words[index].strip("([])").lower() in ("", "-", *COLUMN_UNITS[name])
            for name, index in self.columns.items()
        )

    def _find_header(self) -> None:
        likeliest = (-1, 0, "")
        for number, line in enumerate(itertools.islice(self._lines(), _MOST_TITLE_LINES), 1):
            for delimiter in _DELIMITERS:
                text = line.strip(" \n\ufeff").lstrip("# ")
                cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
                names = [_split_unit(cell)[0] for cell in cells]
                known = len(COLUMN_UNITS.keys() & names)
                readings = known - ("t" in names)
                # In a title, the words of a sentence may happen to be the names of columns.
                is_prose = delimiter == " " and ("t" not in names or 2 * known <= len(names))
                if readings and not is_prose and {"t", *_TIME_NAMES} & set(names):
                    self.header_line, self.delimiter = number, delimiter
                    self.header = [cell.strip() for cell in cells]
                    self._name_columns(names)
                    return
                if text and known > likeliest[0]:
                    likeliest = known, number, text
        if not likeliest[2]:
            raise LogError(f"{self._name} is empty")
        wanted = "t, vx, vy, and height or altitude and range"
        raise self.error(likeliest[1], f"no header with {wanted}; found {likeliest[2][:80]!r}")

    def _name_columns(self, names: list[str]) -> None:
        if "t" not in names:
            names[next(names.index(name) for name in _TIME_NAMES if name in names)] = "t"
        for index, (name, cell) in enumerate(zip(names, self.header, strict=True)):
            if name not in COLUMN_UNITS:
                continue
            if name in self.columns:
                raise self.error(self.header_line, f"two columns are named {name}")
            if _split_unit(cell)[1] not in ("", *COLUMN_UNITS[name]):
                raise self.error(self.header_line, f"{cell!r} must be in {COLUMN_UNITS[name][0]}")
            self.columns[name] = index


def _split_unit(cell: str) -> tuple[str, str]:
    """`True Lat (deg)` is true_lat in deg."""
    name, _, unit = re.sub(r"[(\[]", "(", cell.lower()).partition("(")
    return "_".join(re.findall(r"[^\s_\ufeff\u200b-]+", name)), unit.strip(")] \t")
