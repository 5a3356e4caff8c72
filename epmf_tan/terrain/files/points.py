"""Tables of x, y and height as text: XYZ grids and soundings."""

import io
import itertools
import math
import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epmf_tan.errors import MapError
from epmf_tan.terrain.files.columns import Columns, choose_columns
from epmf_tan.terrain.files.source import HEAD_BYTES, NotAMapError, Source
from epmf_tan.terrain.frame import Floats

MOST_POINTS = 30_000_000
_CHUNK_LINES = 100_000
_COMMENT_MARKS = ("#", "//", "%", "!", ">", "*", "\x1a")
_NO_VALUE = ("", "na", "n/a", "null", "none", "nodata", "-")
_GRID_HEADER = re.compile(r"\s*(ncols|nrows|dsaa|north:|[xy]llc)", re.IGNORECASE)


class Points(NamedTuple):
    """`z` is as written, and NaN where it is missing."""

    x: Floats
    y: Floats
    z: Floats
    columns: Columns
    notices: list[str]


class _Dialect(NamedTuple):
    # None stands for any white space.
    separator: str | None
    decimal_comma: bool

    def clean(self, text: str) -> str:
        text = text.replace('"', "").replace("\N{MINUS SIGN}", "-")
        return text.replace(",", ".") if self.decimal_comma else text

    def fields(self, line: str) -> list[str]:
        return [field.strip() for field in self.clean(line).split(self.separator)]


_DIALECTS = (
    *(_Dialect(separator, True) for separator in (";", "|", "\t")),
    *(_Dialect(",", False), _Dialect(None, True)),
)


class _Layout(NamedTuple):
    encoding: str
    dialect: _Dialect
    preamble: list[str]
    width: int
    bytes_per_row: float


def is_table(head: bytes) -> bool:
    """Whether a file that starts so is text with rows of three or more numbers."""
    return _layout(head) is not None


def read_points(source: Source, names: Sequence[str] = ()) -> Points:
    """`names` picks the columns of x, y and height by header or by number, counted from 1."""
    layout = _layout(source.head())
    if layout is None:
        raise NotAMapError(f"{source.name} is no table of x, y and height as text")
    notices: list[str] = []
    columns = choose_columns(source.name, _header(layout), layout.width, names, notices)
    if source.size() > MOST_POINTS * layout.bytes_per_row:
        raise MapError(
            f"{source.name} holds over {MOST_POINTS:,} points: split it, or thin it with "
            "gmt blockmedian"
        )
    parts = []
    with source.open() as stream, io.TextIOWrapper(stream, layout.encoding, "replace") as text:
        rows, number = itertools.islice(text, len(layout.preamble), None), len(layout.preamble) + 1
        while lines := list(itertools.islice(rows, _CHUNK_LINES)):
            if _is_cut_short(lines, layout.dialect, max(columns.indices)):
                notices.append(f"its last line, {lines.pop().strip()!r}, looks cut short: left out")
            parts.append(_parse(source.name, lines, number, layout, columns.indices))
            number += len(lines)
    table = np.concatenate(parts)
    x, y, z = table[np.isfinite(table[:, :2]).all(axis=1)].T
    if not np.isfinite(z).any():
        raise NotAMapError(f"{source.name} holds no point with both a place and a height")
    return Points(x, y, np.where(np.isfinite(z), z, np.nan), columns, notices)


def _layout(head: bytes) -> _Layout | None:
    encoding = "utf-16" if head.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    text = head.decode(encoding, "replace")
    if "\0" in text or _GRID_HEADER.match(text):
        return None
    lines = re.split(r"\r\n|\r|\n", text)[: -1 if len(head) == HEAD_BYTES else None]
    rows = [(index, line) for index, line in enumerate(lines) if not _is_comment(line)]
    # The last rows are surely data; the first that is like them ends the preamble.
    sample = [line for _, line in rows[-max(min(len(rows) // 2, 20), 3) :]]
    for dialect in _DIALECTS:
        widths = [len(dialect.fields(line)) for line in sample if _is_row(dialect, line)]
        if len(widths) > max(len(sample) / 2, 1):
            width = sorted(widths)[len(widths) // 2]
            start = next(
                index
                for index, line in rows
                if _is_row(dialect, line, 2) and len(dialect.fields(line)) >= min(width, 3)
            )
            return _Layout(encoding, dialect, lines[:start], width, len(head) / len(lines))
    return None


def _is_comment(line: str) -> bool:
    return not line.strip(" \t\r\n,;") or line.lstrip().startswith(_COMMENT_MARKS)


def _is_row(dialect: _Dialect, line: str, least: int = 3) -> bool:
    fields = dialect.fields(line)
    numbers = sum(_number(field) is not None for field in fields if field)
    # Words among the numbers of a line that white space splits make it prose.
    prose = dialect.separator is None and numbers <= len(fields) / 2
    return not prose and numbers >= 2 and numbers + fields.count("") >= least


def _number(field: str) -> float | None:
    try:
        return float(field)
    except ValueError:
        return math.nan if field.lower() in _NO_VALUE else None


def _header(layout: _Layout) -> list[list[str]]:
    """The lines of the preamble that have a name for each column, the last first."""
    headers = []
    for line in reversed(layout.preamble):
        # A unit in brackets belongs to the name before it.
        text = re.sub(r" +(?=[(\[])", "", line.lstrip("".join(_COMMENT_MARKS) + " "))
        text = text.replace('"', "").rpartition(": ")[2]
        for separator in (layout.dialect.separator, ",", None):
            fields = [field.strip() for field in text.split(separator)]
            if len(fields) == layout.width or (len(fields) == layout.width - 1 and len(fields) > 2):
                headers.append(fields)
                break
    return headers


def _is_cut_short(lines: list[str], dialect: _Dialect, last_column: int) -> bool:
    """Whether the file ends in mid-line, where 61 might stand for 612.5."""
    if lines[-1].endswith("\n") or _is_comment(lines[-1]) or len(lines) < 4:
        return False
    *others, last = (dialect.fields(line)[last_column:] for line in lines[-50:])
    lengths = [len(fields[0]) for fields in others if fields]
    return not last or (len(last) == 1 and len(last[0]) < min(lengths, default=0))


def _parse(
    name: str, lines: list[str], first: int, layout: _Layout, indices: tuple[int, int, int]
) -> Floats:
    dialect = layout.dialect
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*(no data|Empty input)")
            text = io.StringIO(dialect.clean("".join(lines)))
            return np.loadtxt(text, delimiter=dialect.separator, usecols=indices, ndmin=2)
    except (ValueError, IndexError):
        pass
    rows = []
    for number, line in enumerate(lines, first):
        # Files that were joined repeat their header.
        if _is_comment(line) or line.rstrip("\n") in layout.preamble:
            continue
        fields = dialect.fields(line.partition("#")[0])
        if len(fields) == indices[2] > max(indices[:2]):
            fields.append("")
        row = [_number(fields[index]) if index < len(fields) else None for index in indices]
        if None in row:
            raise MapError(f"{name}, line {number}: {line.strip()[:60]!r} is no x, y and height")
        rows.append(row)
    return np.array(rows, float).reshape(-1, 3)
