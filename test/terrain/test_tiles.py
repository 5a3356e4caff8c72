import numpy as np
import pyproj
import pytest
from rasterio import Affine

from epmf_tan.errors import MapError
from epmf_tan.terrain import Datum, open_map
from test.terrain.rasters import (
    DEGREES,
    UTM,
    assert_holds,
    height_at,
    in_frame,
    native,
    rough,
    shifted,
    through_patch,
    write,
)


def cut(folder, cells, size, shared=0, transform=UTM, crs="EPSG:32632"):
    return [
        write(
            folder / f"{top}_{left}.tif",
            cells[top : top + size + shared, left : left + size + shared],
            shifted(transform, left, top),
            crs,
        )
        for top in range(0, cells.shape[0] - shared, size)
        for left in range(0, cells.shape[1] - shared, size)
    ]


def slope(longitudes, latitudes):
    return 9000 * (longitudes - 12) + 7000 * (latitudes - 50)


def write_slope(path, transform, crs="EPSG:4326", shape=(60, 60), raised=0):
    x, y = native(transform, *np.meshgrid(np.arange(shape[1]), np.arange(shape[0])))
    place = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)
    return write(path, (slope(*place) + raised).astype("float32"), transform, crs)


def assert_is_the_slope(terrain):
    latitudes, longitudes = np.random.default_rng(0).uniform(-0.004, 0.004, (2, 4000))
    latitudes, longitudes = latitudes + 50, longitudes + 12
    heights = terrain.heights(*terrain.frame.from_geographic(latitudes, longitudes))
    np.testing.assert_allclose(heights, slope(longitudes, latitudes), atol=0.02)


@pytest.mark.parametrize("shared", [0, 1, 6], ids=["abutting", "shared edge", "overlap"])
def test_tiles_are_one_map_with_no_seams(tmp_path, shared):
    cells = rough(40 + shared, 60 + shared)
    paths = cut(tmp_path, cells, 20, shared)
    assert_holds(open_map(paths[::-1]), cells)
    terrain = open_map(tmp_path)
    assert_holds(terrain, cells)
    x, y = np.random.default_rng(0).uniform(-500, 500, (2, 500))
    patch = terrain.patch(-500, -500, 500, 500)
    np.testing.assert_allclose(through_patch(patch, x, y), terrain.heights(x, y), equal_nan=False)


def test_more_tiles_than_open_files_are_read(tmp_path):
    cut(tmp_path, rough(42, 42), 6)
    assert_holds(open_map(tmp_path), rough(42, 42))


def test_tiles_on_both_sides_of_180_and_of_the_equator_join(tmp_path):
    cells = rough(40, 40)
    for top in (0, 20):
        for left, west in ((0, 179.98), (20, -180)):
            transform = Affine(0.001, 0, west, 0, -0.001, 0.02 - top / 1000)
            part = cells[top : top + 20, left : left + 20]
            write(tmp_path / f"{top}_{left}.tif", part, transform, "EPSG:4326")
    for datum in (None, Datum(0.01, -179.99), Datum(-0.01, 179.99)):
        terrain = open_map(tmp_path, datum=datum)
        assert_holds(terrain, cells, Affine(0.001, 0, 179.98, 0, -0.001, 0.02), "EPSG:4326")
        assert terrain.bounds[2] - terrain.bounds[0] == pytest.approx(4453, abs=2)


def test_a_missing_tile_is_off_the_map(tmp_path):
    cut(tmp_path, rough(40, 40), 20)[-1].unlink()
    terrain = open_map(tmp_path)
    place = in_frame(terrain, "EPSG:32632", *native(UTM, 30, 30))
    assert not terrain.contains(*place)
    assert np.isnan(terrain.height(*place))


def test_tiles_whose_spacing_changes_at_50_north_have_no_gap(tmp_path):
    write_slope(tmp_path / "north.tif", Affine(1.5 / 3600, 0, 11.99, 0, -1 / 3600, 50 + 1 / 60))
    write_slope(tmp_path / "south.tif", Affine(1 / 3600, 0, 11.99, 0, -1 / 3600, 50))
    terrain = open_map(tmp_path, datum=Datum(50, 12))
    assert_is_the_slope(terrain)
    assert terrain.patch(-50, -50, 50, 50) is None
    assert np.isnan(height_at(terrain, 50 + 1 / 60 - 0.1 / 3600, 12))


