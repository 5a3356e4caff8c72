"""One raster of heights in metres, with its place."""

import numpy as np

from epmf_tan.terrain.files.placement import Placement
from epmf_tan.terrain.files.raster import Raster
from epmf_tan.terrain.files.vertical import Decoding, vertical_crs
from epmf_tan.terrain.patch import Cells


class Tile:
    """A file after the settings and assumptions have been applied."""

    def __init__(self, raster: Raster, placement: Placement, decoding: Decoding) -> None:
        self.name, self.rows, self.columns = raster.name, raster.rows, raster.columns
        self.crs, self.transform, self.unit = placement
        vertical = vertical_crs(raster.crs_wkt)
        self.height_datum = "" if vertical is None else vertical.name
        self.close = raster.close
        self._raster = raster
        self._decoding = decoding

    def read(self, rows: slice, columns: slice) -> Cells:
        """Metres up in a window, NaN for voids."""
        heights = self._decoding.heights(self._raster.read(rows, columns))
        if self._raster.read_mask is not None:
            heights[self._raster.read_mask(rows, columns) == 0] = np.nan
        return heights
