import numpy as np
import pytest

from epmf_tan.cli.main import main
from epmf_tan.terrain import open_map
from test.terrain.rasters import in_frame

EAST, NORTH = 500_000, 5_000_000


def bed(x, y):
    return -20 + 4 * np.sin(x / 90) + y / 50


def survey(pattern="lines"):
    """Places around an island of radius 90 m at 300, 200."""
    random = np.random.default_rng(0)
    if pattern == "lines":
        x, y = np.mgrid[0:600:0.7, 0:401:20].reshape(2, -1) + random.normal(0, 0.5, (2, 1))
        y = y + np.sin(x / 13 + y)
    else:
        x, y = random.uniform(0, [[600], [400]], (2, 2000))
    afloat = np.hypot(x - 300, y - 200) > 90
    return x[afloat], y[afloat]


def grid(tmp_path, table, *flags, header=""):
    np.savetxt(tmp_path / "pings.csv", np.transpose(table), "%.9f", ",", header=header, comments="")
    out = tmp_path / "map.tif"
    return main(["map", "grid", str(tmp_path / "pings.csv"), "--out", str(out), *flags]), out


@pytest.mark.parametrize("pattern", ["lines", "random"])
def test_the_bed_is_filled_between_soundings_and_the_island_is_void(tmp_path, pattern):
    x, y = survey(pattern)
    status, out = grid(tmp_path, (x + EAST, y + NORTH, bed(x, y)), "--crs", "EPSG:32632")
    terrain = open_map(out)
    x, y = np.mgrid[-50:650:7.0, -50:450:7.0]
    heights = terrain.heights(*in_frame(terrain, "EPSG:32632", x + EAST, y + NORTH))
    shore, rim = np.hypot(x - 300, y - 200), np.maximum(abs(x - 300) - 300, abs(y - 200) - 200)
    assert np.isnan(heights[(shore < 70) | (rim > 15)]).all()
    errors = (heights - bed(x, y))[(shore > 105) & (rim < -15)]
    assert status == 0
    assert np.isnan(errors).mean() < 0.02
    assert np.nanmax(np.abs(errors)) < 0.3


def test_a_sounders_export_across_180_with_spikes_and_lost_fixes(tmp_path, capsys):
    x, y = survey()
    feet = -bed(x, y) / 0.3048
    feet[::40] = 900
    latitudes, longitudes = -60 + y / 111_412, (359.995 + x / 55_800) % 360 - 180
    latitudes[5] = longitudes[5] = 0
    _, out = grid(tmp_path, (x, latitudes, longitudes, feet), header="time,Lat,Lon,Depth (ft)")
    assert "had no fix" in capsys.readouterr().err
    terrain = open_map(out)
    heights = terrain.heights(*terrain.frame.from_geographic(latitudes[9:], longitudes[9:]))
    assert np.nanquantile(np.abs(heights - bed(x, y)[9:]), 0.99) < 0.2
    assert np.isnan(heights).mean() < 0.01


def test_columns_cell_and_gap_can_be_given(tmp_path):
    x, y = survey()
    flags = [
        "--columns",
        "3",
        "2",
        "1",
        "--depth-positive",
        "--cell",
        "2",
        "--gap",
        "10",
        "--crs",
        "local",
    ]
    terrain = open_map(grid(tmp_path, (-bed(x, y), y, x), *flags)[1])
    assert terrain.cell_size == 2
    assert terrain.height(x[2000], y[2000]) == pytest.approx(bed(x[2000], y[2000]), abs=0.1)
    assert np.isnan(terrain.height(100, 50))


def test_a_straight_track_gives_a_strip(tmp_path):
    x = np.arange(100.0)
    terrain = open_map(grid(tmp_path, (x + EAST, 0 * x + NORTH, -x))[1])
    assert terrain.height(EAST + 50, NORTH) == pytest.approx(-50, abs=0.1)
    assert np.isnan(terrain.height(EAST + 50, NORTH + 5))


@pytest.mark.parametrize(
    ("scale", "flags", "cause"),
    [
        (0.1, "", "degrees or metres"),
        (0, "--crs local", "one place"),
        (1, "--cell 0.01", "larger --cell"),
        (1, "--cell -1", "--cell"),
        (1, "--gap nan", "--gap"),
        (1, "--crs EPSG:4326", "not the angles"),
        (1, "--columns a b c", "no column 'a'"),
        (1, "--out pings.csv", "must end in .tif"),
    ],
)
def test_bad_input_gets_one_line_and_no_file(tmp_path, capsys, scale, flags, cause):
    x, y = survey("random")
    status, out = grid(tmp_path, (scale * x, scale * y, bed(x, y)), *flags.split())
    assert (status, out.exists()) == (1, False)
    assert cause in capsys.readouterr().err.splitlines()[-1]


def test_ship_soundings_give_the_sea_and_leave_baja_california_void(test_data, tmp_path):
    ship, out = test_data / "maps" / "tut_ship.xyz", tmp_path / "map.tif"
    assert main(["map", "grid", str(ship), "--out", str(out)]) == 0
    terrain = open_map(out)
    longitudes, latitudes, depths = np.loadtxt(ship).T
    heights = terrain.heights(*terrain.frame.from_geographic(latitudes, longitudes))
    assert np.isnan(heights).mean() < 0.01
    assert np.nanmedian(np.abs(heights - depths)) < 25
    assert np.isnan(terrain.height(*terrain.frame.from_geographic(27.0, -113.0)))
