"""netCDF and GMT grids, placed by their coordinate variables.

GDAL's own placement is half a cell off for some pixel-registered files, and missing for files
with bare x and y axes. Coordinate variables give cell centres under either registration.
"""

import re
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epmf_tan.errors import MapError
from epmf_tan.terrain.files.gdal import GDAL_ERRORS, Reader
from epmf_tan.terrain.files.naming import other_layer_words, says_heights
from epmf_tan.terrain.files.raster import Raster, Transform, describe
from epmf_tan.terrain.files.source import NotAMapError, Source

CLASSIC_MARKS = (b"CDF\x01", b"CDF\x02")

_X_NAMES = ("x", "lon", "longitude", "easting", "X", "Lon", "Longitude", "LON", "LONGITUDE")
_Y_NAMES = ("y", "lat", "latitude", "northing", "Y", "Lat", "Latitude", "LAT", "LATITUDE")
_X_MARK = re.compile(r"^x$|^lon|east|projection_x")
_Y_MARK = re.compile(r"^y$|^lat|north|projection_y")
_HEIGHT_STANDARD = re.compile(
    r"(surface_altitude|bedrock_altitude|sea_floor_depth\w*|height_above_(mean_sea_level|geoid))$"
)
_COORDINATE = re.compile(r"(^|_)(x|y|x?lon|x?long|longitude|x?lat|latitude|easting|northing)(_|$)")


class _Axis(NamedTuple):
    size: int
    first: float
    step: float
    unit: str

    @property
    def middle(self) -> float:
        return self.first + self.step * (self.size - 1) / 2


def read_netcdf(source: Source, variables: dict[str, str]) -> Raster:
    """The grid of heights; `variables` has the standard name of each grid, if there are several."""
    variable = source.variable or (_choose(source, variables) if variables else "")
    if variables and variable not in variables:
        raise MapError(f"{source.name} has no grid {variable!r}, only {', '.join(variables)}")
    address = _address(source, variable) if variable else source.address
    with closing(Reader(source, address)) as reader:
        raster = describe(reader)
        with reader.dataset() as dataset:
            tags, curved = dataset.tags(), bool(dataset.tags(ns="GEOLOCATION"))
    if variables and not source.variable:
        raster.notices.append(f"several variables: assumed heights in {variable!r}")
    if source.band:
        # A VRT places the rows in the order in which GDAL gives them.
        return raster
    group = variable[: variable.rfind("/") + 1]
    x = _find_axis(source, group, tags, _X_MARK, _X_NAMES)
    y = _find_axis(source, group, tags, _Y_MARK, _Y_NAMES)
    if x is None or y is None or sorted((x.size, y.size)) != sorted((raster.rows, raster.columns)):
        if curved and raster.transform is None:
            raise MapError(f"{source.name} is a curved grid: regrid it with gdalwarp")
        return raster
    stored = describe(Reader(source, address, GDAL_NETCDF_BOTTOMUP="NO"))
    transform = _transform(x, y, _is_transposed(raster, x, y))
    return replace(stored, transform=transform, axis_unit=x.unit, notices=raster.notices)


def _choose(source: Source, variables: dict[str, str]) -> str:
    names = {name: name.rpartition("/")[2] for name in variables}
    grids = [
        name
        for name, own in names.items()
        if not (other_layer_words(own) or _COORDINATE.search(own.lower()))
    ]
    plain = (
        [name for name in grids if _HEIGHT_STANDARD.match(variables[name])]
        or [name for name in grids if says_heights(names[name])]
        or grids
    )
    plain = [name for name in plain if names[name].lower() in ("z", "elevation")] or plain
    if len(plain) != 1:
        raise NotAMapError(
            f"{source.name} holds several grids ({', '.join(variables)}): name the heights, as "
            f"in {source.name.rpartition('/')[2]}:{(plain or list(variables))[0]}"
        )
    return plain[0]


def _address(source: Source, variable: str) -> str:
    return f'NETCDF:"{source.address}":{variable}'


def _find_axis(
    source: Source, group: str, tags: dict[str, str], mark: re.Pattern[str], names: tuple[str, ...]
) -> _Axis | None:
    """GDAL names no dimensions, but passes on the attributes of the grid's own."""
    described = []
    for key, value in tags.items():
        name, _, attribute = key.rpartition("#")
        telling = value if attribute in ("axis", "units", "standard_name") else ""
        if name and (mark.search(name.lower().rpartition("/")[2]) or mark.search(telling.lower())):
            described.append(name)
    for name in dict.fromkeys([*described, *(group + name for name in names)]):
        try:
            with closing(Reader(source, _address(source, name))) as reader:
                axis = _read_axis(reader, name)
        except GDAL_ERRORS:
            continue
        if axis is not None:
            return axis
    return None


