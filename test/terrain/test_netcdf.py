import zipfile

import numpy as np
import pytest
from rasterio import Affine
from scipy.io import netcdf_file

from epmf_tan.errors import MapError
from epmf_tan.terrain import open_map
from test.terrain.rasters import assert_holds, height_at, native, rough, write_netcdf

CELLS = rough()
GRID = Affine(1 / 240, 0, -65, 0, -1 / 240, 32)
LONGITUDES, LATITUDES = native(GRID, np.arange(50), 0)[0], native(GRID, 0, np.arange(40))[1]
EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}
AXES = {"lat": (LATITUDES, NORTH), "lon": (LONGITUDES, EAST)}


def assert_is_the_grid(path, cells=CELLS, tolerance=0.01, **options):
    assert_holds(open_map(path, **options), cells, GRID, "EPSG:4326", tolerance)


@pytest.mark.parametrize(
    ("pixel", "attributes"), [(0, {}), (0, {"node_offset": 0}), (1, {"node_offset": 1}), (1, {})]
)
def test_gridline_and_pixel_registration_give_the_same_heights(tmp_path, pixel, attributes):
    def axis(values, tags):
        rim = pixel / 480
        return values, {**tags, "actual_range": np.array([values[0] - rim, values[-1] + rim])}

    axes = {"y": axis(LATITUDES[::-1], NORTH), "x": axis(LONGITUDES, EAST)}
    grids = {"z": (CELLS[::-1], {})}
    assert_is_the_grid(write_netcdf(tmp_path / "map.grd", axes, grids, **attributes))


@pytest.mark.parametrize(
    ("axes", "stored"),
    [
        (AXES, CELLS),
        ({"lon": AXES["lon"], "lat": AXES["lat"]}, CELLS.T),
        ({**AXES, "lon": (LONGITUDES[::-1], EAST)}, CELLS[:, ::-1]),
        ({**AXES, "lon": (LONGITUDES + 360, EAST)}, CELLS),
        ({"latitude": (LATITUDES, {}), "longitude": (LONGITUDES, {})}, CELLS),
        ({"row": AXES["lat"], "col": AXES["lon"]}, CELLS),
        ({"time": (np.zeros(1), {}), **AXES}, CELLS[None]),
    ],
    ids=["north first", "transposed", "east first", "0 to 360", "no units", "odd names", "time"],
)
def test_any_order_and_naming_of_axes_is_placed(tmp_path, axes, stored):
    assert_is_the_grid(write_netcdf(tmp_path / "map.nc", axes, {"Band1": (stored, {})}))


def test_a_square_transposed_grid_is_noticed(tmp_path):
    axes = {"lon": (LONGITUDES[:40], EAST), "lat": AXES["lat"]}
    path = write_netcdf(tmp_path / "map.nc", axes, {"z": (CELLS[:, :40].T, {})})
    assert_is_the_grid(path, CELLS[:, :40])


def test_single_precision_coordinates_are_averaged(tmp_path):
    axes = {name: (values.astype("float32"), tags) for name, (values, tags) in AXES.items()}
    path = write_netcdf(tmp_path / "map.nc", axes, {"z": (CELLS, {})})
    assert_is_the_grid(path, tolerance=0.02)


@pytest.mark.parametrize(("tags", "metres"), [({}, 1), ({"units": "km"}, 1000)])
@pytest.mark.parametrize("crs", [None, "EPSG:32632"])
def test_bare_axes_are_metres_or_what_their_unit_says(tmp_path, tags, metres, crs):
    transform = Affine(50, 0, 5e5, 0, 50, 5e6)
    x, y = native(transform, np.arange(50), 0)[0], native(transform, 0, np.arange(40))[1]
    axes = {"y": (y / metres, tags), "x": (x / metres, tags)}
    path = write_netcdf(tmp_path / "map.nc", axes, {"z": (CELLS, {})})
    assert_holds(open_map(path, crs=crs or ""), CELLS, transform, crs)


def test_heights_are_picked_among_several_variables(tmp_path):
    grids = {name: (CELLS * 0, {}) for name in ("elevation_min", "stdev", "cdi_index")}
    path = write_netcdf(tmp_path / "map.nc", AXES, {**grids, "elevation": (CELLS, {})})
    assert_is_the_grid(path)
    assert "'elevation'" in open_map(path).notices[0]


