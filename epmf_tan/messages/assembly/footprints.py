"""Where beams land: metres east, north and up from the vehicle."""

import math

import numpy as np

from epmf_tan.messages.readings import Beam, Points, Pose
from epmf_tan.messages.rotations import Quaternion, Vector, axes_of, product, rotate

MOST_BEAMS = 512
# Along each side of the view. Their square must not exceed the beams.
_SECTORS = 22


def footprint(beam: Beam, mounting: Pose, attitude: Quaternion, max_tilt: float) -> Vector | None:
    """None if the beam is further than `max_tilt` radians from straight down."""
    x, y, z = rotate(mounting.orientation, (math.cos(beam.angle), math.sin(beam.angle), 0.0))
    # Rounding makes a pitch of 90° look exactly down.
    x, y, z = round(x, 12), round(y, 12), round(z, 12)
    east, north, up = rotate(attitude, (x * beam.distance, y * beam.distance, z * beam.distance))
    if -up < math.cos(max_tilt) * math.hypot(east, north, up):
        return None
    if any(mounting.position):
        sensor = rotate(attitude, mounting.position)
        return east + sensor[0], north + sensor[1], up + sensor[2]
    return east + 0.0, north + 0.0, up


def footprints(returns: Points, mounting: Pose, attitude: Quaternion, max_tilt: float) -> Points:
    """Those of the returns that are within `max_tilt`, thinned. There may be none."""
    rays: Points = returns @ np.array(axes_of(product(attitude, mounting.orientation)))
    steep = np.hypot(rays[:, 0], rays[:, 1]) <= -math.tan(max_tilt) * rays[:, 2]
    rays = thinned(rays[steep])
    rays += rotate(attitude, mounting.position)
    return rays


def thinned(rays: Points) -> Points:
    """At most MOST_BEAMS of the rays, taken in turns from each sector of the view.

    Only directions count, so a wild range has no say in which of the others stay.
    """
    if len(rays) <= MOST_BEAMS:
        return rays
    slopes = rays[:, :2] / np.maximum(-rays[:, 2:], 1e-9)
    slopes -= slopes.min(axis=0)
    column, row = (slopes.T * ((_SECTORS - 1e-6) / max(slopes.max(), 1e-9))).astype(np.int16)
    sectors = row * _SECTORS + column
    order = np.argsort(sectors, kind="stable")
    counts = np.bincount(sectors)
    counts = counts[counts > 0]
    quotas = np.arange(1, MOST_BEAMS + 1)
    totals = np.minimum(counts, quotas[:, None]).sum(axis=1)
    shares = np.minimum(counts, np.count_nonzero(totals <= MOST_BEAMS))
    # Each sector gives its share, evenly from along its rays.
    sector = np.repeat(np.arange(len(counts)), shares)
    turn = np.arange(len(sector)) - (np.cumsum(shares) - shares)[sector]
    picks = (np.cumsum(counts) - counts)[sector] + (turn + 0.5) * (counts / shares)[sector]
    return rays.take(np.sort(order[picks.astype(np.intp)]), axis=0)
