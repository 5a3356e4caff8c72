import numpy as np
import pytest
from matplotlib.image import imread
from rasterio import Affine

from epmf_tan.cli.main import main
from epmf_tan.resources import demo_map
from epmf_tan.terrain import open_map, survey
from epmf_tan.terrain.shading import height_image, hillshade
from test.terrain.rasters import native, rough, write

PLAIN = Affine(10, 0, 0, 0, -10, 2000)


@pytest.fixture
def command(capsys):
    def run(*words):
        return main(["map", *map(str, words)]), *capsys.readouterr()

    return run


def plain_map(tmp_path, surface):
    x, y = native(PLAIN, *np.meshgrid(np.arange(200), np.arange(200)))
    return open_map(write(tmp_path / "plain.tif", surface(x, y), PLAIN, None))


def test_info_gives_extent_crs_cell_size_voids_and_relief(command, tmp_path):
    status, out, _ = command("info", demo_map(), "--plot", tmp_path / "map.png")
    assert status == 0
    for fact in (
        "latitude 36.159583 to 36.446250, longitude -84.413750 to -84.077917",
        "WGS 84 (EPSG:4326)",
        "74.85 × 92.47 m",
        "Voids      0 %",
        "236.0 to 1076.0 m",
        "Relief     840.0 m",
    ):
        assert fact in out
    assert imread(tmp_path / "map.png")[..., :3].std() > 0.1


def test_info_copes_with_a_void_map_across_180(command, tmp_path):
    transform = Affine(0.001, 0, 179.98, 0, -0.001, 0)
    path = write(tmp_path / "map.tif", rough() * np.nan, transform, "EPSG:4326")
    status, out, _ = command("info", path, "--plot", tmp_path / "map.png")
    assert status == 0
    assert "longitude 179.980000 to -179.970000" in out
    assert "Voids      100 %" in out


def test_height_takes_a_maps_own_coordinates_and_the_settings(command, tmp_path):
    path = write(tmp_path / "map.tif", np.full((4, 4), 100, "int16"), crs=None)
    own = ("--xy", 500_050, 4_999_950)
    assert command("height", path, *own)[1] == "100.000\n"
    assert command("height", path, *own, "--crs", "EPSG:32632")[1] == "100.000\n"
    assert command("height", path, 45.153, 9.0006, "--set", "map.crs=EPSG:32632")[1] == "100.000\n"
    assert command("height", path, *own, "--depth-positive", "--height-unit=ft")[1] == "-30.480\n"
    assert command("height", path, *own, "--nodata", 100)[1] == "void\n"
    assert "assumed plain metres" in command("height", path, *own)[2]
    status, _, error = command("height", path, 45, 9)
    assert status == 1
    assert "--xy" in error


def test_a_place_off_the_map_is_void_and_said_to_be_off_it(command):
    status, out, error = command("height", demo_map(), -36.3, 95.8)
    assert (status, out) == (0, "void\n")
    assert "off the map" in error


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("height", 95, 36), "latitude, then longitude"),
        (("height", "nan", 36), "finite"),
        (("info", "--plot", "map.tif"), "must end in"),
        (("info", "--noise", 0), "--noise"),
        (("info", "--set", "map.csr=4326"), "map.crs"),
    ],
)
def test_bad_arguments_get_one_line(command, words, cause):
    status, _, error = command(words[0], demo_map(), *words[1:])
    assert status == 1
    (line,) = error.splitlines()
    assert cause in line


def test_a_large_map_is_sampled_and_says_so(command, tmp_path, monkeypatch):
    monkeypatch.setattr(survey, "_MOST_WINDOWS", 2)
    cells = np.zeros((1024, 1024), "float32")
    cells[::4] = np.nan
    assert (
        "25 % of cells (in a sample of 50 %)"
        in command("info", write(tmp_path / "a.tif", cells))[1]
    )


def test_an_egg_box_gives_the_fix_that_theory_says(tmp_path):
    wave = 2 * np.pi / 150
    terrain = plain_map(tmp_path, lambda x, y: 10 * np.sin(wave * x) + 20 * np.sin(wave * y))
    _, errors = survey.fix_error(terrain, terrain.bounds, (200, 200), 5.0)
    expected = 5 / np.sqrt(15 * (10 * wave) ** 2 / 2)
    np.testing.assert_allclose(errors[20:-20, 20:-20], expected, rtol=0.05)


@pytest.mark.parametrize(
    "surface",
    [lambda x, y: 0 * x, lambda x, y: 0.2 * x - 0.1 * y, lambda x, y: 30 * np.sin(x / 40) + y / 9],
    ids=["plain", "even slope", "straight ridges"],
)
def test_featureless_ground_gives_no_fix(tmp_path, surface):
    terrain = plain_map(tmp_path, surface)
    assert np.nanmin(survey.fix_error(terrain, terrain.bounds, (100, 100), 5.0)[1]) > 1e4


def test_images_start_in_the_south_and_are_lit_from_the_north_west(tmp_path):
    terrain = plain_map(tmp_path, lambda x, y: y / 10 - np.hypot(x - 1000, y - 1000) / 2)
    box = (0, 0, 2400, 2000)
    heights = height_image(terrain, box, (20, 24))
    shade = hillshade(heights, box)
    assert heights[-1, 0] - heights[0, 0] == pytest.approx(190, abs=0.1)
    assert 1 >= shade[15, 4] > shade[4, 15] >= 0
    np.testing.assert_array_equal(np.isnan(shade), np.isnan(heights))
    assert np.isnan(shade[:, 20:]).all()
