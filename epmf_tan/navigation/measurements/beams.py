"""From a record's readings to a ping: a few beams, each from its own part of the map."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from epmf_tan.estimation.arrays import Array
from epmf_tan.navigation.model.relief import AT_THE_POINT

MOST_BEAMS = 24
# No terrain and no beam on Earth reaches beyond this, in metres.
FARTHEST = 100_000.0
_MOST_TAPS = 9


class Beam(NamedTuple):
    east: float
    """From the vehicle to the footprint, along the frame's axes."""
    north: float
    height: float
    range: float = 0.0
    crowding: float = 1.0
    """How many of the ping's beams, this one included, share its errors."""


class Ping(NamedTuple):
    beams: list[Beam]
    """The most central first, then each as far as can be from those before it."""
    taps: Array
    """Rows of offsets along the track, over which each height is a mean."""
    row: Array
    """The height bias as a combination of the states."""


def sound_beams(beams: ArrayLike) -> tuple[Array, int]:
    """The rows of east, north and up that can be used, and how many others are not just missing."""
    try:
        rows = np.asarray(beams, dtype=np.float64)
    except (TypeError, ValueError):
        return np.empty((0, 3)), 1
    if rows.size and (rows.ndim not in (1, 2) or rows.shape[-1] != 3):
        return np.empty((0, 3)), 1
    rows = rows.reshape(-1, 3)
    sizes = np.abs(rows).max(axis=1, initial=0.0)
    return rows[sizes < FARTHEST], int((sizes >= FARTHEST).sum())


def central(rows: Array) -> list[float]:
    """The beam that points most nearly down."""
    slant = np.hypot(rows[:, 0], rows[:, 1]) / (np.abs(rows[:, 2]) + 1e-9)
    return list(rows[slant.argmin()].tolist())


def thinned(rows: Array, altitude: float, cell: float, shared_length: float) -> list[Beam]:
    """One beam for each map cell or so: the one of median height, which a wild one cannot be."""
    flat = rows[:, 0] + 1j * rows[:, 1]
    # A wild range moves its footprint too, so beams are grouped by where they point.
    depth = max(float(np.median(np.abs(rows[:, 2]))), 1e-3)
    aims = flat * depth / np.maximum(np.abs(rows[:, 2]), 1e-3 * depth)
    nearest, groups = np.abs(aims - aims[np.abs(aims).argmin()]), np.zeros(len(rows), np.intp)
    for group in range(1, MOST_BEAMS):
        farthest = int(nearest.argmax())
        if nearest[farthest] < 0.75 * cell:
            break
        distances = np.abs(aims - aims[farthest])
        groups[distances < nearest] = group
        nearest = np.minimum(nearest, distances)
    counts = np.bincount(groups)
    medians = np.lexsort((rows[:, 2], groups))[np.cumsum(counts) - (counts + 2) // 2]
    rows, flat = rows[medians], flat[medians]
    # Errors that all beams share by this much do no more harm than independent ones so enlarged.
    crowding = np.exp(-((np.abs(flat[:, None] - flat) / shared_length) ** 2)).sum(axis=1)
    columns = rows[:, 0], rows[:, 1], altitude + rows[:, 2], np.linalg.norm(rows, axis=1), crowding
    return [Beam(*values) for values in np.column_stack(columns).tolist()]


def taps_along(east: float, north: float, cell: float) -> Array:
    """Offsets that stand for a stretch of this length and direction, centred on the vehicle."""
    count = min(math.ceil(math.hypot(east, north) / cell), _MOST_TAPS)
    if count < 2:
        return AT_THE_POINT
    return np.outer((np.arange(count) + 0.5) / count - 0.5, (east, north))
