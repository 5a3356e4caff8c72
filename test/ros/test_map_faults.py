"""Places and files where a map frame goes wrong, against the running node."""

import math

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")

from pyproj import Geod, Transformer
from rasterio.transform import from_origin

from test.ros.flights import SECOND, cruise, distance, numbers, odometry, places, write_map

EARTH = Geod(ellps="WGS84")


def flat_map(folder, crs, latitude, longitude):
    """About 40 km a side, around the place."""
    if crs == "EPSG:4326":
        corner = from_origin(longitude - 0.2, latitude + 0.2, 0.004, 0.004)
    else:
        x, y = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(longitude, latitude)
        corner = from_origin(x - 20_000, y + 20_000, 400, 400)
    path = write_map(folder / "flat.tif", np.zeros((100, 100)), corner, crs)
    return {"map.path": path, "start.latitude": latitude, "start.longitude": longitude}


@pytest.mark.parametrize("datum", [{}, {"map.datum_latitude": 60, "map.datum_longitude": 9}])
def test_10_km_due_north_at_a_utm_zones_edge_has_no_sideways_error(rig, tmp_path, datum):
    rig.configure("air", flat_map(tmp_path, "EPSG:32632", 60.0, 11.99) | datum)
    rig.play(cruise(100, (100, 0), yaw=math.pi / 2))
    longitude, latitude, _ = EARTH.fwd(11.99, 60.0, 0, 10_000)
    assert EARTH.inv(longitude, latitude, rig.fixes[-1].longitude, rig.fixes[-1].latitude)[2] < 1


@pytest.mark.parametrize(
    ("crs", "latitude", "longitude"),
    [("EPSG:32632", -0.02, 9.0), ("EPSG:32632", 45.0, 11.98), ("EPSG:4326", -17.0, 179.98)],
    ids=["equator", "zone edge", "180 degrees"],
)
def test_a_track_across_a_seam_of_the_coordinates_has_no_jump(
    rig, tmp_path, crs, latitude, longitude
):
    rig.configure("air", flat_map(tmp_path, crs, latitude, longitude))
    poses = rig.play(cruise(60, (60, 80)))
    north, east = np.array([(fix.latitude, fix.longitude) for fix in rig.fixes]).T
    azimuths, _, lengths = EARTH.inv(east[:-1], north[:-1], east[1:], north[1:])
    assert lengths == pytest.approx(100, abs=0.01)
    assert azimuths == pytest.approx(math.degrees(math.atan2(60, 80)), abs=0.01)
    assert np.hypot(*np.diff(places(poses), axis=0).T) == pytest.approx(100, abs=0.01)
    assert (np.abs(east) <= 180).all()


def sound(rig, settings, height):
    """One height, measured at a start that is known to a metre."""
    rig.configure(None, {"start.sigma": 1, **settings})
    rig.play(
        [("range", distance(SECOND, 1000 - height)), ("odometry", odometry(SECOND, (0, 0), 1000))]
    )
    return rig.diagnostics()


def test_a_void_is_never_blended_into_its_neighbours_height(rig, tmp_path):
    heights = np.full((20, 20), 300.0)
    heights[:, 10:] = -32768
    path = write_map(tmp_path / "void.tif", heights, from_origin(0, 2000, 100, 100), None)
    beside = sound(rig, {"map.path": path, "start.x": 940, "start.y": 1000}, 302)
    assert float(beside["innovation_m"]) == pytest.approx(2, abs=0.01)
    between = sound(rig, {"map.path": path, "start.x": 960, "start.y": 1000}, 302)
    assert "innovation_m" not in between
    assert between["unmapped_height"] == "1"
    assert numbers(rig.poses[0])[1:3] == pytest.approx((960, 1000), abs=1e-6)


@pytest.mark.parametrize("registration", ["Area", "Point"])
def test_pixel_is_point_and_pixel_is_area_give_the_same_height(rig, tmp_path, registration):
    # A plane through the cell centres, on which half a cell is 7.5 m of height.
    east, north = np.meshgrid(np.arange(20) + 0.5, -np.arange(20) - 0.5)
    corner = from_origin(9.0, 45.0, 0.001, 0.001)
    path = write_map(
        tmp_path / "plane.tif",
        400 + 10 * east - 5 * north,
        corner,
        "EPSG:4326",
        AREA_OR_POINT=registration,
    )
    place = {"map.path": path, "start.latitude": 44.9922, "start.longitude": 9.0103}
    report = sound(rig, place, 400 + 10 * 10.3 + 5 * 7.8)
    assert float(report["innovation_m"]) == pytest.approx(0, abs=0.05)
