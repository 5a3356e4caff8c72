import csv
import runpy

import numpy as np
import pytest
import rasterio

from epmf_tan.cli.main import main
from epmf_tan.errors import MapError
from epmf_tan.resources import demo_map
from epmf_tan.terrain import open_map
from test.terrain.rasters import height_at, through_patch


def test_every_expected_height_comes_from_the_command_and_both_fast_paths(test_data, capsys):
    with open(test_data / "maps" / "expected.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) > 50
    for row in rows:
        path = test_data / "maps" / row["file"]
        place = [row["lat"], row["lon"]] if row["lat"] else ["--xy", row["x"], row["y"]]
        assert main(["map", "height", str(path), *place]) == 0
        printed = float(capsys.readouterr().out.replace("void", "nan"))
        expected = float(row["height"].replace("void", "nan"))
        assert printed == pytest.approx(expected, abs=0.05, nan_ok=True), row
        with open_map(path) as terrain:
            x, y = map(float, place[-2:])
            if row["lat"]:
                x, y = terrain.frame.from_geographic(x, y)
            patch = terrain.patch(x - 100, y - 100, x + 100, y + 100)
            found = terrain.heights(x, y), through_patch(patch, np.array([x]), np.array([y]))[0]
        assert found == pytest.approx((printed, printed), abs=0.005, nan_ok=True), row


@pytest.mark.parametrize(
    ("name", "assumed"),
    [
        ("srtm_colorado.asc", "degrees"),
        ("tut_bathy.nc", "degrees"),
        ("hugo_site.asc", "plain metres"),
        ("whitebox_DEM.tif", "plain metres"),
        ("mb.par.surf.1km.sq.nc", "plain metres"),
    ],
)
def test_a_map_with_no_crs_says_what_was_assumed(test_data, name, assumed):
    (notice,) = open_map(test_data / "maps" / name).notices
    assert f"assumed {assumed}" in notice


def test_ship_soundings_are_refused_with_a_way_to_grid_them(test_data):
    with pytest.raises(MapError, match=r"scattered points.*epmf-tan map grid"):
        open_map(test_data / "maps" / "tut_ship.xyz")


@pytest.mark.parametrize("kept", [0.02, 0.6, 0.97])
def test_every_real_map_is_refused_when_cut_short(test_data, tmp_path, capfd, kept):
    for path in sorted((test_data / "maps").iterdir()):
        if path.suffix not in (".csv", ".xyz"):
            content = path.read_bytes()
            (tmp_path / path.name).write_bytes(content[: int(kept * len(content))])
            assert main(["map", "height", str(tmp_path / path.name), "--xy", "0", "0"]) == 1
            (line,) = capfd.readouterr().err.splitlines()
            assert f"{path.name} is truncated" in line


def test_the_shipped_map_has_its_summit_on_cross_mountain():
    terrain = open_map(demo_map())
    assert height_at(terrain, 36.198333333, -84.230833333) == pytest.approx(1076, abs=0.01)
    assert terrain.notices == []


def test_the_script_makes_the_shipped_map(tmp_path):
    script = demo_map().with_name("make_jacksboro.py")
    if not script.exists():
        pytest.skip("the script is only in a checkout")
    runpy.run_path(str(script))["write_map"](tmp_path / "again.tif")
    with rasterio.open(demo_map()) as shipped, rasterio.open(tmp_path / "again.tif") as again:
        assert (shipped.transform, shipped.crs) == (again.transform, again.crs)
        np.testing.assert_array_equal(shipped.read(), again.read())
