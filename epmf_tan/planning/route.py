"""A route: waypoints on the Earth, joined by the shortest lines."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from epmf_tan.errors import RouteError
from epmf_tan.estimation.arrays import Array
from epmf_tan.terrain.frame import WGS84

MOST_POINTS = 200_000
LONGEST = 5_000_000.0
_SHORTEST = 1.0


class Route:
    """From rows of latitude and longitude in degrees. `notices` tell how a file was understood."""

    def __init__(
        self, points: ArrayLike, name: str = "the route", notices: Iterable[str] = ()
    ) -> None:
        self.name, self.notices = name, list(notices)
        self.points = _checked(points, name)
        latitudes, longitudes = self.points.T
        azimuths, _, legs = WGS84.inv(
            longitudes[:-1], latitudes[:-1], longitudes[1:], latitudes[1:]
        )
        self._azimuths: Array = np.atleast_1d(azimuths)
        self.distances: Array = np.append(0.0, np.cumsum(legs))
        """Metres from the start to each point."""
        self.length = float(self.distances[-1])
        if self.length < _SHORTEST:
            raise RouteError(f"{name} has no length: its {len(self.points)} points are one place")
        if self.length > LONGEST:
            leg = int(np.argmax(legs))
            raise RouteError(
                f"{name} is {self.length / 1000:.0f} km long, over the limit of"
                f" {LONGEST / 1000:.0f} km; its longest leg is from {place_text(self.points[leg])}"
                f" to {place_text(self.points[leg + 1])}"
            )

    def at(self, distances: Array) -> tuple[Array, Array]:
        """Latitudes and longitudes at these metres from the start."""
        legs = np.clip(np.searchsorted(self.distances, distances) - 1, 0, len(self.points) - 2)
        latitudes, longitudes = self.points[legs].T
        longitudes, latitudes, _ = WGS84.fwd(
            longitudes, latitudes, self._azimuths[legs], distances - self.distances[legs]
        )
        return latitudes, longitudes


def place_text(point: Iterable[float]) -> str:
    return "latitude {:.7g}, longitude {:.7g}".format(*point)


def too_many_points(name: str) -> RouteError:
    return RouteError(f"{name} has more than the limit of {MOST_POINTS:,} points")


def _checked(given: ArrayLike, name: str) -> Array:
    try:
        points = np.array(given, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        points = np.zeros(1)
    if points.size and (points.ndim != 2 or points.shape[1] != 2):
        raise RouteError(f"{name} must be pairs of latitude and longitude")
    if len(points) < 2:
        count = "only one point" if points.size else "no points"
        raise RouteError(f"{name} has {count}: a route needs at least two")
    if len(points) > MOST_POINTS:
        raise too_many_points(name)
    wrong = np.flatnonzero(~(np.abs(points) <= (90, 360)).all(axis=1))
    if wrong.size:
        swapped = (np.abs(points) <= (360, 90)).all()
        cause = "latitude and longitude seem swapped" if swapped else "give degrees of WGS 84"
        raise RouteError(
            f"{name}: point {wrong[0] + 1}, {place_text(points[wrong[0]])}, is not on the Earth:"
            f" {cause}"
        )
    return points
