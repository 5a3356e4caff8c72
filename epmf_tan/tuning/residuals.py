"""Heights minus the map's at the true place, as the navigator's sounder would present them."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epmf_tan.estimation.arrays import Array
from epmf_tan.navigation.measurements.sounder import Sounder
from epmf_tan.navigation.model.motion import Motion
from epmf_tan.settings import Settings
from epmf_tan.terrain import TerrainMap
from epmf_tan.tuning.track import Indices, Track

_MOST_PASSES, _ENOUGH_BEAMS, _MOST_BEAMS = 4, 1500, 6000


class Residuals(NamedTuple):
    """One value for each beam, in order. Each pass along a track starts its filter anew."""

    value: Array
    metres: Array
    """Since the ping before: 0 for a ping's further beams, and NaN at the start of a pass."""
    seconds: Array
    climb: Array
    range: Array
    crowding: Array
    slope: Array
    """How steep the map is at the footprint."""
    time: Array
    """From the start of the first track, as if each followed the one before."""
    passes: int
    """How often each track is gone over, by other pings, to use those that the spacing skips."""


def residuals_of(
    tracks: Sequence[Track],
    settings: Settings,
    terrain: TerrainMap,
    most_passes: int = _MOST_PASSES,
) -> Residuals:
    """At the settings' spacing and averaging time."""
    spacing, rows, passes = settings.height.spacing, list[Array](), 0
    usable = [np.flatnonzero(np.isfinite(track.height + track.place)) for track in tracks]
    begins = np.cumsum([0.0, *(track.duration for track in tracks)])
    picks = [track.spaced(some, spacing) for track, some in zip(tracks, usable, strict=True)]
    wanted = min(sum(map(len, usable)) // max(sum(map(len, picks)), 1), most_passes)
    while passes < max(wanted, 1) and sum(map(len, rows)) < _ENOUGH_BEAMS:
        for track, some, began in zip(tracks, usable, begins, strict=False):
            later = some[
                track.path[some] - track.path[some[:1]] >= spacing * passes / max(wanted, 1)
            ]
            chosen, most = track.spaced(later, spacing), _MOST_BEAMS // len(tracks)
            rows.append(_pass(track, chosen, settings, terrain, most))
            rows[-1][:, -1] += began - track.time[0]
        passes += 1
    value, metres, seconds, climb, ranges, crowding, slope, time = np.concatenate(rows).T.copy()
    return Residuals(value, metres, seconds, climb, ranges, crowding, slope, time, passes)


def _pass(track: Track, rows: Indices, settings: Settings, terrain: TerrainMap, most: int) -> Array:
    climbing = settings.updated({"height.altitude_scale_sigma": 1.0})
    motion = Motion(climbing)
    sounder = Sounder(climbing, motion, terrain.cell_size, Counter())
    beams, spots = list[tuple[float, ...]](), list[Array]()
    for row in rows.tolist():
        record, place = track.records[row], complex(track.place[row])
        reading = sounder.reading(record)
        if reading is None or len(beams) >= most:
            break
        to_frame = terrain.frame.east_north_to_frame(place.real, place.imag)
        velocity = complex(*(record.velocity or (0.0, 0.0))) * complex(*to_frame)
        ping = sounder.ping(*reading, record.altitude, to_frame, (velocity.real, velocity.imag))
        climb = ping.row[motion.index["altitude_scale"]]
        for beam in ping.beams:
            path, time = track.path[row], track.time[row]
            beams.append((beam.height, path, time, climb, beam.range, beam.crowding, 0.0, time))
            spots.append(ping.taps + np.array([place.real + beam.east, place.imag + beam.north]))
    if not beams:
        return np.empty((0, 8))
    table, taps = np.array(beams), np.array([len(each) for each in spots])
    (x, y), half = np.concatenate(spots).T, terrain.cell_size / 2
    mapped, east, north = (
        np.add.reduceat(terrain.heights(x + dx, y + dy), np.cumsum(taps) - taps) / taps
        for dx, dy in ((0.0, 0.0), (half, 0.0), (0.0, half))
    )
    table[:, 0] -= mapped
    table[:, -2] = np.nan_to_num(np.hypot(east - mapped, north - mapped) / half)
    table = table[np.isfinite(table[:, 0])]
    table[:, 1:3] = np.diff(table[:, 1:3], axis=0, prepend=math.nan)
    return np.asarray(table)


def roughness(values: Array) -> float:
    """The σ of what changes from one value to the next: blind to a bias, and to wild readings."""
    steps = np.abs(np.diff(values))
    steps = np.sort(steps[np.isfinite(steps)])
    # The mean of the smallest four fifths is 0.79 σ for Gaussian values.
    return float(steps[: math.ceil(0.8 * len(steps))].mean() / 0.79) if len(steps) else math.inf
