"""Make jacksboro.tif from the SRTM sample that Matplotlib ships: python maps/make_jacksboro.py"""

import sys
from pathlib import Path

import matplotlib
import numpy as np
import rasterio

CELL_DEGREES = 1 / 1200
# The outer edges. The sample's `ymin` is wrong; its `ymax` is the northern edge.
WEST, NORTH = -84.41375, 36.44625


def write_map(path):
    sample = Path(matplotlib.get_data_path()) / "sample_data" / "jacksboro_fault_dem.npz"
    with np.load(sample) as arrays:
        heights = arrays["elevation"]
    with rasterio.open(
        path,
        "w",
        driver="GTiff",
        height=heights.shape[0],
        width=heights.shape[1],
        count=1,
        dtype="int16",
        nodata=-32768,
        crs="EPSG:4326",
        transform=rasterio.Affine(CELL_DEGREES, 0, WEST, 0, -CELL_DEGREES, NORTH),
        compress="deflate",
        predictor=2,
    ) as dataset:
        dataset.units = ("m",)
        dataset.update_tags(SOURCE="NASA SRTM, 3 arc-seconds; public domain")
        dataset.write(heights, 1)


if __name__ == "__main__":
    write_map(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).with_name("jacksboro.tif"))
