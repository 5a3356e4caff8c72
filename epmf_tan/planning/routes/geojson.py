"""GeoJSON: the lines, else the points, else the outlines of polygons."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyproj

from epmf_tan.navigation.records import Pair
from epmf_tan.planning.route import MOST_POINTS, too_many_points
from epmf_tan.planning.routes.points import Points, pair

_MEMBERS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
_KINDS = {"LineString": "lines", "Point": "points", "Polygon": "outlines"}


def geojson_points(document: dict[str, Any], points: Points) -> None:
    if "type" not in document:
        raise points.error("it is neither GeoJSON nor a QGroundControl plan")
    shapes: dict[str, list[list[Any]]] = {kind: [] for kind in _KINDS.values()}
    with points.expecting("the GeoJSON"):
        for kind, positions in _shapes(document, points):
            shapes[kind].append(positions)
        shapes["points"] = [[position for each in shapes["points"] for position in each]]
        kind = next((kind for kind in shapes if any(shapes[kind])), "lines")
        if sum(map(len, shapes[kind])) > MOST_POINTS:
            raise too_many_points(points.name)
        points.join([[pair(position)[::-1] for position in line] for line in shapes[kind]], kind)
        if document.get("crs") and points.places:
            points.places = _in_degrees(str(document["crs"]["properties"]["name"]), points)


def _shapes(item: Any, points: Points) -> Iterator[tuple[str, list[Any]]]:
    name = item["type"]
    if name in _MEMBERS:
        for member in item[_MEMBERS[name]]:
            yield from _shapes(member, points)
    elif name == "Feature":
        if item.get("geometry"):
            yield from _shapes(item["geometry"], points)
    elif (single := name.removeprefix("Multi")) in _KINDS:
        parts = item["coordinates"] if single != name else [item["coordinates"]]
        for part in filter(None, parts):
            positions = {"Point": [part], "Polygon": part[0]}.get(single, part)
            yield _KINDS[single], positions
    else:
        raise points.error(f"GeoJSON has no type {name[:40]!r}")


def _in_degrees(crs: str, points: Points) -> list[Pair]:
    """The format's first version let a file name its CRS, and QGIS still does."""
    if crs.endswith("CRS84"):
        return points.places
    # Only a code is passed on, since a PROJ string can name files.
    code = re.search(r"EPSG\W+(?:[\d.]+[:/])?(\d{4,6})$", crs[:200], re.IGNORECASE)
    try:
        to_degrees = pyproj.Transformer.from_crs(int(code[1]) if code else 0, 4326, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise points.error(f"its CRS {crs[:60]!r} is unknown; save it in WGS 84") from None
    north, east = np.array(points.places).T
    longitudes, latitudes = to_degrees.transform(east, north)
    return list(zip(latitudes, longitudes, strict=True))
