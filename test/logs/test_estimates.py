import io
import json
from pathlib import Path
from xml.etree import ElementTree

import pytest

from epmf_tan.errors import LogError
from epmf_tan.logs.estimates import writer_for
from epmf_tan.navigation import Estimate, Status
from epmf_tan.terrain import Datum, MapFrame

FRAME = MapFrame(Datum(45, 6))
NAME = '</name>&"é\x07\udcff.csv'
RUN = [
    ("1711886399", Status.WAITING),
    ("1711886400.25", Status.SEARCHING),
    ("1711886401", Status.TRACKING),
    ("5", Status.LOST),
]


def written(name, run=RUN):
    file = io.StringIO()
    writer = writer_for(Path(name), FRAME)(file, FRAME, NAME)
    for time, status in run:
        writer.write(time, Estimate(0, 0.0, 0.0, 9.0, 1.0, 16.0, status))
    writer.finish()
    return file.getvalue().encode()


def test_a_gpx_track_has_a_segment_for_each_run_and_its_name_as_text():
    track = ElementTree.fromstring(written("track.GPX")).find("{*}trk")
    assert track.findtext("{*}name") == '</name>&"é  .csv'
    (first, _), (last,) = track.findall("{*}trkseg")
    assert (float(first.get("lat")), float(first.get("lon"))) == (45, 6)
    assert (first.findtext("{*}time"), last.findtext("{*}time")) == (
        "2024-03-31T12:00:00.250Z",
        None,
    )
    assert [each.text for each in last.find("{*}extensions")] == ["5", "lost", "5.000"]


def test_geojson_has_a_point_for_each_position_with_the_longitude_first():
    track = json.loads(written("track.geojson"))
    assert track["name"] == '</name>&"é  .csv'
    first, _, last = track["features"]
    assert first["geometry"]["coordinates"] == pytest.approx([6, 45])
    assert first["properties"]["time"] == "2024-03-31T12:00:00.250Z"
    assert [last["properties"][name] for name in ("t", "status", "sigma")] == [5, "lost", 5]


def test_a_run_with_no_position_is_an_empty_track():
    assert json.loads(written("track.geojson", RUN[:1]))["features"] == []
    assert ElementTree.fromstring(written("track.gpx", RUN[:1])).find(".//{*}trkseg") is None


def test_a_map_in_plain_metres_cannot_give_a_track():
    with pytest.raises(LogError, match="no CRS"):
        writer_for(Path("track.gpx"), MapFrame())
