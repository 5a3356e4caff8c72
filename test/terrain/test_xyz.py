import gzip

import numpy as np
import pyproj
import pytest
from rasterio import Affine

from epmf_tan.errors import MapError
from epmf_tan.terrain import open_map
from epmf_tan.terrain.files import points
from test.terrain.rasters import DEGREES, UTM, assert_holds, native, rough

CELLS = rough(12, 15) + 0.5


def rows(transform=UTM, cells=CELLS):
    x, y = native(transform, *np.meshgrid(*map(np.arange, cells.shape[::-1])))
    return np.column_stack([x.ravel(), y.ravel(), cells.ravel()])


def text(table, form="{0} {1} {2}"):
    return "".join(form.format(*row, feet=row[2] / 0.3048, down=-row[2]) + "\n" for row in table)


def opened(tmp_path, content, name="grid.xyz", **options):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return open_map(tmp_path / name, **options)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("", "  {0}\t {1}  {2} "),
        ("", "{0}, {1}, {2},"),
        ("", "{0} {1} {2} 7"),
        ("Survey of 3 May 2020, sheet 4\n15 12\n\n", "{0} {1} {2}"),
        ("# made by a tool\n# northing easting z\n", "{1} {0} {2}"),
        ('"id","Z","Y","X"\n', '"p","{2}","{1}","{0}"'),
        ("Easting (m) Northing (m) Elevation (ft)\n", "{0} {1} {feet}"),
        ("x,y,z\nm,m,feet\n", "{0},{1},{feet}"),
        ("x|y|std|height_m\n", "{0}|{1}|0.1|{2}"),
        ("Rechtswert;Hochwert;Höhe\n", "{0};{1};{2}"),
    ],
)
def test_any_order_header_and_separator(tmp_path, header, form):
    shuffled = np.random.default_rng(0).permutation(rows())
    assert_holds(opened(tmp_path, header + text(shuffled, form)), CELLS, UTM, None)


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.csv", lambda plain: plain.replace(" ", ";").replace(".", ",")),
        ("a.txt", lambda plain: plain.replace(".", ",").replace("\n", "\r\n")),
        ("a.csv", lambda plain: plain.encode("utf-8-sig")),
        ("a.txt", lambda plain: plain.replace(" ", "\t").encode("utf-16")),
        ("a.asc", lambda plain: plain.rstrip()),
        ("a.xyz.gz", lambda plain: gzip.compress(plain.encode())),
        ("a.xyz", lambda plain: f"{plain}\n> second part\n{plain}"),
    ],
)
def test_any_encoding_is_read_from_a_folder(tmp_path, name, save):
    opened(tmp_path, save("x y z\n" + text(rows())), name)
    assert_holds(open_map(tmp_path), CELLS, UTM, None)


@pytest.mark.parametrize("gap", ["", "{0},{1},\n", "{0},{1},NaN\n", "{0},{1},-9999\n"])
def test_gaps_are_voids(tmp_path, gap):
    cells = CELLS.copy()
    cells[3], cells[:, 5:7], cells[0, 0] = np.nan, np.nan, np.nan
    lines = (
        (gap if np.isnan(row[2]) else "{0},{1},{2}\n").format(*row) for row in rows(UTM, cells)
    )
    assert_holds(opened(tmp_path, "".join(lines)), cells, UTM, None)


@pytest.mark.parametrize(
    ("header", "form", "west"),
    [
        ("lat lon depth\n", "{1:.4f} {0:.4f} {2}", 10),
        ("", "{0:.7f} {1:.7f} {down}", 10),
        ("", "{1:.7f} {0:.7f} {down}", -120),
    ],
)
def test_degrees_in_either_order_and_rounded(tmp_path, header, form, west):
    transform = Affine(*DEGREES[:2], west, *DEGREES[3:6])
    terrain = opened(tmp_path, header + text(rows(transform), form))
    # Four decimals round by 6 % of a cell, or 1.7 m here; the fit must at least halve that.
    assert_holds(terrain, -CELLS, transform, "EPSG:4326", 0.85 if header else 0.01)


def test_tiles_join_and_take_their_crs_from_a_prj(tmp_path):
    for name, part in (("north", rows()[:75]), ("south", rows()[75:])):
        (tmp_path / f"{name}.xyz").write_text(text(part))
        (tmp_path / f"{name}.prj").write_text(pyproj.CRS(32632).to_wkt("WKT1_ESRI"))
    assert_holds(open_map(tmp_path), CELLS)


def test_a_last_line_that_was_cut_is_no_height(tmp_path):
    terrain = opened(tmp_path, text(rows())[:-4])
    cells = CELLS.copy()
    cells[-1, -1] = np.nan
    assert_holds(terrain, cells, UTM, None)
    assert "cut short" in " ".join(terrain.notices)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (text(rows()[:99]) + "500015 oops 3\n" + text(rows()[99:]), "line 100: '500015 oops 3'"),
        (text(rows()) + "500015 4999985 7\n", "several heights for one place"),
        (text(np.random.default_rng(0).integers(1000, 1100, (900, 3))), "scattered.*map grid"),
        ("x y a b\n" + text(rows(), "{0} {1} {2} 1"), "which of its columns"),
    ],
    ids=["bad line", "two heights", "rounded soundings", "columns"],
)
def test_what_is_no_grid_is_refused(tmp_path, content, cause):
    with pytest.raises(MapError, match=cause):
        opened(tmp_path, content)


def test_too_many_points_are_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(points, "MOST_POINTS", 100)
    with pytest.raises(MapError, match="over 100 points"):
        opened(tmp_path, text(rows()))
