"""The picture of a run: its track on the terrain, its error and bounds, its bias and status."""

import math
from pathlib import Path
from typing import NamedTuple

from epmf_tan.errors import LogError
from epmf_tan.logs.output import check_writable, whole_or_nothing
from epmf_tan.navigation.records import Estimate, Pair, Status
from epmf_tan.terrain import TerrainMap

_MOST_POINTS = 4000
_FORMATS = (".png", ".jpg", ".jpeg", ".svg", ".pdf")


class Point(NamedTuple):
    seconds: float
    """Since the first estimate, going on through restarts."""
    estimate: Estimate
    truth: Pair | None
    concern: tuple[bool, float]
    """Whether lost, and the error: of two points that merge, the worse stays."""


class Report:
    """Keeps a few thousand estimates however many are added, and among them the worst."""

    def __init__(self, terrain: TerrainMap) -> None:
        self._terrain = terrain
        self.points: list[Point] = []
        self.status_counts = dict.fromkeys(Status, 0)
        self._stride = 1
        self._in_last_point = 1
        self._seconds = 0.0
        self._last_ns: int | None = None

    def add(self, estimate: Estimate, truth: Pair | None) -> None:
        if self._last_ns is not None:
            self._seconds += max(estimate.stamp_ns - self._last_ns, 0) / 1e9
        self._last_ns = estimate.stamp_ns
        self.status_counts[estimate.status] += 1
        error = math.hypot(estimate.x - truth[0], estimate.y - truth[1]) if truth else -1.0
        point = Point(self._seconds, estimate, truth, (estimate.status is Status.LOST, error))
        if self._in_last_point < self._stride:
            self._in_last_point += 1
            self.points[-1] = _worse(self.points[-1], point)
            return
        if len(self.points) > _MOST_POINTS:
            self.points[1:] = map(_worse, self.points[1::2], self.points[2::2])
            self._stride *= 2
        self.points.append(point)
        self._in_last_point = 1

    def save(self, path: Path | str, title: str) -> None:
        """Draw the picture, in the format that the path's suffix names."""
        path = Path(path)
        check_picture_path(path)
        from epmf_tan.cli.report_figure import draw

        figure = draw(self._terrain, self.points, self.status_counts, title)
        with whole_or_nothing(path) as scratch:
            figure.savefig(scratch, format=path.suffix[1:].lower())


def check_picture_path(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise LogError(f"cannot draw {path}: its name must end in one of {', '.join(_FORMATS)}")
    check_writable(path)


def _worse(first: Point, second: Point) -> Point:
    return first if first.concern > second.concern else second
