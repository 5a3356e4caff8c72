"""One surface, saved in every way, gives the same heights."""

import gzip
import zipfile

import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil
from rasterio import Affine

from epmf_tan.errors import MapError
from epmf_tan.terrain import open_map
from test.terrain.rasters import DEGREES, UTM, assert_holds, height_at, rough, write

CELLS = rough()
US_FOOT = 1200 / 3937


def setting(**attributes):
    return lambda dataset: [setattr(dataset, *pair) for pair in attributes.items()]


@pytest.mark.parametrize(
    ("transform", "crs"),
    [
        (Affine(30, 0, 5e5, 0, -12, 5e6), "EPSG:32632"),
        (Affine(30, 0, 5e5, 0, 30, 5e6), "EPSG:32632"),
        (Affine(26, 15, 5e5, 15, -26, 5e6), "EPSG:32632"),
        (Affine(100, 0, 2.4e6, 0, -100, 7e5), "EPSG:2274"),
        (Affine(30, 0, 3.5e6, 0, -30, 5.5e6), "EPSG:31467"),
        (Affine(30, 0, 4e5, 0, -30, 3e5), "EPSG:27700"),
        (Affine(30, 0, 1e6, 0, -30, 8e6), "EPSG:3857"),
        (Affine(0.001, 0, 275.5, 0, -0.001, 36), "EPSG:4326"),
        (Affine(0.001, 0, 179.98, 0, -0.001, 0.02), "EPSG:4326"),
        (Affine(0.001, 0, -100, 0, -0.001, 40), "EPSG:4267"),
        (Affine(0.001, 0, 1, 0, -0.001, 50), "EPSG:4807"),
    ],
    ids=[
        *("oblong", "south up", "rotated", "feet", "northing first", "osgb", "web mercator"),
        *("0 to 360", "across 180", "nad27", "grads from paris"),
    ],
)
def test_any_georeferencing_places_the_cells(tmp_path, transform, crs):
    assert_holds(
        open_map(write(tmp_path / "map.tif", CELLS, transform, crs)), CELLS, transform, crs
    )


def test_an_old_datum_is_shifted_and_mentioned(tmp_path):
    # The Airy transit circle defines longitude 0 in OSGB 36, and is at 0.0016° W in WGS 84.
    cells = np.tile(np.arange(-10, 11, dtype="float32"), (21, 1))
    transform = Affine(0.001, 0, -0.0105, 0, -0.001, 51.488)
    terrain = open_map(write(tmp_path / "map.tif", cells, transform, "EPSG:4277"))
    assert height_at(terrain, 51.4778, -0.0016) == pytest.approx(0, abs=0.1)
    assert "Airy" in terrain.notices[0]


@pytest.mark.parametrize("registration", ["Point", "Area"])
def test_pixel_is_point_and_pixel_is_area_give_the_same_heights(tmp_path, registration):
    path = write(
        tmp_path / "map.tif", CELLS, edit=lambda d: d.update_tags(AREA_OR_POINT=registration)
    )
    assert_holds(open_map(path), CELLS)


def test_the_environment_cannot_shift_a_pixel_is_point_file(tmp_path, monkeypatch):
    path = write(tmp_path / "map.tif", CELLS, edit=lambda d: d.update_tags(AREA_OR_POINT="Point"))
    monkeypatch.setenv("GTIFF_POINT_GEO_IGNORE", "YES")
    try:
        assert_holds(open_map(path), CELLS)
    finally:
        # rasterio copies the variable into GDAL's own settings, where later tests would meet it.
        rasterio.env.set_gdal_config("GTIFF_POINT_GEO_IGNORE", "NO")


