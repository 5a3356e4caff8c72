"""Folders and archives as the products come, with their other layers and conventions."""

import gzip
import zipfile

import numpy as np
import pyproj
import pytest

from epmf_tan.cli.main import main
from epmf_tan.errors import MapError
from epmf_tan.terrain import open_map
from test.terrain.rasters import (
    UTM,
    assert_holds,
    height_at,
    rough,
    shifted,
    write,
    write_netcdf,
)
from test.terrain.test_netcdf import AXES, assert_is_the_grid

CELLS, OTHER = rough(), rough(seed=1) - 100
SLOPE = np.add.outer(np.arange(40), 2 * np.arange(50)).astype("float32")


def zipped(folder):
    path = folder.with_suffix(".zip")
    with zipfile.ZipFile(path, "w") as archive:
        for file in folder.rglob("*"):
            archive.write(file, file.relative_to(folder))
    return path


def said(terrain):
    return " ".join(terrain.notices)


@pytest.mark.parametrize(
    ("name", "place", "height"),
    [
        ("tandemx_zip__TDM1_DEM__30_N36W081.zip", "--xy 500055 4000125", 599),
        ("envi_called_damaged.zip", "--xy 500055 4000125", 599),
        ("netcdf_depth_standard_name__bathy.nc", "45.05 6.020833", -599),
        ("xyz_latitude_first__grid.csv", "45.05 6.020833", 599),
        ("xyz_columns_with_gaps__survey.xyz", "--xy 372005 5812012", 599),
        ("xyz_txt_in_zip__DOM1_372_5812.zip", "--xy 372005 5812012", 599),
        ("zero_collar__warped.tif", "--xy 500015 4000015", np.nan),
    ],
)
def test_the_reported_faults(test_data, capsys, name, place, height):
    assert main(["map", "height", str(test_data / "faults" / f"map_{name}"), *place.split()]) == 0
    printed = float(capsys.readouterr().out.replace("void", "nan"))
    assert printed == pytest.approx(height, abs=0.01, nan_ok=True)


@pytest.mark.parametrize(
    ("heights", "others"),
    [
        ("DEM/TDM1_DEM__30_DEM", "AUXFILES/TDM1_DEM__30_{AMP,AM2,HEM,COV,COM,LSM,WAM}"),
        ("DEM/Copernicus_DSM_10_DEM", "AUXFILES/Copernicus_DSM_10_{EDM,FLM,HEM,WBM}"),
        ("ALPSMLC30_N035E138_DSM", "ALPSMLC30_N035E138_{MSK,STK}"),
        ("41_16_2m_v4.1_dem", "41_16_2m_v4.1_{browse,count,datamask,mad,maxdate,mindate}"),
        ("north_slope", "north_slope_{aspect_deg,CanopyHeight,chm1m,height_error,nDSM}"),
        ("terrain/a", "{aspect,canopy,intensity}/a"),
        ("site_dem", "site_{dem_abc,a1}"),
    ],
)
def test_other_layers_are_left_out_and_named(tmp_path, heights, others):
    write(tmp_path / "all" / f"{heights}.tif", CELLS)
    start, endings, end = others.replace("}", "{").split("{")
    for ending in endings.split(","):
        write(tmp_path / "all" / f"{start}{ending}{end}.tif", OTHER)
    for path in (tmp_path / "all", zipped(tmp_path / "all")):
        terrain = open_map(path)
        assert [tile.name for tile in terrain.mosaics[0].tiles] == [f"{path}/{heights}.tif"]
        assert "skipped" in said(terrain)


def test_a_layer_is_known_by_what_it_says_of_itself(tmp_path):
    write(tmp_path / "a.tif", OTHER, edit=lambda d: setattr(d, "descriptions", ["uncertainty"]))
    write(tmp_path / "b.tif", OTHER, edit=lambda d: setattr(d, "units", ["degrees"]))
    write(tmp_path / "c.tif", CELLS)
    assert_holds(open_map(tmp_path), CELLS)
    assert "'uncertainty'; assumed heights" in said(open_map(tmp_path / "a.tif"))


