"""Writes estimates as CSV, or as a track for a GIS."""

import json
import math
from abc import ABC, abstractmethod
from datetime import datetime, timedelta
from pathlib import Path
from typing import TextIO
from xml.sax.saxutils import escape

from epmf_tan.errors import LogError
from epmf_tan.navigation.records import Estimate, Status
from epmf_tan.terrain import MapFrame

_WORDS = {status: status.value for status in Status}
# Times within the years 2001 to 2099 are dates, and others are counts since some start.
_DATES = (1e9, 4.1e9)


class EstimateWriter(ABC):
    """Streams to a file. `name` names the track, where the format has a place for that."""

    def __init__(self, file: TextIO, frame: MapFrame, name: str) -> None:
        self._write, self._frame = file.write, frame
        self._begin("".join(letter if letter.isprintable() else " " for letter in name))

    @abstractmethod
    def _begin(self, name: str) -> None: ...

    @abstractmethod
    def write(self, time: str, estimate: Estimate) -> None: ...

    @abstractmethod
    def finish(self) -> None: ...


class CsvWriter(EstimateWriter):
    """Every number reads back as the same float."""

    def _begin(self, name: str) -> None:
        self._write("t,x,y,lat,lon,var_x,cov_xy,var_y,status\n")

    def write(self, time: str, estimate: Estimate) -> None:
        _, x, y, var_x, cov_xy, var_y, status = estimate[:7]
        if status is Status.WAITING:
            self._write(f"{time},,,,,,,,waiting\n")
            return
        place = ","
        if self._frame.georeferenced:
            latitude, longitude = self._frame.to_geographic(x, y)
            place = f"{latitude},{longitude}"
        self._write(f"{time},{x},{y},{place},{var_x},{cov_xy},{var_y},{_WORDS[status]}\n")

    def finish(self) -> None:
        """A table has no end."""


class GpxWriter(EstimateWriter):
    """GPX 1.1: one track, with a new segment wherever time goes back or the position lapses.

    The extensions are in GDAL's namespace, without which it and QGIS show no such fields.
    """

    def _begin(self, name: str) -> None:
        self._last_seconds: float | None = None
        self._write(
            '<?xml version="1.0" encoding="UTF-8"?>\n<gpx version="1.1" creator="epmf-tan"'
            ' xmlns="http://www.topografix.com/GPX/1/1" xmlns:ogr="http://osgeo.org/gdal">\n'
            f"<trk><name>{escape(name)}</name>\n"
        )

    def write(self, time: str, estimate: Estimate) -> None:
        seconds, place = float(time), _place(self._frame, estimate)
        if self._last_seconds is not None and (place is None or seconds < self._last_seconds):
            self._end_segment()
        if place is None:
            return
        if self._last_seconds is None:
            self._write("<trkseg>\n")
        self._last_seconds, date = seconds, _date(seconds)
        self._write(
            f'<trkpt lat="{place[0]:.9f}" lon="{place[1]:.9f}">'
            + (f"<time>{date}</time>" if date else "")
            + f"<type>{estimate.status}</type><extensions><ogr:t>{time}</ogr:t>"
            f"<ogr:status>{estimate.status}</ogr:status><ogr:sigma>{_sigma(estimate):.3f}"
            "</ogr:sigma></extensions></trkpt>\n"
        )

    def finish(self) -> None:
        if self._last_seconds is not None:
            self._end_segment()
        self._write("</trk>\n</gpx>\n")

    def _end_segment(self) -> None:
        self._write("</trkseg>\n")
        self._last_seconds = None


class GeoJsonWriter(EstimateWriter):
    """A point for each estimate, so that a GIS can colour the track by its status or σ."""

    def _begin(self, name: str) -> None:
        self._joint = "\n"
        self._write(f'{{"type": "FeatureCollection", "name": {json.dumps(name)}, "features": [')

    def write(self, time: str, estimate: Estimate) -> None:
        if (place := _place(self._frame, estimate)) is None:
            return
        properties = {"t": float(time), "status": estimate.status.value, "sigma": _sigma(estimate)}
        properties |= {"var_x": estimate.var_x, "cov_xy": estimate.cov_xy, "var_y": estimate.var_y}
        if date := _date(float(time)):
            properties["time"] = date
        point = {"type": "Point", "coordinates": place[::-1]}
        feature = {"type": "Feature", "geometry": point, "properties": properties}
        self._write(self._joint + json.dumps(feature))
        self._joint = ",\n"

    def finish(self) -> None:
        self._write("\n]}\n")


def writer_for(path: Path, frame: MapFrame) -> type[EstimateWriter]:
    """By the end of the name; CSV for any other."""
    tracks = {".gpx": GpxWriter, ".geojson": GeoJsonWriter}
    if (writer := tracks.get(path.suffix.lower())) and not frame.georeferenced:
        raise LogError(
            f"{path} needs latitudes and longitudes, and the map has no CRS: set map.crs, or"
            " write a .csv"
        )
    return writer or CsvWriter


def _place(frame: MapFrame, estimate: Estimate) -> tuple[float, float] | None:
    if estimate.status is Status.WAITING:
        return None
    latitude, longitude = frame.to_geographic(estimate.x, estimate.y)
    return (latitude, longitude) if math.isfinite(latitude + longitude) else None


def _sigma(estimate: Estimate) -> float:
    """The RMS position error that the covariance claims."""
    return math.sqrt(estimate.var_x + estimate.var_y)


def _date(seconds: float) -> str | None:
    if not _DATES[0] <= seconds < _DATES[1]:
        return None
    moment = datetime(1970, 1, 1) + timedelta(milliseconds=round(1000 * seconds))
    return f"{moment.isoformat(timespec='milliseconds')}Z"