@pytest.mark.parametrize(
    ("name", "driver", "options"),
    [
        ("map.asc", "AAIGrid", {}),
        ("map.nc", "netCDF", {}),
        ("map.nc", "netCDF", {"WRITE_BOTTOMUP": "NO"}),
        ("map.nc", "netCDF", {"FORMAT": "NC4", "COMPRESS": "DEFLATE"}),
        ("map.bag", "BAG", {}),
        ("map.bil", "EHdr", {}),
        ("map.img", "HFA", {}),
        ("map.grd", "GSBG", {}),
        ("map.xyz", "XYZ", {}),
        ("a b!#?.TIF", "GTiff", {"BLOCKYSIZE": 40, "COMPRESS": "LZW"}),
    ],
)
def test_each_format_gives_the_same_heights(tmp_path, name, driver, options):
    source = write(tmp_path / "source.tif", CELLS)
    (tmp_path / "maps").mkdir()
    rasterio.shutil.copy(str(source), str(tmp_path / "maps" / name), driver=driver, **options)
    crs = "EPSG:32632" if driver == "XYZ" else ""
    assert_holds(open_map(tmp_path / "maps" / name, crs=crs), CELLS)
    assert_holds(open_map(tmp_path / "maps", crs=crs), CELLS)


@pytest.mark.parametrize(
    ("name", "member"),
    [
        ("S12W070.hgt", None),
        ("s12w070.HGT", None),
        ("S12W070.hgt.gz", None),
        ("S12W070.SRTMGL1.hgt.zip", "S12W070.hgt"),
        ("NASADEM_HGT_s12w070.zip", "s12w070.hgt"),
        ("D19.ZIP", "D19/deep er/S12W070.hgt"),
    ],
)
def test_srtm_tiles_open_as_they_are_downloaded(tmp_path, name, member):
    cells = rough(1201, 1201)
    content = cells.astype(">i2").tobytes()
    if member:
        with zipfile.ZipFile(
            tmp_path / name, "w", zipfile.ZIP_DEFLATED, compresslevel=1
        ) as archive:
            archive.writestr(member, content)
            archive.writestr("s12w070.num", bytes(1201**2))
            archive.writestr("__MACOSX/._S12W070.hgt", "a resource fork")
    else:
        (tmp_path / name).write_bytes(gzip.compress(content, 1) if "gz" in name else content)
    with open_map(tmp_path / name) as terrain:
        assert height_at(terrain, -11.25, -69.5) == pytest.approx(cells[300, 600], abs=0.01)
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize(
    ("stored", "edit", "crs", "options"),
    [
        (((CELLS - 90) * 4).astype("int16"), setting(scales=[0.25], offsets=[90]), "", {}),
        (CELLS / 0.3048, setting(units=["ft"]), "", {}),
        (CELLS / US_FOOT, setting(units=["US survey foot"]), "", {}),
        (CELLS * 100, setting(units=["cm"]), "", {}),
        (CELLS / US_FOOT, None, "+6360", {}),
        (CELLS / US_FOOT, None, "", {"crs": "EPSG:32632+6360"}),
        (CELLS / 0.3048, setting(units=["m"]), "", {"height_unit": "ft"}),
        (CELLS, setting(units=["ft"]), "", {"height_unit": "m"}),
        (-CELLS, None, "", {"depth_positive": True}),
        (np.stack([CELLS * 0, CELLS]), setting(descriptions=["error", "Elevation"]), "", {}),
    ],
)
def test_stored_values_become_metres_up(tmp_path, stored, edit, crs, options):
    path = write(
        tmp_path / "map.tif", stored, crs=pyproj.CRS(f"EPSG:32632{crs}").to_wkt(), edit=edit
    )
    assert_holds(open_map(path, **options), CELLS)


def test_a_map_in_feet_with_no_height_unit_is_flagged(tmp_path):
    path = write(tmp_path / "map.tif", CELLS, Affine(100, 0, 2.4e6, 0, -100, 7e5), "EPSG:2274")
    terrain = open_map(path)
    assert "map.height_unit" in terrain.notices[0]
    assert terrain.cell_size == pytest.approx(30.48, abs=0.01)


def voids_of(path, **options):
    with open_map(path, **options) as terrain:
        tile = terrain.mosaics[0].tiles[0]
        return np.argwhere(np.isnan(tile.read(slice(0, 40), slice(0, 50)))).tolist()


