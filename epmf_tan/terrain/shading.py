"""Pictures of the terrain as arrays, for plots and for RViz. Row 0 is the southernmost."""

import numpy as np

from epmf_tan.terrain.frame import Box, Floats
from epmf_tan.terrain.terrain_map import TerrainMap

# Towards a sun in the north-west, 45° up.
_SUN = (-0.5, 0.5, 0.5**0.5)


def pixel_centres(box: Box, shape: tuple[int, int]) -> tuple[Floats, Floats]:
    """The x and y of (rows, columns) pixels that fill the box."""
    x_min, y_min, x_max, y_max = box
    x = x_min + (np.arange(shape[1]) + 0.5) * (x_max - x_min) / shape[1]
    y = y_min + (np.arange(shape[0]) + 0.5) * (y_max - y_min) / shape[0]
    across, up = np.meshgrid(x, y)
    return across, up


def height_image(terrain: TerrainMap, box: Box, shape: tuple[int, int]) -> Floats:
    """Heights at the centres of (rows, columns) pixels that fill the box; NaN for voids."""
    return terrain.heights(*pixel_centres(box, shape))


def hillshade(heights: Floats, box: Box) -> Floats:
    """Brightness from 0 to 1 of a `height_image` of at least 2×2; NaN for voids.

    Gentle terrain is exaggerated until its shapes show.
    """
    x_min, y_min, x_max, y_max = box
    steps = (y_max - y_min) / heights.shape[0], (x_max - x_min) / heights.shape[1]
    north, east = np.nan_to_num(np.gradient(heights, *steps))
    slopes = np.hypot(east, north)
    if slopes.any():
        gain = np.clip(0.5 / np.percentile(slopes[slopes > 0], 90), 1, 50)
        east, north = gain * east, gain * north
    light = (_SUN[2] - _SUN[0] * east - _SUN[1] * north) / np.sqrt(1 + east**2 + north**2)
    return np.where(np.isnan(heights), np.nan, np.clip(light, 0, 1))
