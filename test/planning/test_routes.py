"""Each format gives the same route, and a file that holds none gets one line."""

import json

import numpy as np
import pyproj
import pytest

from epmf_tan.errors import RouteError
from epmf_tan.planning import Route, read_route

A, B, C, D = (36.25, -84.5), (36.5, -84.25), (36.125, -84.125), (36.3, -84.3)
LINE = [[lon, lat] for lat, lon in (A, B, C)]
UTM = pyproj.Transformer.from_crs(4326, 32616, always_xy=True)


def rows(layout):
    return "".join(layout.format(*point) for point in (A, B, C))


def gpx(body):
    return f'<?xml version="1.0"?>\n<gpx xmlns="http://www.topografix.com/GPX/1/1">{body}</gpx>'


def geometry(kind, coordinates, **more):
    return {"type": kind, "coordinates": coordinates, **more}


def features(*geometries):
    members = [{"type": "Feature", "geometry": each, "properties": {}} for each in geometries]
    return {"type": "FeatureCollection", "features": members}


def item(command, place=(0, 0), params=(0, 0), **more):
    values = [*params, 0, None, *place, 50]
    return {"type": "SimpleItem", "command": command, "frame": 3, "params": values, **more}


def pattern(kind, **more):
    return {"type": "ComplexItem", "complexItemType": kind, **more}


def plan(*items, home=A):
    return {"fileType": "Plan", "mission": {"items": items, "plannedHomePosition": [*home, 300]}}


def read(tmp_path, content):
    content = json.dumps(content) if isinstance(content, dict) else content
    path = tmp_path / "route"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_route(path)


SAME = {
    "plain": "lat,lon\n" + rows("{},{}\n"),
    "longitude first": "Name,Longitude (°),Latitude (°)\r\n" + rows('"a, b",{1},{0}\r\n'),
    "decimal commas": "Our route\n\nlat;lon\n" + rows("{};{}\n").replace(".", ","),
    "utf-16": ("lat\tlng\ndeg\tdeg\n" + rows("{}\t{}\n\t\n")).encode("utf-16"),
    "commented header": "# lat lon\n" + rows("{}  {}\n") + "#36 -84\n# the end\n",
    "a log": "t,fix_lat,fix_lon,true_lat,true_lon\n0,1,1,,\n0,1,1,0,0\n" + rows("1,1,1,{},{}\n"),
    "from a GIS": "X,Y,id\n" + rows("{1},{0},7\n"),
    "minutes": "lat,lon\n36°15'N,84°30'W\nN 36 30.0,W 84.25\n36°7'30\"N,-84:07:30\n",
    "gpx route": gpx(
        '<wpt lat="1" lon="1"/><wpt lat="2" lon="2"/><rte>'
        + rows('<rtept lat="{}" lon="{}"><name>x</name></rtept>')
        + "</rte>"
    ),
    "gpx track": gpx("<trk>" + rows('<trkseg><trkpt lat="{}" lon="{}"/></trkseg>') + "</trk>"),
    "gpx waypoints": gpx(rows('<wpt lon="{1}" lat="{0}"/>')).encode("utf-16"),
    "line": geometry("LineString", [[*position, 500] for position in LINE]),
    "lines": features(
        None, geometry("Point", [1, 1]), geometry("MultiLineString", [LINE[:2], LINE[2:]])
    ),
    "points": features(*(geometry("Point", position) for position in LINE)),
    "projected": geometry(
        "LineString",
        [UTM.transform(*position) for position in LINE],
        crs={"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32616"}},
    ),
    "plan": plan(item(22, (None, None)), item(195, D), item(16, B), item(178), item(21, C)),
    "old plan": plan(*({"command": 16, "params": [0] * 4, "coordinate": p} for p in (B, C))),
    "survey": plan(
        pattern("survey", TransectStyleComplexItem={"Items": [item(16, B), item(206), item(16, C)]})
    ),
    "corridor": plan(
        pattern("CorridorScan", TransectStyleComplexItem={"VisualTransectPoints": [B, C]})
    ),
    "landing": plan(pattern("fwLandingPattern", landingApproachCoordinate=B, landCoordinate=C)),
    "mission planner": "QGC WPL 110\n"
    + "".join(
        f"{index}\t0\t3\t{command}\t0\t0\t0\t0\t{lat}\t{lon}\t50\t1\n"
        for index, (command, (lat, lon)) in enumerate([(16, A), (201, D), (16, B), (82, C)])
    ),
}