def test_a_layer_that_the_shell_listed_first_is_left_out_but_can_be_named_alone(tmp_path):
    paths = [write(tmp_path / "x/t_AMP.tif", OTHER), write(tmp_path / "x/t_DEM.tif", CELLS)]
    assert_holds(open_map(paths), CELLS)
    alone = open_map(zipped(tmp_path / "x") / "t_AMP.tif", nodata=-1)
    assert_holds(alone, OTHER)
    assert "has 'amp'" in said(alone)


def test_unrelated_files_of_one_place_are_refused_unless_listed_in_order(tmp_path):
    paths = [write(tmp_path / "b.tif", CELLS), write(tmp_path / "a.tif", OTHER)]
    with pytest.raises(MapError, match=r"a\.tif and .*b\.tif cover the same place and disagree"):
        open_map(tmp_path)
    assert_holds(open_map(paths), CELLS)
    assert "b.tif: it disagrees with a.tif" in said(open_map(paths))


@pytest.mark.parametrize("shift", [0, 0.5, 30])
@pytest.mark.parametrize("raised", [0, 47])
def test_a_difference_of_datum_is_reported_and_agreement_is_not(tmp_path, shift, raised):
    write(tmp_path / "a.tif", SLOPE + 100)
    write(tmp_path / "b.tif", SLOPE + 100 + 2 * shift + raised, shifted(UTM, shift, 0))
    notices = said(open_map(tmp_path))
    assert "by 47.0 m" in notices if raised else not notices


def test_what_cannot_be_read_in_a_folder_is_named(tmp_path):
    write(tmp_path / "a.tif", CELLS)
    (tmp_path / "b.tar.gz").write_bytes(gzip.compress(bytes(512)))
    (tmp_path / "c.gpkg").write_bytes(b"SQLite format 3\0")
    (tmp_path / "empty.txt").touch()
    (tmp_path / "flight.csv").write_text("t,vx,vy,altitude,range\n" + "1,2,3,4,5\n" * 9)
    names = [notice.partition(": skipped")[0] for notice in open_map(tmp_path).notices]
    assert names == ["b.tar.gz", "c.gpkg", "flight.csv"]


def test_a_place_may_be_named_like_a_layer_and_have_tables_beside_it(tmp_path):
    write(tmp_path / "north_slope.tif", CELLS)
    (tmp_path / "log.bag").write_text("#ROSBAG V2.0\n")
    assert_holds(open_map(tmp_path), CELLS)
    (tmp_path / "north_slope.tif").rename(tmp_path / "a.tif")
    (tmp_path / "waypoints.csv").write_text("x,y,alt\n0,0,9\n0,5,9\n5,0,9\n5,5,9\nend\n")
    assert_holds(open_map(tmp_path), CELLS)


@pytest.mark.parametrize(
    "name", ["N38E050 (1).hgt", "Copy of n38e050.hgt", "N38E050.hgt.1", "N38E050(2).hgt.gz"]
)
def test_an_srtm_tile_may_have_been_renamed_by_a_download(tmp_path, name):
    cells = rough(1201, 1201)
    content = cells.astype(">i2").tobytes()
    (tmp_path / name).write_bytes(gzip.compress(content, 0) if "gz" in name else content)
    assert height_at(open_map(tmp_path), 38.75, 50.5) == pytest.approx(cells[300, 600], abs=0.01)


