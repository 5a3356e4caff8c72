"""Open a 40,000 × 40,000 raster, fly across it and search it: python -m benchmarks.big_map"""

import argparse
import math
import multiprocessing
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import rasterio
from rasterio.enums import Resampling

from epmf_tan.resources import demo_map
from epmf_tan.terrain import open_map

POINTS = 4000
STEP_METRES = 40.0
# Seconds between steps: 40 m/s at 100 times real time.
STEP_SECONDS = 0.01
SEARCH_SIDE, SEARCH_STRIP = 2000, 250


def write_raster(path, side, cell, strips, overviews):
    """The shipped map's heights, repeated over a compressed UTM raster."""
    with rasterio.open(demo_map()) as dataset:
        sample = dataset.read(1)
    columns = np.arange(side) % sample.shape[1]
    profile = {"width": side, "height": side, "count": 1, "dtype": "int16", "crs": "EPSG:32632"}
    layout = {"tiled": not strips, "compress": "deflate", "zlevel": 1, "predictor": 2}
    transform = rasterio.Affine(cell, 0, 400_000, 0, -cell, 5_200_000)
    with (
        rasterio.Env(GDAL_CACHEMAX=64 * 2**20),
        rasterio.open(path, "w", "GTiff", transform=transform, **profile, **layout) as dataset,
    ):
        for top in range(0, side, 256):
            rows = np.arange(top, min(top + 256, side))
            cells = sample[rows % sample.shape[0]][:, columns]
            dataset.write(cells, 1, window=((top, top + rows.size), (0, side)))
        if overviews:
            dataset.build_overviews([4, 8, 16, 32], Resampling.average)


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def fly(terrain):
    """Seconds for each look-up along the diagonal."""
    start, end = 0.9 * np.reshape(terrain.bounds, (2, 2))
    steps = int(math.dist(start, end) / STEP_METRES)
    velocity = (end - start) / steps
    cloud = np.random.default_rng(0).uniform(-100, 100, (2, POINTS))
    seconds = []
    for place in np.linspace(start, end, steps):
        x, y = cloud + place[:, None]
        began = time.perf_counter()
        heights = terrain.heights(x, y)
        terrain.read_ahead(*place, *velocity)
        seconds.append(time.perf_counter() - began)
        assert not np.isnan(heights).any()
        time.sleep(STEP_SECONDS)
    return np.array(seconds)


def search(path):
    """Resample the whole map in strips, as a wide search does."""
    terrain = open_map(path)
    terrain.warm_up()
    x_min, y_min, x_max, _ = terrain.bounds
    step = (x_max - x_min) / SEARCH_SIDE
    before, began = peak_megabytes(), time.process_time()
    known = 0
    for row in range(0, SEARCH_SIDE, SEARCH_STRIP):
        strip = terrain.resampled(x_min, y_min + row * step, step, SEARCH_SIDE, SEARCH_STRIP)
        known += np.isfinite(strip).sum()
    return (
        f"search of {SEARCH_SIDE**2:,} points, {known:,} on the map: "
        f"{time.process_time() - began:.1f} s of processor time; "
        f"peak memory +{peak_megabytes() - before:.0f} MB"
    )


def measure(path):
    began = time.perf_counter()
    with open_map(path) as terrain:
        print(f"open: {time.perf_counter() - began:.3f} s")
        terrain.warm_up()
        before = peak_megabytes()
        seconds = fly(terrain)
        median, most = 1e6 * np.median(seconds), 1e3 * np.percentile(seconds, 99)
        print(
            f"flight of {seconds.size * STEP_METRES / 1000:.0f} km: {POINTS} heights in "
            f"{median:.0f} µs (median), 99 % within {most:.1f} ms; "
            f"peak memory +{peak_megabytes() - before:.0f} MB"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=40_000, help="cells along a side")
    parser.add_argument("--cell", type=float, default=1.0, help="cell size in metres")
    parser.add_argument("--strips", action="store_true", help="store rows instead of tiles")
    parser.add_argument("--overviews", action="store_true", help="store coarser levels too")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "big.tif")
        # Written by another process, so that this one's peak memory is the reader's alone.
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            layout = arguments.side, arguments.cell, arguments.strips, arguments.overviews
            pool.apply(write_raster, (path, *layout))
        print(f"{arguments.side} × {arguments.side} cells, {path.stat().st_size / 1e6:.0f} MB")
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            print(pool.apply(search, (path,)))
        measure(path)


if __name__ == "__main__":
    main()