def test_the_seam_between_unlike_tiles_does_not_fill_a_void(tmp_path):
    write_slope(tmp_path / "north.tif", Affine(1.5 / 3600, 0, 11.99, 0, -1 / 3600, 50 + 1 / 60))
    south = Affine(1 / 3600, 0, 11.99, 0, -1 / 3600, 50)
    write_slope(tmp_path / "south.tif", south, raised=np.nan)
    assert np.isnan(height_at(open_map(tmp_path), 50 + 0.2 / 3600, 12))


def test_tiles_of_two_utm_zones_join(tmp_path):
    for crs, west in (("EPSG:32632", -1750), ("EPSG:32633", -50)):
        x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(12, 50)
        write_slope(tmp_path / f"{crs[5:]}.tif", Affine(30, 0, x + west, 0, -30, y + 900), crs)
    assert_is_the_slope(open_map(tmp_path))


def test_the_finer_map_wins_and_the_coarser_fills_in(tmp_path):
    write_slope(tmp_path / "a_coarse.tif", Affine(0.01, 0, 11.7, 0, -0.01, 50.3), raised=100)
    write_slope(tmp_path / "b_fine.tif", Affine(1e-4, 0, 11.97, 0, -1e-4, 50.03), shape=(600, 600))
    terrain = open_map(tmp_path, datum=Datum(50, 12))
    assert_is_the_slope(terrain)
    assert terrain.cell_size == pytest.approx(11.1, abs=0.1)
    for latitude, raised in ((50, 0), (50.2, 100)):
        x, y = terrain.frame.from_geographic(latitude, 12.0)
        patch = terrain.patch(x - 50, y - 50, x + 50, y + 50)
        found = terrain.height(x, y), through_patch(patch, np.array([x]), np.array([y]))[0]
        assert found == pytest.approx([slope(12, latitude) + raised] * 2, abs=0.01)


def test_an_overlapping_tile_fills_the_voids_of_the_first(tmp_path):
    holed = rough()
    holed[10:20] = np.nan
    backup = np.where(np.isnan(holed), rough(), 0)
    paths = [write(tmp_path / "z.tif", holed), write(tmp_path / "a.tif", backup)]
    assert_holds(open_map(paths), rough())


def test_other_files_in_a_folder_are_passed_over(tmp_path):
    cut(tmp_path / "w080" / "tiles", rough(40, 40), 20)
    (tmp_path / "README.txt").write_text("hello")
    (tmp_path / "._0_0.tif").write_text("a resource fork")
    (tmp_path / "log.bag").write_text("#ROSBAG V2.0\n")
    write(tmp_path / "a_photo.tif", np.zeros((3, 40, 40), "uint8"))
    write(tmp_path / "a_relief.tif", np.zeros((40, 40), "uint8"))
    write(tmp_path / "ASTGTMV003_N45E009_num.tif", np.zeros((40, 40), "int16"))
    terrain = open_map(tmp_path)
    assert_holds(terrain, rough(40, 40))
    assert ["skipped" in notice for notice in terrain.notices] == [True] * 4


def test_a_damaged_tile_is_an_error_and_not_a_hole(tmp_path):
    path = cut(tmp_path, rough(40, 40), 20)[2]
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(MapError, match=r"20_0\.tif is truncated"):
        open_map(tmp_path)


def test_a_tile_with_no_crs_among_others_needs_the_setting(tmp_path):
    write(tmp_path / "placed.tif", rough(seed=1), DEGREES, "EPSG:4326")
    write(tmp_path / "bare.tif", rough(), crs=None)
    with pytest.raises(MapError, match=r"bare\.tif has no CRS.*map\.crs"):
        open_map(tmp_path)
    terrain = open_map(tmp_path, crs="EPSG:32632")
    assert_holds(terrain, rough())
    assert_holds(terrain, rough(seed=1), DEGREES, "EPSG:4326")