@pytest.mark.parametrize(
    ("dtype", "value"),
    [
        *(("int16", value) for value in (-32768, -32767, -9999, -999, 9999, 32767)),
        *(("float32", value) for value in (np.nan, np.inf, -3.4028235e38, 1e6, -99999, -9999.9)),
        ("uint16", 65535),
        ("float64", -1.79e308),
    ],
)
@pytest.mark.parametrize("options", [{}, {"height_unit": "ft"}, {"depth_positive": True}])
def test_undeclared_sentinels_are_voids(tmp_path, dtype, value, options):
    cells = CELLS.astype(dtype)
    cells[7, 9] = value
    assert voids_of(write(tmp_path / "map.tif", cells), **options) == [[7, 9]]


def test_an_ascii_grid_may_give_centres_oblong_cells_and_nan(tmp_path):
    header = "NCOLS 3\nNROWS 2\nXLLCENTER 1000\nYLLCENTER 2000\nDX 10\nDY 20\n"
    (tmp_path / "map.txt").write_bytes(f"{header}1 2 nan\n3 4 5\n".replace("\n", "\r\n").encode())
    heights = open_map(tmp_path / "map.txt").heights([1001, 1005, 1015], [2002, 2010, 2010])
    np.testing.assert_allclose(heights, [2.9, 2.5, np.nan])


def test_a_depth_that_looks_like_a_sentinel_is_kept_among_its_like(tmp_path):
    cells = (CELLS - 1110).astype("int16")
    assert (cells == -999).any()
    assert voids_of(write(tmp_path / "map.tif", cells)) == []


def test_declared_and_set_voids_both_count(tmp_path):
    cells = CELLS.copy()
    cells[1, 2], cells[3, 4] = 0.1, 0
    path = write(tmp_path / "map.tif", cells, nodata=0.1)
    assert voids_of(path) == [[1, 2]]
    assert voids_of(path, nodata=0) == [[1, 2], [3, 4]]


@pytest.mark.parametrize("kind", ["internal", "sidecar", "alpha"])
def test_masked_cells_are_voids(tmp_path, kind):
    mask = np.full(CELLS.shape, 255, "uint8")
    mask[5, 6] = 0
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=kind == "internal"):
        if kind == "alpha":
            write(tmp_path / "map.tif", np.stack([CELLS, mask]), alpha="YES")
        else:
            write(tmp_path / "map.tif", CELLS, edit=lambda dataset: dataset.write_mask(mask))
    assert voids_of(tmp_path / "map.tif") == [[5, 6]]


@pytest.mark.parametrize(
    ("transform", "crs"),
    [
        (DEGREES, "EPSG:4326"),
        (Affine(1 / 60, 0, 200, 0, -1 / 60, -10), "EPSG:4326"),
        (UTM, None),
        (Affine(1, 0, 0, 0, -1, 40), None),
        (Affine(0.25, 0, 1000, 0, -0.25, 2000), None),
    ],
)
def test_with_no_crs_the_numbers_decide_where_they_are_plain(tmp_path, transform, crs):
    terrain = open_map(write(tmp_path / "map.tif", CELLS, transform, None))
    assert ("assumed degrees" if crs else "assumed plain metres") in terrain.notices[0]
    assert_holds(terrain, CELLS, transform, crs)


def test_with_no_crs_and_ambiguous_numbers_the_setting_is_asked_for(tmp_path):
    transform = Affine(0.25, 0, 10, 0, -0.25, 45)
    path = write(tmp_path / "map.tif", CELLS, transform, None)
    with pytest.raises(MapError, match=r"degrees or metres: set map\.crs"):
        open_map(path)
    assert_holds(open_map(path, crs="EPSG:4326"), CELLS, transform, "EPSG:4326")
    assert_holds(open_map(path, crs="local"), CELLS, transform, None)


def test_the_setting_replaces_a_wrong_crs_and_says_so(tmp_path):
    terrain = open_map(write(tmp_path / "map.tif", CELLS, crs="EPSG:32633"), crs="EPSG:32632")
    assert_holds(terrain, CELLS)
    assert "replaces" in terrain.notices[0]


def test_a_site_grid_in_feet_becomes_metres(tmp_path):
    path = write(tmp_path / "map.tif", CELLS, crs='LOCAL_CS["site",UNIT["foot",0.3048]]')
    assert_holds(open_map(path), CELLS, Affine(*(0.3048 * term for term in UTM[:6])), None)
