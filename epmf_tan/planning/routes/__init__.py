"""Reads a route from whichever format the file holds."""

import json
from pathlib import Path
from typing import Any

from epmf_tan.errors import RouteError
from epmf_tan.planning.route import MOST_POINTS, Route, too_many_points
from epmf_tan.planning.routes.geojson import geojson_points
from epmf_tan.planning.routes.gpx import gpx_points
from epmf_tan.planning.routes.missions import plan_points, waypoint_list_points
from epmf_tan.planning.routes.points import Points
from epmf_tan.planning.routes.table import table_points
from epmf_tan.text import open_text

MOST_MEGABYTES = 32
_FORMATS = "CSV with lat and lon, GPX, GeoJSON, a QGroundControl plan or a .waypoints file"


def read_route(path: str | Path) -> Route:
    """The content decides the format, whatever the file's name."""
    path = Path(path)
    name = "".join(letter if letter.isprintable() else " " for letter in path.name)
    text, points = _text_of(path, name), Points(name)
    first = text[:10_000].lstrip()
    if first.startswith("<"):
        gpx_points(text.lstrip(), points)
    elif first.startswith("{") or path.suffix.lower() in (".json", ".geojson", ".plan"):
        document = _parsed(text, name)
        (plan_points if "fileType" in document else geojson_points)(document, points)
    elif first.startswith("QGC WPL"):
        waypoint_list_points(text, points)
    else:
        table_points(text, points)
    return Route(points.places, name, points.notices)


def _text_of(path: Path, name: str) -> str:
    most = MOST_MEGABYTES * 2**20
    try:
        with open_text(path) as file:
            text = "" if path.stat().st_size > most else file.read(most + 1)
            if max(len(text), path.stat().st_size) > most:
                raise RouteError(f"{name} is over the limit of {MOST_MEGABYTES} MB for a route")
    except OSError as error:
        raise RouteError(f"cannot read the route {name}: {error.strerror}") from None
    if "\0" in text.rstrip("\0"):
        raise RouteError(f"{name} holds binary data; a route is {_FORMATS}")
    if not text.strip():
        raise RouteError(f"{name} is empty")
    return text.rstrip("\0\x1a")


def _parsed(text: str, name: str) -> dict[str, Any]:
    if text.count("[") + text.count("{") > 5 * MOST_POINTS:
        raise too_many_points(name)
    try:
        document = json.loads(text)
    except ValueError as error:
        raise RouteError(f"{name} is not valid JSON: {error}") from None
    except RecursionError:
        raise RouteError(f"{name} is nested too deeply to be a route") from None
    if not isinstance(document, dict):
        raise RouteError(f"{name} is neither GeoJSON nor a QGroundControl plan")
    return document