@pytest.mark.parametrize("name", ["dem.bil", "dem.dat", "dem", "dem.img"])
def test_envi_opens_by_its_cells_its_header_its_folder_or_its_zip(tmp_path, name):
    path = write(tmp_path / "envi" / name, CELLS, driver="ENVI")
    for given in (path, path.with_suffix(".hdr"), path.parent, zipped(path.parent)):
        assert_holds(open_map(given), CELLS)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(MapError, match="truncated"):
        open_map(path)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("dem.bil", CELLS.tobytes(), "header"),
        ("dem.tif", b"\0\0\0\x0cjP  \r\n", "JPEG 2000"),
        ("dem.tif", b"PK\x03\x04", "unpack"),
        ("dem.grd", bytes(range(256)), "grdconvert"),
        ("N45E006.hgt", bytes(2 * 301**2), "301 × 301"),
    ],
    ids=["no header", "jp2", "zip", "grd", "hgt"],
)
def test_a_sound_file_is_not_called_damaged(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(MapError, match=cause) as refusal:
        open_map(tmp_path / name)
    assert "damaged" not in str(refusal.value).removeprefix(str(tmp_path))


@pytest.mark.parametrize(
    "grids",
    [
        {"landuse": (OTHER, {}), "terrain_height": (CELLS, {})},
        {"terrain": (CELLS, {}), "terrain_error": (OTHER, {}), "canopy_height": (OTHER, {})},
        {"a": (OTHER, {}), "b": (CELLS, {"standard_name": "surface_altitude"})},
        {"XLAT": (OTHER, {}), "LU_INDEX": (OTHER, {}), "HGT_M": (CELLS, {})},
    ],
)
def test_the_heights_are_found_among_netcdf_variables(tmp_path, grids):
    assert_is_the_grid(write_netcdf(tmp_path / "map.nc", AXES, grids))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("name", "tags"),
    [("h", {"standard_name": "sea_floor_depth"}), ("DEPTH", {}), ("z", {"long_name": "Depth"})],
)
def test_what_is_called_a_depth_lies_below_the_sea_in_either_sign(tmp_path, name, tags, sign):
    assert_is_the_grid(write_netcdf(tmp_path / "a.nc", AXES, {name: (sign * CELLS, tags)}), -CELLS)


def test_tiles_with_a_depth_crs_share_one_sign(tmp_path):
    depths = np.hstack([CELLS[:, :40], -CELLS[:, 40:] / 100])
    crs = pyproj.CRS("EPSG:32632+5715").to_wkt()
    write(tmp_path / "sea.tif", depths[:, :40], crs=crs)
    write(tmp_path / "shore.tif", depths[:, 40:], shifted(UTM, 40, 0), crs)
    assert_holds(open_map(tmp_path), -depths)


def test_a_file_name_that_speaks_of_depths_gets_only_a_hint(tmp_path):
    terrain = open_map(write(tmp_path / "lake_bathy.tif", CELLS))
    assert_holds(terrain, CELLS)
    assert "map.depth_positive" in said(terrain)


def test_units_in_a_files_tags_or_an_old_prj_are_applied(tmp_path):
    tagged = write(tmp_path / "a.tif", CELLS / 0.3048, edit=lambda d: d.update_tags(Z_UNITS="feet"))
    assert_holds(open_map(tagged), CELLS)
    path = write(tmp_path / "b.asc", CELLS / 0.3048, driver="AAIGrid")
    prj = "Projection UTM\nZone 32\nDatum WGS84\nZunits FEET\nUnits METERS\nParameters\n"
    path.with_suffix(".prj").write_text(prj)
    assert_holds(open_map(path), CELLS)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("shape", ["wedge", "frame"])
def test_a_collar_of_zeros_is_void_unless_another_void_is_set(tmp_path, sign, shape):
    cells = sign * (SLOPE + 300)
    collar = (
        SLOPE < 25 if shape == "wedge" else np.pad(np.zeros((38, 48), bool), 1, constant_values=1)
    )
    path = write(tmp_path / "map.tif", np.where(collar, 0, cells).astype("f4"), nodata=-9999)
    whole = slice(0, 40), slice(0, 50)
    terrain = open_map(path)
    np.testing.assert_array_equal(np.isnan(terrain.mosaics[0].tiles[0].read(*whole)), collar)
    assert "map.nodata" in said(terrain)
    assert not np.isnan(open_map(path, nodata=-1).mosaics[0].tiles[0].read(*whole)).any()


@pytest.mark.parametrize("steepness", [0.1, 1, 20])
def test_the_sea_is_no_collar(tmp_path, steepness):
    cells = steepness * np.maximum(SLOPE - 25, 0)
    terrain = open_map(write(tmp_path / "map.tif", cells))
    assert_holds(terrain, cells)
    assert not terrain.notices


def test_a_low_cliff_of_zeros_gets_a_hint(tmp_path):
    cells = np.where(SLOPE < 25, 0, 4 + SLOPE / 100).astype("f4")
    terrain = open_map(write(tmp_path / "map.tif", cells))
    assert_holds(terrain, cells)
    assert "map.nodata to 0" in said(terrain)
