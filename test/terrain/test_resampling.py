import numpy as np
import pyproj
import pytest
import rasterio
from rasterio import Affine
from rasterio.enums import Resampling

from epmf_tan.errors import MapError
from epmf_tan.resources import demo_map
from epmf_tan.terrain import Datum, open_map
from epmf_tan.terrain.files.gdal import Reader
from test.terrain.rasters import UTM, native, rough, shifted, write

# A plane: every level gives it exactly, unless it is misplaced. A cell's shift is 1 m or more.
PLANE = np.add.outer(2 * np.arange(1101), np.arange(1203)).astype("int16") + 100


def on_grid(terrain, x0, y0, step, columns, rows):
    return terrain.heights(
        *np.meshgrid(x0 + step * np.arange(columns), y0 + step * np.arange(rows))
    )


def over(terrain, step):
    x_min, y_min, x_max, y_max = terrain.bounds
    counts = (int(side / step) + 8 for side in (x_max - x_min, y_max - y_min))
    return x_min - 3.3 * step, y_min - 3.3 * step, step, *counts


def assert_like_heights(terrain, step, tolerance=0.02):
    grid = over(terrain, step)
    found, exact = terrain.resampled(*grid), on_grid(terrain, *grid)
    known = ~np.isnan(found)
    np.testing.assert_allclose(found[known], exact[known], atol=tolerance, equal_nan=False)
    assert known.sum() > 0.96 * np.isfinite(exact).sum()
    return found


def add_overviews(path, how=Resampling.average):
    with rasterio.open(path, "r+") as dataset:
        dataset.build_overviews([2, 4], how)
    return path


@pytest.mark.parametrize("step", [40, 185, 1500])
def test_a_fine_step_or_a_small_map_gives_the_heights_themselves(step):
    terrain = open_map(demo_map())
    grid = over(terrain, step)
    found = terrain.resampled(*grid)
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, on_grid(terrain, *grid), atol=0.02)


@pytest.mark.parametrize("step", [64, 256])
def test_strips_join_to_one_call(tmp_path, step):
    terrain = open_map(write(tmp_path / "map.tif", rough(1100, 1100)))
    strips = [terrain.resampled(-17e3, -17e3 + 67 * n * step, step, 300, 67) for n in range(3)]
    whole = terrain.resampled(-17e3, -17e3, step, 300, 201)
    np.testing.assert_array_equal(np.vstack(strips), whole)
    assert np.isfinite(whole).mean() > 0.2


@pytest.mark.parametrize("overviews", [False, True])
def test_a_coarse_level_keeps_place_packing_unit_sign_and_voids(tmp_path, overviews):
    def packed(dataset):
        dataset.scales, dataset.offsets, dataset.units = [0.5], [10], ["ft"]

    cells = PLANE.copy()
    cells[300:400, 500:700] = -5
    path = write(tmp_path / "map.tif", cells, edit=packed, nodata=-5, tiled=True)
    terrain = open_map(add_overviews(path) if overviews else path, depth_positive=True)
    found = assert_like_heights(terrain, 200, 0.7 if overviews else 0.02)
    assert -540 < np.nanmin(found) < np.nanmax(found) < -18


def test_overviews_spare_the_cells(tmp_path, monkeypatch):
    terrain = open_map(add_overviews(write(tmp_path / "map.tif", PLANE.astype("f4"), tiled=True)))
    grid = over(terrain, 200)
    exact, spanned, read = on_grid(terrain, *grid), [], Reader._read

    def counting(reader, band, window, *rest):
        spanned.append(np.prod(np.diff(window)))
        return read(reader, band, window, *rest)

    monkeypatch.setattr(Reader, "_read", counting)
    assert np.nanmean(np.abs(terrain.resampled(*grid) - exact)) < 0.1
    assert 0 < sum(spanned) < PLANE.size / 4


@pytest.mark.parametrize(("value", "options"), [(-32767, {}), (7, {"nodata": 7})])
def test_overviews_that_averaged_undeclared_voids_are_not_used(tmp_path, value, options):
    cells = PLANE.copy()
    cells[301:402, 201:302] = value
    terrain = open_map(add_overviews(write(tmp_path / "map.tif", cells)), **options)
    # A mixture would be hundreds of metres off.
    assert_like_heights(terrain, 130, tolerance=2)


def test_tiles_join_at_a_coarse_level(tmp_path):
    for left, right in ((0, 601), (601, 602), (602, 1203)):
        write(tmp_path / f"{left}.tif", PLANE[:, left:right], shifted(UTM, left, 0))
    found = assert_like_heights(open_map(tmp_path), 125)
    assert np.isfinite(found[8:-8, 8:-8]).all()


def test_tiles_of_two_zones_leave_no_seam(tmp_path):
    for crs, west in (("EPSG:32632", -10_260), ("EPSG:32633", 0)):
        x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(12, 0.5)
        transform = Affine(10, 0, x + west + 5, 0, -10, y + 5000)
        cells = native(transform, *np.meshgrid(np.arange(1026), np.arange(1026)))
        longitudes, _ = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*cells)
        write(tmp_path / f"{west}.tif", (9000 * (longitudes - 12)).astype("f4"), transform, crs)
    terrain = open_map(tmp_path, datum=Datum(0.5, 12))
    for x0 in range(-420, -380, 8):
        grid = (x0, -900, 41, 20, 40)
        np.testing.assert_allclose(
            terrain.resampled(*grid), on_grid(terrain, *grid), atol=0.1, equal_nan=False
        )


def test_a_search_leaves_the_filters_blocks_alone():
    terrain = open_map(demo_map())
    terrain.resampled(*over(terrain, 100))
    assert not terrain._cache._blocks
    assert np.isnan(terrain.resampled(1e7, 1e7, 30, 3, 2)).all()
    assert terrain.resampled(0, 0, 30, 0, 2).shape == (2, 0)
    with pytest.raises(MapError, match="no grid"):
        terrain.resampled(0, 0, 0, 2, 2)


@pytest.mark.parametrize("step", [0, 0.01, 0.3048, 1, 19.81])
def test_the_step_of_the_heights_is_found(tmp_path, step):
    cells = np.random.default_rng(0).uniform(1000, 1000 + 200 * (step or 1), (300, 300))
    cells = np.round(cells / step) * step + 0.37 if step else cells
    cells[:200], cells[250:260, 100:200] = np.nan, 1003.123
    terrain = open_map(write(tmp_path / "map.tif", cells.astype("float32")))
    assert terrain.height_step == pytest.approx(step, rel=0.02)


def test_the_steps_of_real_maps(test_data):
    steps = {"maps/N45E006.hgt": 1, "vehicles/p3/map": 19.81, "vehicles/airliner/map": 19.81}
    for name, step in {**steps, "vehicles/helicopter/map.tif": 0}.items():
        assert open_map(test_data / name).height_step == pytest.approx(step, abs=0.01), name