def _read_axis(reader: Reader, name: str) -> _Axis | None:
    with reader.dataset() as dataset:
        if dataset.count != 1 or dataset.height != 1 or dataset.width < 2:
            return None
        stored = dataset.read(1)[0]
        values = stored.astype(np.float64) * dataset.scales[0] + dataset.offsets[0]
        unit = _axis_unit(dataset.units[0] or "", name, dataset.tags(1).get("long_name", ""))
    if unit == "degrees":
        values = np.unwrap(values, period=360)
    index = np.arange(values.size) - (values.size - 1) / 2
    # A fitted line averages out the rounding of single-precision coordinates.
    step = float(np.sum(index * (values - values.mean())) / np.sum(index * index))
    rounding = float(np.spacing(np.abs(stored).max())) if stored.dtype.kind == "f" else 0.0
    if not np.abs(values - values.mean() - step * index).max() < 0.02 * abs(step) + rounding:
        raise MapError(
            f"{reader.source.name}: its {name} coordinates are unevenly spaced; "
            "regrid it with gdalwarp or gmt grdsample"
        )
    return _Axis(values.size, float(values.mean() + step * index[0]), step, unit)


def _axis_unit(unit: str, *names: str) -> str:
    """'degrees' where the unit or a name says so, or else the unit as written."""
    geographic = r"deg|lon$|lat$|longitude|latitude"
    words = [unit] if unit else names
    return "degrees" if any(re.match(geographic, word.lower()) for word in words) else unit


def _is_transposed(raster: Raster, x: _Axis, y: _Axis) -> bool:
    """Whether y runs along the rows, against the convention."""
    if x.size != y.size or raster.transform is None:
        return x.size != raster.columns
    a, _, c, _, e, f = raster.transform
    across, down = c + a * raster.columns / 2, f + e * raster.rows / 2
    swapped = abs(across - y.middle) + abs(down - x.middle)
    return swapped < abs(x.step) < abs(x.middle - y.middle)


def _transform(x: _Axis, y: _Axis, transposed: bool = False) -> Transform:
    left, top = x.first - x.step / 2, y.first - y.step / 2
    if transposed:
        return 0.0, x.step, left, y.step, 0.0, top
    return x.step, 0.0, left, 0.0, y.step, top


def read_old_gmt(source: Source) -> Raster | None:
    """Check that a classic netCDF file is whole, and read it if it has GMT 3's layout.

    The netCDF library reads zeros past the end of a truncated file, and GDAL no longer knows
    this layout: one flat variable that starts in the north-west.
    """
    with _classic(source) as file:
        if not {"x_range", "y_range", "dimension", "z"} <= set(file.variables):
            return None
        columns, rows = file.variables["dimension"][:].tolist()
        west, east = file.variables["x_range"][:].tolist()
        south, north = file.variables["y_range"][:].tolist()
        attributes = dict(file.variables["z"]._attributes)
        dtype = file.variables["z"].data.dtype.name
        x_unit, z_unit = (
            getattr(file.variables.get(name), "units", b"").decode("latin-1")
            for name in ("x_range", "z_range")
        )
    pixel = int(attributes.get("node_offset", 0))
    width, height = (
        (east - west) / max(columns - 1 + pixel, 1),
        (south - north) / max(rows - 1 + pixel, 1),
    )
    x = _Axis(columns, west + pixel * width / 2, width, _axis_unit(x_unit))
    y = _Axis(rows, north + pixel * height / 2, height, "")

    def read(down: slice, across: slice) -> NDArray[Any]:
        with _classic(source) as file:
            return np.array(file.variables["z"][:].reshape(rows, columns)[down, across], dtype)

    return Raster(
        *(source.name, rows, columns, dtype, _transform(x, y), read),
        axis_unit=x.unit,
        height_unit="" if z_unit in ("z", "user_z_unit") else z_unit,
        scale=float(attributes.get("scale_factor", 1)),
        offset=float(attributes.get("add_offset", 0)),
        nodata=tuple(float(attributes[key]) for key in ["_FillValue"] if key in attributes),
    )


@contextmanager
def _classic(source: Source) -> Iterator[Any]:
    from scipy.io import netcdf_file  # Slow to import, and few maps need it.

    with warnings.catch_warnings():
        # SciPy warns as it discards a file that it could not finish reading.
        warnings.filterwarnings("ignore", "Cannot close a netcdf_file")
        try:
            with netcdf_file(source.address, mmap=True) as file:
                yield file
            return
        except (ValueError, IndexError, KeyError, TypeError, OSError):
            pass
    raise MapError(f"{source.name} is truncated or damaged: it is shorter than its header says")
