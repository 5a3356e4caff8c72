"""GPX 1.0 and 1.1: the routes, else the tracks, else the waypoints."""

from xml.parsers import expat

from epmf_tan.navigation.records import Pair
from epmf_tan.planning.route import MOST_POINTS, too_many_points
from epmf_tan.planning.routes.points import Points

_DEEPEST, _MOST_ELEMENTS = 50, 1_000_000
# `rpt` is Garmin's extension for the course between two points of a route.
_KINDS = {"rtept": "routes", "rpt": "routes", "trkpt": "tracks", "wpt": "waypoints"}
_NEW_LINES = {"rte": "routes", "trk": "tracks"}


def gpx_points(text: str, points: Points) -> None:
    lines = _Reader(points).read(text)
    counts = {kind: sum(map(len, lines[kind])) for kind in lines}
    usable = [kind for kind in lines if counts[kind] > 1] or [max(lines, key=counts.__getitem__)]
    if len(usable) > 1:
        points.note(f"using its {usable[0]}, and not its {' or '.join(usable[1:])}")
    points.join(lines[usable[0]], usable[0])


class _Reader:
    def __init__(self, points: Points) -> None:
        self._points, self._depth, self._count = points, 0, 0
        self._lines: dict[str, list[list[Pair]]] = {kind: [[]] for kind in _KINDS.values()}
        self._parser = parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._begin, self._end
        parser.EntityDeclHandler = parser.AttlistDeclHandler = self._refuse_declaration

    def read(self, text: str) -> dict[str, list[list[Pair]]]:
        try:
            self._parser.Parse(text, True)
        except expat.ExpatError as error:
            raise self._points.error(f"the XML is broken: {error}") from None
        return self._lines

    def _refuse_declaration(self, *_: object) -> None:
        # They can expand without bound, or name other files.
        raise self._points.error("it declares XML entities or attributes, which GPX never does")

    def _begin(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if not self._depth and tag != "gpx":
            raise self._points.error(f"it is XML of the kind {tag[:40]!r}; save it as GPX")
        self._depth, self._count = self._depth + 1, self._count + 1
        if self._depth > _DEEPEST:
            raise self._points.error("it is nested too deeply to be GPX")
        if self._count > _MOST_ELEMENTS:
            raise self._points.error(f"it has more than the limit of {_MOST_ELEMENTS:,} elements")
        if tag in _NEW_LINES:
            self._lines[_NEW_LINES[tag]].append([])
        elif tag in _KINDS:
            try:
                place = float(attributes["lat"]), float(attributes["lon"])
            except (KeyError, ValueError):
                where = f"the {tag} on line {self._parser.CurrentLineNumber}"
                raise self._points.error(f"{where} needs numbers for lat and lon") from None
            line = self._lines[_KINDS[tag]][-1]
            line.append(place)
            if len(line) > MOST_POINTS:
                raise too_many_points(self._points.name)

    def _end(self, _: str) -> None:
        self._depth -= 1
