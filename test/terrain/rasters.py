"""Writers of small maps whose right heights are known."""

import numpy as np
import pyproj
import pytest
import rasterio
from rasterio import Affine
from scipy.io import netcdf_file
from scipy.ndimage import map_coordinates

from epmf_tan.errors import MapError
from epmf_tan.terrain import Datum, open_map

UTM = Affine(30, 0, 500_000, 0, -30, 5_000_000)
DEGREES = Affine(1 / 1200, 0, 10, 0, -1 / 1200, 45)


def rough(rows=40, columns=50, seed=0):
    """Whole metres that differ from cell to cell, so that any misplacement shows."""
    return np.random.default_rng(seed).integers(100, 130, (rows, columns)).astype("float32")


def shifted(transform, columns, rows):
    a, b, c, d, e, f = tuple(transform)[:6]
    return Affine(a, b, c + a * columns + b * rows, d, e, f + d * columns + e * rows)


def native(transform, columns, rows):
    """The coordinates of fractional cells, whose centres are whole numbers."""
    a, b, c, d, e, f = tuple(transform)[:6]
    columns, rows = np.add(columns, 0.5), np.add(rows, 0.5)
    return a * columns + b * rows + c, d * columns + e * rows + f


def write(path, cells, transform=UTM, crs="EPSG:32632", driver="GTiff", edit=None, **options):
    bands = cells.reshape(-1, *cells.shape[-2:])
    count, height, width = bands.shape
    path.parent.mkdir(parents=True, exist_ok=True)
    profile = {"count": count, "height": height, "width": width, "dtype": cells.dtype}
    with rasterio.open(
        path, "w", driver=driver, transform=transform, crs=crs, **profile, **options
    ) as dataset:
        if edit:
            edit(dataset)
        dataset.write(bands)
    return path


def write_netcdf(path, axes, grids, **attributes):
    """`axes` maps names to (values, attributes) in storage order; `grids` does likewise."""
    with netcdf_file(str(path), "w") as file:
        for key, value in attributes.items():
            setattr(file, key, value)
        for name, (values, _) in axes.items():
            file.createDimension(name, len(values))
        for name, (values, tags) in {**axes, **grids}.items():
            variable = file.createVariable(
                name, values.dtype, (name,) if name in axes else tuple(axes)
            )
            variable[:] = values
            for key, value in tags.items():
                setattr(variable, key, value)
    return path


def bilinear(cells, columns, rows):
    return map_coordinates(cells.astype(float), [rows, columns], order=1)


def in_frame(terrain, crs, x, y):
    """The frame's x, y of points in a CRS."""
    if crs is None:
        return x, y
    longitudes, latitudes = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)
    return terrain.frame.from_geographic(latitudes, longitudes)


def height_at(terrain, latitude, longitude):
    return terrain.with_datum(Datum(latitude, longitude)).height(0.0, 0.0)


def assert_holds(terrain, cells, transform=UTM, crs="EPSG:32632", tolerance=0.01):
    """The map gives these cells' bilinear heights all over."""
    last = np.array(cells.shape)[:, None] - 1
    rows, columns = np.random.default_rng(1).uniform(0.01, last - 0.01, (2, 3000))
    heights = terrain.heights(*in_frame(terrain, crs, *native(transform, columns, rows)))
    np.testing.assert_allclose(heights, bilinear(cells, columns, rows), rtol=0, atol=tolerance)


def assert_refused(paths, cause, **options):
    with pytest.raises(MapError, match=cause) as refusal:
        open_map(paths, **options)
    assert "\n" not in str(refusal.value)


def through_patch(patch, x, y):
    """Look-up as the `Patch` docstring describes it."""
    dx, dy = x - patch.x0, y - patch.y0
    columns, rows = patch.coefficients @ np.array([dx * 0 + 1, dx, dy, dx * dx, dx * dy, dy * dy])
    return map_coordinates(patch.heights.astype(float), [rows, columns], order=1, cval=np.nan)
