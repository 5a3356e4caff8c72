"""Which columns of a table hold x, y and the height, and in which units."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from epmf_tan.errors import MapError
from epmf_tan.terrain.files.naming import says_depths, says_only_heights, words
from epmf_tan.terrain.files.source import NotAMapError
from epmf_tan.terrain.files.units import metres_per

# For each axis, its words as an angle and as a length.
_EAST = ("lon|long|lng|longitude", "x|e|east|easting|ost|rechtswert|rw")
_NORTH = ("lat|latitude", "y|n|north|northing|nord|hochwert|hw")


class Columns(NamedTuple):
    """`indices` are of x, y and height; `label` is the header of the last."""

    indices: tuple[int, int, int]
    named: bool = False
    axis_unit: str = ""
    label: str = ""
    height_unit: str = ""


def choose_columns(
    name: str, headers: list[list[str]], width: int, given: Sequence[str], notices: list[str]
) -> Columns:
    """`headers` are the lines that might name the columns. What is assumed goes to `notices`."""
    header = next((line for line in headers if _axes(line)), None)
    units = next((line for line in headers if line is not header and _are_units(line)), None)
    if given:
        header = header or next((line for line in headers if line is not units), None)
        x, y, z = (_given_index(name, header or [], width, word) for word in given)
    elif header is not None:
        x, y = _axes(header) or (0, 1)
        z = _height_index(name, header, x, y, notices)
    elif width > 4:
        raise NotAMapError(f"{name} has {width} columns, and no header that names x and y")
    else:
        notices.append("no header names its columns: assumed x (east), y (north), height")
        label = headers[0][2] if headers and says_only_heights(headers[0][2]) else ""
        return Columns((0, 1, 2), label=label, height_unit=_unit(label))
    labels = [
        " ".join(line[index] for line in (header, units) if line and index < len(line))
        for index in (x, z)
    ]
    angular = _matches(labels[0], _EAST[0] + "|deg|degrees?")
    return Columns(
        (x, y, z), True, "degrees" if angular else _unit(labels[0]), labels[1], _unit(labels[1])
    )


def _matches(label: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words(label))


def _axes(header: list[str]) -> tuple[int, int] | None:
    """The first column for each axis, both as angles or else both as lengths."""
    for patterns in zip(_EAST, _NORTH, strict=True):
        x, y = (
            next((index for index, label in enumerate(header) if _matches(label, pattern)), None)
            for pattern in patterns
        )
        if x is not None and y is not None and x != y:
            return x, y
    return None


def _height_index(name: str, header: list[str], x: int, y: int, notices: list[str]) -> int:
    others = [index for index, label in enumerate(header) if index not in (x, y) and label]
    likely = [index for index in others if says_only_heights(header[index])]
    # A boat's log has its antenna's altitude beside the depth.
    likely = [index for index in likely if says_depths(header[index])] or likely or others
    if len(likely) != 1:
        raise NotAMapError(
            f"{name} does not say which of its columns ({', '.join(header)[:120]}) is the height: "
            "name them with epmf-tan map grid --columns X Y HEIGHT"
        )
    if len(others) > 1:
        notices.append(f"several columns: assumed heights in {header[likely[0]]!r}")
    return likely[0]


def _given_index(name: str, header: list[str], width: int, word: str) -> int:
    labels = [label.lower().replace(" ", "") for label in header]
    if (label := word.lower().replace(" ", "")) in labels:
        return labels.index(label)
    if word.isdecimal() and 1 <= int(word) <= width:
        return int(word) - 1
    raise MapError(f"{name} has no column {word!r}, only {', '.join(header) or f'1 to {width}'}")


def _are_units(line: list[str]) -> bool:
    return any(map(metres_per, line)) and not any(map(says_only_heights, line))


def _unit(label: str) -> str:
    """The first unit of length in a label such as 'depth_ft' or 'Z (US survey feet)'."""
    parts = words(label)
    endings = (" ".join(parts[start:]) for start in range(1, len(parts)))
    return next((ending for ending in endings if metres_per(ending)), "")