def test_rival_variables_are_listed_and_can_be_named(tmp_path):
    path = write_netcdf(tmp_path / "ice.nc", AXES, {"bed": (CELLS, {}), "surface": (-CELLS, {})})
    with pytest.raises(MapError, match=r"\(bed, surface\).*ice\.nc:bed"):
        open_map(path)
    with pytest.raises(MapError, match="no grid 'rock', only bed, surface"):
        open_map(f"{path}:rock")
    assert_is_the_grid(f"{path}:surface", -CELLS)


@pytest.mark.parametrize("depth_positive", [False, True])
def test_depths_marked_positive_down_are_turned_once(tmp_path, depth_positive):
    path = write_netcdf(tmp_path / "map.nc", AXES, {"depth": (CELLS, {"positive": "down"})})
    assert_is_the_grid(path, -CELLS, depth_positive=depth_positive)


def test_a_zipped_download_is_read_without_its_source_grid(tmp_path):
    with zipfile.ZipFile(tmp_path / "GEBCO.zip", "w") as archive:
        for name, cells in (("gebco_2024_a_tid_n32.nc", CELLS * 0), ("gebco_2024_n32.nc", CELLS)):
            archive.write(write_netcdf(tmp_path / name, AXES, {"z": (cells, {})}), name)
    assert_is_the_grid(tmp_path / "GEBCO.zip")


@pytest.mark.parametrize("pixel", [0, 1])
def test_the_flat_layout_of_gmt_3_is_read(tmp_path, pixel):
    rim = np.array([-1, 1]) * pixel / 480
    ranges = {"x_range": LONGITUDES[[0, -1]] + rim, "y_range": LATITUDES[[-1, 0]] + rim}
    with netcdf_file(str(tmp_path / "old.grd"), "w") as file:
        file.createDimension("side", 2)
        file.createDimension("xysize", CELLS.size)
        for name, values in {**ranges, "dimension": np.array([50, 40], "int32")}.items():
            file.createVariable(name, values.dtype, ("side",))[:] = values
        z = file.createVariable("z", "h", ("xysize",))
        z[:], z.scale_factor, z.node_offset = CELLS.ravel() * 2, 0.5, pixel
    assert_is_the_grid(tmp_path / "old.grd")


@pytest.mark.parametrize("longitudes", [np.arange(0.5, 360), np.arange(-180, 181.0)])
def test_a_global_grid_has_no_seam(tmp_path, longitudes):
    latitudes = np.arange(-90, 91.0)
    cells = 1000 * np.sin(np.radians(longitudes + 40)) + latitudes[:, None]
    axes = {"lat": (latitudes, NORTH), "lon": (longitudes, EAST)}
    terrain = open_map(write_netcdf(tmp_path / "globe.nc", axes, {"z": (cells, {})}))
    for longitude in (-180, -179.9, -0.2, 0, 0.2, 90, 179.9, 180, 359.9):
        for latitude in (-89.9, 10):
            expected = 1000 * np.sin(np.radians(longitude + 40)) + latitude
            assert height_at(terrain, latitude, longitude) == pytest.approx(expected, abs=0.05)
    assert not np.isnan(terrain.heights(*np.mgrid[-1.5e7:1.5e7:50j, -1.5e7:1.5e7:50j])).any()


def test_a_list_of_soundings_is_refused(tmp_path):
    columns = {name: (np.arange(9.0), {}) for name in ("lon", "lat", "depth")}
    path = write_netcdf(tmp_path / "ship.nc", {"time": (np.arange(9.0), {})}, columns)
    with pytest.raises(MapError, match="holds no grid"):
        open_map(path)


def test_unevenly_spaced_axes_are_refused(tmp_path):
    bent = LATITUDES + np.linspace(-1, 1, 40) ** 2 / 480
    path = write_netcdf(tmp_path / "map.nc", {**AXES, "lat": (bent, NORTH)}, {"z": (CELLS, {})})
    with pytest.raises(MapError, match="lat coordinates are unevenly spaced"):
        open_map(path)
