"""The true ground, which differs from the map, and where rays meet it."""

import math

import numpy as np

from epmf_tan.estimation.arrays import Array
from epmf_tan.terrain import TerrainMap

_WAVES = 160
# Waves finer than this many to a correlation length are left to the sensor's noise.
_FINEST = 40.0
_BATCH, _MOST_STRIDES, _REFINEMENTS = 24, 4096, 4


class ErrorField:
    """A Gaussian field whose correlation over a distance d is exp(−d / length), as a sum of waves.

    It is a function of the place alone, so a second pass meets the same errors.
    """

    def __init__(self, sigma: float, length: float, generator: np.random.Generator) -> None:
        # The share of that correlation's spectrum below a wavenumber k is 1 − 1/√(1 + k²length²).
        shares = (np.arange(_WAVES) + generator.random(_WAVES)) / _WAVES * (1 - 1 / _FINEST)
        numbers = np.sqrt((1 - shares) ** -2 - 1) / length
        bearings, self._phases = generator.uniform(0, math.tau, (2, _WAVES))
        self._east, self._north = numbers * np.cos(bearings), numbers * np.sin(bearings)
        self.sigma, self._amplitude = sigma, sigma * math.sqrt(2 / _WAVES)

    def __call__(self, x: Array, y: Array) -> Array:
        if not (self._amplitude and len(x)):
            return np.zeros(len(x))
        # Single precision is many times as fast, and exact enough for offsets from a near place.
        phases = (self._phases + x[0] * self._east + y[0] * self._north) % math.tau
        waves = np.array([self._east, self._north, phases], np.float32)
        places = np.column_stack([x - x[0], y - y[0], np.ones(len(x))]).astype(np.float32)
        return np.asarray(self._amplitude * np.cos(places @ waves).sum(axis=1), np.float64)


class Surface:
    """The map, raised by an error field."""

    def __init__(self, terrain: TerrainMap, field: ErrorField) -> None:
        self._terrain, self._field = terrain, field

    def cast(self, origins: Array, rays: Array, reach: float) -> Array:
        """The distance along each ray to where it first meets the ground, within the reach.

        Origins and rays are rows of x, y and up. NaN where there is no ground, as over a void.
        """
        strides = reach * np.hypot(rays[:, 0], rays[:, 1]).max() / (self._terrain.cell_size / 2)
        stride = reach / min(max(strides, _BATCH), _MOST_STRIDES)
        distances, flying = np.full(len(rays), np.nan), np.arange(len(rays))
        for first in range(0, math.ceil(reach / stride), _BATCH):
            steps = (first + np.arange(_BATCH + 1.0)) * stride
            gaps = self._gaps(origins[flying, None] + rays[flying, None] * steps[:, None])
            below = (gaps <= 0).argmax(axis=1)
            at_hit, before = (gaps[np.arange(len(gaps)), below - back] for back in (0, 1))
            # A ray that is underground at once, or straight after a void, met nothing known.
            met = (at_hit <= 0) & (below > 0) & (before > 0)
            hit, far = flying[met], steps[below[met]]
            distances[hit] = self._crossings(
                origins[hit], rays[hit], (far - stride, before[met]), (far, at_hit[met])
            )
            if not len(flying := flying[~(at_hit <= 0)]):
                break
        return distances

    def _gaps(self, points: Array) -> Array:
        """Heights above the ground. Far from it the field, which is dear, changes no sign."""
        x, y, up = np.moveaxis(points, -1, 0)
        gaps: Array = up - self._terrain.heights(x, y)
        near = np.abs(gaps) < 5 * self._field.sigma
        gaps[near] -= self._field(x[near], y[near])
        return gaps

    def _crossings(
        self, origins: Array, rays: Array, above: tuple[Array, Array], below: tuple[Array, Array]
    ) -> Array:
        """By false position, from a distance and a gap on either side."""
        near, far = np.array(above), np.array(below)
        for rounds_left in range(_REFINEMENTS, -1, -1):
            middle: Array = near[0] + (far[0] - near[0]) * near[1] / (near[1] - far[1])
            if rounds_left and len(middle):
                tried = np.array([middle, self._gaps(origins + rays * middle[:, None])])
                near, far = np.where(tried[1] > 0, tried, near), np.where(tried[1] <= 0, tried, far)
        return middle
