"""One raster of heights."""

from pathlib import Path

import numpy as np
import pyproj
import rasterio

from epmf_tan.terrain.patch import Cells


class Tile:
    """A north-up raster in metres with a declared CRS, or none."""

    def __init__(self, path: Path) -> None:
        self.name = str(path)
        with rasterio.open(path) as dataset:
            self.rows, self.columns = dataset.shape
            self.transform: tuple[float, ...] = tuple(dataset.transform)[:6]
            self.crs = pyproj.CRS(dataset.crs.to_wkt()) if dataset.crs else None

    def read(self, rows: slice, columns: slice) -> Cells:
        window = (rows.start, rows.stop), (columns.start, columns.stop)
        with rasterio.open(self.name) as dataset:
            cells: Cells = dataset.read(1, window=window, masked=True, out_dtype="float32").filled(
                np.nan
            )
        return cells

    def close(self) -> None:
        """Nothing stays open between reads."""