@pytest.mark.parametrize("kind", SAME)
def test_every_format_gives_the_same_points(tmp_path, kind):
    np.testing.assert_allclose(read(tmp_path, SAME[kind]).points, [A, B, C], atol=1e-9, rtol=0)


def test_a_mission_repeats_its_jumps_and_ends_at_its_return(tmp_path):
    lap = item(16, B, doJumpId=1), item(16, C, doJumpId=2), item(177, params=(1, 2), doJumpId=3)
    route = read(tmp_path, plan(*lap, item(20), item(16, D)))
    np.testing.assert_array_equal(route.points, [A, B, C, B, C, B, C, A])


def test_an_endless_jump_and_a_structure_scan_say_how_they_were_taken(tmp_path):
    scan = pattern("StructureScan", polygon=[B, C, D], Layers=2)
    route = read(tmp_path, plan(item(600, params=(7, 0)), scan, item(601, params=(7, -1))))
    np.testing.assert_array_equal(route.points, [A, *[B, C, D, B, C, D, B] * 2])
    assert ["outline" in route.notices[0], "endless" in route.notices[1]] == [True, True]


def test_a_leg_across_the_date_line_goes_the_short_way():
    route = Route([(0, 179.9), (0, -179.9)])
    assert route.length == pytest.approx(22_264, abs=1)
    assert abs(route.at(np.array([0, route.length / 2]))[1][1]) == pytest.approx(180)


REFUSED = [
    ("", "is empty"),
    ("lat,lon\n", "no points"),
    ("lat,lon\n36,-84\n", "only one point"),
    ("lat,lon\n36,-84\n36,-84\n", "no length"),
    ("lat,lon\n-118.2,34\n-118.3,34\n", "seem swapped"),
    ("lat,lon\n84°W,36°N\n84.1°W,36°N\n", "line 2.*swapped"),
    ("x,y\n500000,4000000\n500100,4000000\n", "give degrees"),
    ("lat,lon\n36,-84\n36,84\n", "over the limit of 5000 km"),
    ("lat,lon\n36,-84\n36.1,\n", "line 3 has only one"),
    ("lat,lon\n36,-84\nsoon,-84\n", "line 3: 'soon' is no number"),
    ("lat,lon\n36,-84\n#DIV/0!,-84\n", "line 3: '#DIV/0!' is no number"),
    ("lat,lon\n36,1,-84,2\n", "quote decimal commas"),
    ("lat,lon,lat\n1,2,3\n", "two columns"),
    ("36,-84\n36.1,-84\n", "no header"),
    ("lat,lon\n" + "1,1\n" * 400_001, "more than the limit"),
    ("lat;lon\n" + "1.," * 30_000 + "x;2\n", "line 2.*is no number"),
    (b"PK\3\4\0\0\0\x08" + bytes(range(256)), "binary"),
    ("<kml></kml>", "save it as GPX"),
    (gpx('<wpt lat="1" lon="2">'), "XML is broken"),
    (gpx('<wpt lat="1"/>'), "line 2 needs numbers"),
    (gpx('<wpt lat="1" lon="1"/><wpt lat="nan" lon="1"/>'), "not on the Earth"),
    ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx>&a;</gpx>', "entities"),
    (gpx("<a>" * 100), "nested too deeply"),
    ('{"a":' * 100_000, "nested too deeply"),
    ('{"type": ', "not valid JSON"),
    ({"name": "x"}, "neither"),
    ({"type": "LineString"}, "has no 'coordinates'"),
    (geometry("LineString", [1, 2]), "malformed"),
    (geometry("LineString", LINE, crs={"properties": {"name": "+init=some/file"}}), "unknown"),
    (plan(item(16, B), {"command": 16}), "item 2 of the mission has no 'params'"),
    (plan(item(16, B, frame=1)), "frame 1"),
    (plan(pattern("survey", polygon=[A, B, C])), "holds no waypoints"),
    (plan(item(177, params=(9, 1))), "item 9"),
    (plan(item(177, params=(1, 1e12), doJumpId=1)), "more than the limit"),
]


@pytest.mark.parametrize(("content", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_a_file_with_no_route_gets_one_line(tmp_path, content, cause):
    with pytest.raises(RouteError, match=cause) as refusal:
        read(tmp_path, content)
    assert "\n" not in str(refusal.value)


def test_a_huge_file_is_refused_by_its_size(tmp_path):
    with (tmp_path / "huge.gpx").open("wb") as file:
        file.truncate(2**30)
    with pytest.raises(RouteError, match="32 MB"):
        read_route(tmp_path / "huge.gpx")
