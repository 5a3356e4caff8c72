"""The map frame: metres east and north of a datum, on a conformal projection centred there."""

import math
from typing import Any, NamedTuple, overload

import numpy as np
import pyproj
from numpy.typing import NDArray

from epmf_tan.errors import MapError

Floats = NDArray[np.float64]
Box = tuple[float, float, float, float]

# The frame ends this many metres from the datum: beyond a hemisphere, short of the antipode.
REACH = 2e7

WGS84 = pyproj.Geod(ellps="WGS84")


class Datum(NamedTuple):
    """Ties a WGS 84 latitude and longitude, in degrees, to a place in the frame, in metres."""

    latitude: float
    longitude: float
    x: float = 0.0
    y: float = 0.0


class MapFrame:
    """Oblique stereographic about the datum, which holds at the poles and across 180°.

    With no datum it is the frame of a map in plain metres, which has no place on the Earth.
    """

    def __init__(self, datum: Datum | None = None) -> None:
        self.datum = None if datum is None else Datum(*map(float, datum))
        self.georeferenced = datum is not None
        if self.datum is None:
            return
        latitude, longitude, self._x, self._y = self.datum
        if not (abs(latitude) <= 90 and abs(longitude) <= 360 and math.isfinite(self._x + self._y)):
            raise MapError(
                f"the datum needs a latitude within ±90°, a longitude within ±360° and a finite "
                f"x and y, not {tuple(self.datum)}"
            )
        self._projection = pyproj.Transformer.from_pipeline(
            "+proj=pipeline +step +proj=unitconvert +xy_in=deg +xy_out=rad +step +proj=stere "
            f"+lat_0={latitude!r} +lon_0={longitude!r} +x_0={self._x!r} +y_0={self._y!r} "
            "+ellps=WGS84"
        )
        # The projection passes through a sphere, on which the datum has its conformal latitude.
        sine, eccentricity = math.sin(math.radians(latitude)), math.sqrt(WGS84.es)
        isometric = math.asinh(math.tan(math.radians(latitude)))
        isometric -= eccentricity * math.atanh(eccentricity * sine)
        self._sine, self._cosine = math.tanh(isometric), 1 / math.cosh(isometric)
        self._half_es = WGS84.es / 2
        self._per_diameter = (1 + self._half_es * sine * sine) / (2 * WGS84.a)

    @overload
    def to_geographic(self, x: float, y: float) -> tuple[float, float]: ...
    @overload
    def to_geographic(self, x: Floats, y: Floats) -> tuple[Floats, Floats]: ...
    def to_geographic(self, x: Any, y: Any) -> tuple[Any, Any]:
        """Latitude and longitude in degrees, the latter within ±180."""
        self._require_datum()
        longitude, latitude = self._projection.transform(x, y, direction=_INVERSE)
        return latitude, longitude

    @overload
    def from_geographic(self, latitude: float, longitude: float) -> tuple[float, float]: ...
    @overload
    def from_geographic(self, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]: ...
    def from_geographic(self, latitude: Any, longitude: Any) -> tuple[Any, Any]:
        """The frame's x and y; not finite for an impossible latitude."""
        self._require_datum()
        x, y = self._projection.transform(longitude, latitude)
        return x, y

    def east_north_to_frame(self, x: float, y: float) -> tuple[float, float]:
        """(c, s) such that a true step (e, n) at x, y is (c e − s n, s e + c n) in the frame.

        This is the projection's convergence and scale to one part in a million, in a tenth of
        the time that PROJ takes to report them.
        """
        if self.datum is None:
            return 1.0, 0.0
        u, v = (x - self._x) * self._per_diameter, (y - self._y) * self._per_diameter
        stretch = 1.0 + u * u + v * v
        origin = self._sine
        sine = (origin * (2.0 - stretch) + 2.0 * v * self._cosine) / stretch
        # North is the way in which the sine of the latitude grows.
        across, along = u * (origin + sine), self._cosine - v * (origin + sine)
        length = math.hypot(across, along)
        if not length > 0.0:
            return 1.0, 0.0
        scale = stretch * (1.0 + self._half_es * (sine * sine - origin * origin)) / length
        return scale * along, scale * across

    def _require_datum(self) -> None:
        if self.datum is None:
            raise MapError(
                "the map is in plain metres and has no latitude or longitude: use x and y, "
                "or set map.crs"
            )


_INVERSE = pyproj.enums.TransformDirection.INVERSE
