import os
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import rasterio
from rasterio import Affine

from test.terrain.rasters import UTM, assert_refused, rough, write

HEADER = b"ncols 2\nnrows 24\nxllcorner 0\nyllcorner 0\ncellsize 10\n"
VRT = """<VRTDataset rasterXSize="50" rasterYSize="40">
<Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2</MDI></Metadata>
<GeoTransform>0, 30, 0, 0, 0, -30</GeoTransform><VRTRasterBand dataType="Byte" band="1">
<SimpleSource><SourceFilename>{url}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"""
WMS = """<GDAL_WMTS><GetCapabilitiesUrl>{url}</GetCapabilitiesUrl></GDAL_WMTS>"""


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("map.tif", b"", "is empty"),
        ("map.tif", b"nonsense" * 99, "truncated or damaged"),
        ("N45E006.hgt", bytes(5000), "truncated"),
        ("alps.hgt", bytes(2 * 1201**2), "placed by its name"),
        ("N45E006.hgt.zip", b"PK\x03\x04 cut", "truncated"),
        ("map.tif", b"<!DOCTYPE html><html>Log in</html>", "web page"),
        ("map.tif", b"version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        ("map.grd", bytes(2000), "grdconvert"),
        ("map.tar.gz", b"\x1f\x8b", "unpack"),
        ("drive.bag", b"#ROSBAG V2.0\n", "ROS bag"),
        ("cloud.laz", b"LASF" + bytes(400), "scattered points"),
        ("points.csv", b"x,y,z\n1.1,7,3\n4.2,2,1\n0.3,9,5\n7.4,1,2\n", "scattered points"),
        ("map.asc", HEADER + b"1 2\n" * 3, "truncated"),
        ("map.asc", b"\xff\xfe" + HEADER.decode().encode("utf-16-le"), "byte-order mark"),
        ("map.bag", b"\x89HDF\r\n\x1a\n", "truncated"),
        ("notes.doc", b"words", "no supported format"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_no_map_is_named_for_what_it_is(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    assert_refused(tmp_path / name, f"{name}.*{cause}")


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_pictures_are_refused(tmp_path):
    colour = np.zeros((3, 8, 8), "uint8")
    palette = lambda dataset: dataset.write_colormap(1, {0: (1, 2, 3)})  # noqa: E731
    assert_refused(write(tmp_path / "rgb.tif", colour), "colour image")
    assert_refused(write(tmp_path / "rgb.png", colour, None, None, "PNG"), "colour image")
    assert_refused(write(tmp_path / "palette.tif", colour[0], edit=palette), "colour image")
    assert_refused(write(tmp_path / "bare.tif", rough(), None, None), "no cell size or position")
    assert_refused(tmp_path, "bare.tif gives no cell size")


def test_paths_that_hold_no_map_are_refused(tmp_path):
    assert_refused(tmp_path / "gone.tif", "no such map file or folder.*gone.tif")
    assert_refused(tmp_path, "holds no map file")
    assert_refused([], "map.path")
    assert_refused("", "map.path")
    os.mkfifo(tmp_path / "pipe.tif")
    assert_refused(tmp_path / "pipe.tif", "no regular file")
    with zipfile.ZipFile(tmp_path / "notes.zip", "w") as archive:
        archive.writestr("notes.txt", "words")
    assert_refused(tmp_path / "notes.zip", "holds no map file")
    assert_refused(write(tmp_path / "line.tif", rough(1, 9)), "single row")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("crs", "EPSG:99999999"),
        ("crs", "EPSG:5703"),
        ("crs", "EPSG:4326"),
        ("height_unit", "cubits"),
        ("cache_megabytes", 0),
    ],
)
def test_a_bad_setting_is_named(tmp_path, name, value):
    assert_refused(write(tmp_path / "map.tif", rough()), f"map.{name}", **{name: value})


@pytest.mark.skipif(rasterio.__version__.startswith("1.2."), reason="it writes no such file")
def test_one_huge_compressed_strip_is_refused_before_it_is_read(tmp_path):
    layout = {"blockysize": 20_000, "compress": "deflate", "sparse_ok": True}
    size = {"width": 20_000, "height": 20_000, "count": 1, "dtype": "float32"}
    rasterio.open(tmp_path / "map.tif", "w", "GTiff", transform=UTM, **size, **layout).close()
    assert_refused(tmp_path / "map.tif", "TILED=YES")


@pytest.mark.parametrize(
    "pattern",
    ["{url}", "/vsicurl/{url}", "/./vsicurl/{url}", "zip+{url}", "/vsizip//vsicurl/{url}", WMS],
)
def test_addresses_are_not_opened(url, pattern):
    assert_refused(pattern.format(url=url), "only local files")


@pytest.mark.parametrize(
    "pattern", ["WMS:{url}", 'NETCDF:"{url}.nc":z', "GTIFF_DIR:1:/vsicurl/{url}"]
)
def test_driver_prefixes_are_not_opened(url, pattern):
    assert_refused(pattern.format(url=url), "only local files|no such map file")


@pytest.mark.parametrize("text", [VRT, WMS], ids=["vrt", "wmts"])
@pytest.mark.parametrize("name", ["map.vrt", "map.tif", "good.tif.msk", "good.tif.OVR"])
def test_descriptions_that_point_elsewhere_are_not_followed(tmp_path, url, text, name):
    good = write(tmp_path / "good.tif", rough())
    (tmp_path / name).write_text(text.format(url=url))
    target = good if name.startswith("good") else tmp_path / name
    assert_refused(target, "only local files")
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for file in {target, tmp_path / name}:
            archive.write(file, file.name)
    assert_refused(tmp_path / "all.zip", None)


def test_a_tag_that_points_to_remote_overviews_is_not_followed(tmp_path, url):
    path = write(tmp_path / "map.tif", rough())
    item = f'<Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">{url}</MDI></Metadata>'
    (tmp_path / "map.tif.aux.xml").write_text(f"<PAMDataset>{item}</PAMDataset>")
    assert_refused(path, "only local files")


def test_proj_fetches_no_datum_grid_even_when_told_to(tmp_path, url):
    path = write(tmp_path / "map.tif", rough(), Affine(0.001, 0, -100, 0, -0.001, 40), "EPSG:4267")
    network = {"PROJ_NETWORK": "ON", "PROJ_NETWORK_ENDPOINT": url}
    result = subprocess.run(
        [sys.executable, "-m", "epmf_tan", "map", "height", str(path), "39.98", "-99.98"],
        env={**os.environ, **network, "EPMF_TAN_NO_NUMBA": "1"},
        capture_output=True,
        check=True,
    )
    assert 100 <= float(result.stdout) <= 130
