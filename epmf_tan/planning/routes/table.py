"""CSV with a latitude and a longitude, in the dialects and spellings that logs may have."""

import csv
import io
import re
from typing import NamedTuple

from epmf_tan.logs.csv.cells import Cells, decimal_mark
from epmf_tan.logs.csv.vocabulary import read_heading, units_of
from epmf_tan.planning.route import MOST_POINTS, too_many_points
from epmf_tan.planning.routes.points import Points

_DELIMITERS = ",;\t| "
_MOST_TITLE_LINES, _ROWS_TO_SNIFF = 100, 200
_LONGEST_LINE, _LONGEST_HEADER, _LONGEST_CELL = 100_000, 5000, 60
# In order of preference. The last is what a GIS calls them.
_NAMES = (("true_lat", "true_lon"), ("fix_lat", "fix_lon"), ("y", "x"))
_PADDING = " \t\xa0\ufeff\u200b"
_PART = r"(\d+(?:[.,]\d+)?)"
_SEXAGESIMAL = re.compile(
    rf"([NSEW+−-]?) ?{_PART}(?:[°º\ufffd: ] ?(?:{_PART}(?:['′’: ] ?(?:{_PART}(?:[\"″”]|'')?)?)?)?)?"
    r" ?([NSEW]?)"
)


class _Header(NamedTuple):
    line: int
    delimiter: str
    titles: list[str]
    places: tuple[int, ...]
    factors: tuple[float, ...]


def table_points(text: str, points: Points) -> None:
    if text.count("\n") > 2 * MOST_POINTS:
        raise too_many_points(points.name)
    lines = text.split("\n")
    if max(map(len, lines)) > _LONGEST_LINE:
        raise points.error(f"it is no table: a line has over {_LONGEST_LINE:,} characters")
    header = _find_header(lines[:_MOST_TITLE_LINES], points)
    rows = _rows(lines, header, points)
    sample = (cell for _, cells in rows[:_ROWS_TO_SNIFF] for cell in cells)
    reader = Cells(decimal_mark(sample, header.delimiter))
    for line, cells in rows:
        degrees = []
        for cell, factor, signs in zip(cells, header.factors, ("NS", "EW"), strict=True):
            try:
                degrees.append(_degrees(cell, reader, factor, signs))
            except ValueError as error:
                raise points.error(f"line {line}: {cell[:40]!r} {error}") from None
        latitude, longitude = degrees
        if latitude is None and longitude is None:
            continue
        if latitude is None or longitude is None:
            raise points.error(f"line {line} has only one of lat and lon")
        if latitude == longitude == 0.0:
            points.note("rows at latitude 0 and longitude 0 are left out")
        else:
            points.add((latitude, longitude))


def _find_header(lines: list[str], points: Points) -> _Header:
    found: list[_Header] = []
    for number, line in enumerate(lines, 1):
        if found and re.match(r"\W*\d", line):
            break
        for delimiter in _DELIMITERS:
            text = line[:_LONGEST_HEADER].lstrip("# \ufeff")
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
            titles = [cell.strip(_PADDING) for cell in cells]
            if columns := _columns(titles, points):
                found.append(_Header(number, delimiter, titles, *columns))
                break
        if found and not re.match(r"\s*#", line) and found[-1].delimiter != " ":
            break
    if not found:
        first = next((line.strip() for line in lines if line.strip()), "")
        raise points.error(f"there is no header with lat and lon; it begins {first[:60]!r}")
    return found[-1]


def _columns(titles: list[str], points: Points) -> tuple[tuple[int, ...], tuple[float, ...]] | None:
    named: dict[str, list[tuple[int, int, float]]] = {}
    for place, title in enumerate(titles):
        heading = (
            read_heading(title[:_LONGEST_CELL]) if re.search("lat|lon|lng", title.lower()) else None
        )
        if heading:
            factor = units_of(heading.name).get(heading.unit, 1.0)
            # A route's own `lat` comes before a log's `true_lat`.
            rank = heading.rank if title.lower().startswith("l") else 100 + heading.rank
            named.setdefault(heading.name, []).append((rank, place, factor))
        elif title.lower() in ("x", "y"):
            named[title.lower()] = [(0, place, 1.0)]
    for names in _NAMES:
        if all(name in named for name in names):
            ranks, places, factors = zip(*(min(named[name]) for name in names), strict=True)
            for name, rank, place in zip(names, ranks, places, strict=True):
                if sum(rival[0] == rank for rival in named[name]) > 1:
                    raise points.error(f"two columns are named {titles[place][:40]!r}")
            return places, factors
    return None


def _rows(lines: list[str], header: _Header, points: Points) -> list[tuple[int, list[str]]]:
    """Each row's line number, and its latitude and longitude as text."""
    kept = ("" if re.match(r"#(\s|$)", line) else line.strip(" ") for line in lines[header.line :])
    source = io.StringIO("\n".join(kept))
    reader = csv.reader(source, delimiter=header.delimiter, skipinitialspace=True, strict=True)
    rows: list[tuple[int, list[str]]] = []
    try:
        for cells in reader:
            line, words = header.line + reader.line_num, [cell.strip(_PADDING) for cell in cells]
            short = len(words) <= max(header.places)
            if not any(words) or words == header.titles or (short and words[0].startswith("#")):
                continue
            if short or any(words[len(header.titles) :]):
                counts = f"the header has {len(header.titles)} cells and line {line} {len(words)}"
                raise points.error(counts + " (quote decimal commas)" * (not short))
            chosen = [words[place] for place in header.places]
            if max(map(len, chosen)) > _LONGEST_CELL:
                raise points.error(f"line {line}: {max(chosen, key=len)[:40]!r}… is no number")
            if len(rows) > MOST_POINTS:
                raise too_many_points(points.name)
            is_units = line == header.line + 1 and not re.search(r"\d", "".join(chosen))
            is_struck_out = 0 in header.places and re.match(r"#[-+\d]", words[0])
            if not (is_units or is_struck_out):
                rows.append((line, chosen))
    except csv.Error as error:
        raise points.error(f"line {header.line + reader.line_num} is no CSV: {error}") from None
    return rows


def _degrees(cell: str, reader: Cells, factor: float, signs: str) -> float | None:
    """A number, or degrees with minutes and seconds or a hemisphere, as in 36°12'30"N."""
    try:
        value = reader.number(cell)
    except ValueError:
        match = _SEXAGESIMAL.fullmatch(cell.upper())
        if not match or not re.search(r"[^\d.,+−-]", cell):
            raise
        sign, *parts, hemisphere = match.groups()
        degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
        if max(minutes, seconds) >= 60 or (sign and hemisphere):
            raise ValueError("is no angle") from None
        side = sign + hemisphere
        if side.isalpha() and side not in signs:
            raise ValueError("is in the wrong column: lat and lon are swapped") from None
        return (degrees + minutes / 60 + seconds / 3600) * (-1 if side in tuple("SW-−") else 1)
    return None if value is None else value * factor
