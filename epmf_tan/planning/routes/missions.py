"""MAVLink missions, as QGroundControl's plans and as Mission Planner's lists of waypoints."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from epmf_tan.navigation.records import Pair
from epmf_tan.planning.route import MOST_POINTS, too_many_points
from epmf_tan.planning.routes.points import Points, pair

_WAYPOINT, _RETURN, _JUMP, _TAG, _JUMP_TO_TAG = 16, 20, 177, 600, 601
_LOITERS = {17, 18, 19, 31}
# Waypoints (straight, arc, spline), landings, take-offs and payload drops. Other commands may have
# a position too, such as a camera's target, but the vehicle does not go there.
_GOES_THERE = {_WAYPOINT, 36, 82, 21, 85, 22, 84, 94, *_LOITERS}
_GLOBAL_FRAMES = {0, 3, 5, 6, 10, 11}
# Some generators give their waypoints the frame of commands that have no position.
_MISSION_FRAME = 2
_LONGEST_LINE = 1000


class Item(NamedTuple):
    command: int
    place: Pair | None = None
    number: int | None = None
    """What a jump calls it."""
    params: Pair = (0.0, 0.0)


def plan_points(document: dict[str, Any], points: Points) -> None:
    if document["fileType"] != "Plan":
        raise points.error(f"its fileType is {str(document['fileType'])[:40]!r}, not 'Plan'")
    with points.expecting("the plan"):
        mission = document["mission"]
        entries, home = list(mission["items"]), mission.get("plannedHomePosition")
        home = _place(*pair(home)) if home and None not in home[:2] else None
    items: list[Item] = []
    for number, entry in enumerate(entries, 1):
        with points.expecting(f"item {number} of the mission"):
            for item in _items_of(entry, points):
                items.append(item)
                if len(items) > MOST_POINTS:
                    raise too_many_points(points.name)
    _follow(items, home, points)


def waypoint_list_points(text: str, points: Points) -> None:
    """After the title, rows of index, current, frame, command, seven parameters and a flag."""
    if text.count("\n") > MOST_POINTS:
        raise too_many_points(points.name)
    items = []
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip() and not line.lstrip().startswith(("#", "QGC")):
            with points.expecting(f"line {number}"):
                index, _, frame, command, *params = map(
                    float, line[:_LONGEST_LINE].replace(",", ".").split()
                )
                items.append(_item(int(command), int(frame), params, int(index), points))
    has_home = bool(items) and items[0].number == 0 and items[0].command == _WAYPOINT
    _follow(items[has_home:], items[0].place if has_home else None, points)


def _place(latitude: float, longitude: float) -> Pair | None:
    """Zeros and NaN stand for wherever the vehicle is."""
    unset = math.isnan(latitude + longitude) or latitude == longitude == 0.0
    return None if unset else (latitude, longitude)


def _item(command: int, frame: int, params: list[Any], number: int | None, points: Points) -> Item:
    values = [math.nan if value is None else float(value) for value in params[:6]]
    place = _place(values[4], values[5]) if command in _GOES_THERE else None
    if place and frame not in _GLOBAL_FRAMES and frame != _MISSION_FRAME:
        raise points.error(f"a waypoint is in MAVLink's frame {frame}, and so not in degrees")
    return Item(command, place, number, (values[0], values[1]))


def _items_of(entry: dict[str, Any], points: Points) -> Iterator[Item]:
    if entry.get("type") != "ComplexItem":
        # Older plans keep the position apart from the first four parameters.
        params = [*entry["params"], *entry.get("coordinate", ())]
        number = int(entry["doJumpId"]) if "doJumpId" in entry else None
        yield _item(int(entry["command"]), int(entry.get("frame", 0)), params, number, points)
        return
    kind, transects = str(entry["complexItemType"])[:40], entry.get("TransectStyleComplexItem", {})
    if transects.get("Items"):
        for inner in transects["Items"]:
            yield from _items_of(inner, points)
        return
    if transects.get("VisualTransectPoints"):
        places = transects["VisualTransectPoints"]
    elif "landCoordinate" in entry:
        approach = entry.get("landingApproachCoordinate") or entry["loiterCoordinate"]
        places = [approach, entry["landCoordinate"]]
    elif kind == "StructureScan":
        points.note("a structure scan is taken along the structure's outline, once for each layer")
        layers = min(int(entry.get("Layers", 1)), 1 + MOST_POINTS // (len(entry["polygon"]) or 1))
        places = [*entry["polygon"] * layers, entry["polygon"][0]]
    else:
        raise points.error(
            f"its {kind!r} item holds no waypoints: save the plan with a current QGroundControl"
        )
    yield from (Item(_WAYPOINT, pair(place)) for place in places)


def _follow(items: list[Item], home: Pair | None, points: Points) -> None:
    """From home, through the jumps, to the end or the first return."""
    if home:
        points.add(home)
    targets = {(_JUMP, float(item.number)): at for at, item in enumerate(items) if item.number}
    targets |= {
        (_JUMP_TO_TAG, item.params[0]): at for at, item in enumerate(items) if item.command == _TAG
    }
    jumped: dict[int, int] = {}
    at = 0
    for _ in range(2 * MOST_POINTS):
        if at == len(items):
            return
        command, place, _number, (target, repeats) = items[at]
        if command == _RETURN:
            if points.places:
                points.add(points.places[0])
            return
        if place:
            points.add(place)
        if command in _LOITERS:
            points.note("the time and the circles of a loiter are left out")
        if command in (_JUMP, _JUMP_TO_TAG):
            if (command, target) not in targets:
                raise points.error(f"a jump leads to item {target:g}, which the mission lacks")
            if repeats < 0:
                points.note("an endless jump is taken once")
            if jumped.get(at, 0) < (1 if repeats < 0 else repeats):
                jumped[at] = jumped.get(at, 0) + 1
                at = targets[command, target]
                continue
        at += 1
    raise too_many_points(points.name)
