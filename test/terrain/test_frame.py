import math

import numpy as np
import pyproj
import pytest
from rasterio import Affine

from epmf_tan.errors import MapError
from epmf_tan.terrain import Datum, MapFrame, open_map
from test.terrain.rasters import native, write

EARTH = pyproj.Geod(ellps="WGS84")
DATUMS = [(0, 0), (36.3, -84.2), (60, 11.9), (-45, 179.99), (78, 15), (-89.5, 40), (90, 0)]


def dead_reckon(frame, x, y, azimuth, metres):
    """Follow a geodesic by its true east and north steps; also give where it really ends."""
    latitude, longitude = frame.to_geographic(x, y)
    for _ in range(metres // 10):
        longitude, latitude, back = EARTH.fwd(longitude, latitude, azimuth, 10)
        azimuth = back + 180
        east, north = 10 * math.sin(math.radians(azimuth)), 10 * math.cos(math.radians(azimuth))
        c, s = frame.east_north_to_frame(x, y)
        x, y = x + c * east - s * north, y + s * east + c * north
    return (x, y), frame.from_geographic(latitude, longitude)


@pytest.mark.parametrize("place", DATUMS)
def test_the_datum_is_tied_and_positions_convert_both_ways(place):
    frame = MapFrame(Datum(*place, 36569, 55581))
    assert frame.from_geographic(*place) == pytest.approx((36569, 55581), abs=1e-3)
    x, y = np.random.default_rng(0).uniform(-3e5, 3e5, (2, 100))
    np.testing.assert_allclose(frame.from_geographic(*frame.to_geographic(x, y)), (x, y), atol=1e-3)


@pytest.mark.parametrize("place", DATUMS)
@pytest.mark.parametrize("offset", [(3e5, 0), (-2e5, 2.2e5), (1e3, -3e5), (2e4, 1e4)])
def test_true_steps_turn_and_scale_as_the_projection_does(place, offset):
    frame = MapFrame(Datum(*place, 500, -700))
    latitude, longitude = frame.to_geographic(*offset)
    c, s = frame.east_north_to_frame(*offset)
    for azimuth, expected in ((90, (c, s)), (0, (-s, c))):
        ends = [EARTH.fwd(longitude, latitude, azimuth, metres)[1::-1] for metres in (5, -5)]
        ahead, behind = (np.array(frame.from_geographic(*end)) for end in ends)
        assert (ahead - behind) / 10 == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize(
    ("place", "start", "azimuth"),
    [
        ((60, 6), (3e5, 0), 0),
        ((-0.04, 30), (0, 0), 10),
        ((45, 11.95), (0, 0), 90),
        ((-17, 179.95), (0, 0), 80),
    ],
    ids=["300 km out", "equator", "zone edge", "180 degrees"],
)
def test_ten_kilometres_of_odometry_end_where_the_vehicle_does(place, start, azimuth):
    reckoned, true = dead_reckon(MapFrame(Datum(*place)), *start, azimuth, 10_000)
    assert math.dist(reckoned, true) < 0.1


def test_due_north_at_the_edge_of_a_utm_zone_follows_the_meridian_on_the_map(tmp_path):
    to_utm = pyproj.Transformer.from_crs(4326, 32632, always_xy=True)
    east, north = to_utm.transform(11.99, 60)
    transform = Affine(30, 0, east - 1500, 0, -30, north + 11_000)
    x, y = native(transform, *np.meshgrid(np.arange(100), np.arange(400)))
    # The height is the distance east of the meridian.
    longitudes, _ = to_utm.transform(x, y, direction="INVERSE")
    path = write(tmp_path / "utm.tif", ((longitudes - 11.99) * 55_800).astype("float32"), transform)
    terrain = open_map(path, datum=Datum(60, 11.99))
    (x, y), _ = dead_reckon(terrain.frame, 0.0, 0.0, 0, 10_000)
    assert (x, y) == pytest.approx((0, 10_000), abs=0.05)
    assert terrain.height(x, y) == pytest.approx(0, abs=0.05)


def test_a_plain_frame_has_no_latitude_and_no_turn():
    frame = MapFrame()
    assert not frame.georeferenced
    assert frame.east_north_to_frame(1e5, 2e5) == (1, 0)
    with pytest.raises(MapError, match=r"map\.crs"):
        frame.to_geographic(0.0, 0.0)
    with pytest.raises(MapError, match=r"map\.crs"):
        frame.from_geographic(0.0, 0.0)


@pytest.mark.parametrize("datum", [(91, 0), (math.nan, 0), (0, 400), (0, 0, math.inf, 0)])
def test_an_impossible_datum_is_refused(datum):
    with pytest.raises(MapError, match="datum"):
        MapFrame(Datum(*datum))


@pytest.mark.parametrize("x", [1e256, 1e100, math.inf, math.nan])
def test_an_absurd_place_still_gives_a_finite_turn(x):
    assert np.isfinite(MapFrame(Datum(45, 6)).east_north_to_frame(x, 0.0)).all()
