"""Wrong signs and units. Nothing can be fitted through one, so each is undone for the fit."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from epmf_tan.navigation import Record
from epmf_tan.navigation.model.states import SMALL_ANGLE
from epmf_tan.settings import Settings
from epmf_tan.terrain import TerrainMap
from epmf_tan.tuning.odometry import moves_of
from epmf_tan.tuning.track import Track

_FOOT = 0.3048
_MOST_SAMPLES = 2000


class Slip(NamedTuple):
    """A blunder, with what undoes it: a change of each record, or of the settings."""

    text: str
    undo: Callable[[Record], Record] | None = None
    changes: dict[str, object] | None = None


class _Factors(NamedTuple):
    text: str
    altitude: float = 1.0
    range: float = 1.0
    map: float = 1.0

    def undo(self, record: Record) -> Record:
        height, altitude, (east, north) = record.height, record.altitude, record.height_offset
        if height is not None:
            level = height if altitude is None else altitude
            height = self.altitude * level - self.range * (level - height)
        return record._replace(
            height=height,
            altitude=None if altitude is None else self.altitude * altitude,
            height_offset=(self.range * east, self.range * north),
            beams=None if record.beams is None else self.range * np.asarray(record.beams),
        )


_HEIGHT_SLIPS = (
    _Factors("wrong unit: the range is in feet", range=_FOOT),
    _Factors("wrong unit: the range is in centimetres", range=0.01),
    _Factors("wrong unit: the range is in millimetres", range=0.001),
    _Factors("wrong unit: the range is in fathoms", range=6 * _FOOT),
    _Factors("wrong sign: the range has been added to the altitude", range=-1.0),
    _Factors("wrong unit: the altitude is in feet", altitude=_FOOT),
    _Factors("wrong unit: the altitude and the range are in feet", altitude=_FOOT, range=_FOOT),
    _Factors("wrong sign: the altitude is a depth, positive down", altitude=-1.0),
    _Factors("wrong unit: the map's heights are in feet", map=_FOOT),
    _Factors("wrong sign: the map's heights are upside down, as depths are", map=-1.0),
    _Factors("wrong sign and unit: the map holds depths in feet", map=-_FOOT),
)


def height_slip(tracks: Sequence[Track], settings: Settings, terrain: TerrainMap) -> Slip | None:
    columns = [(t.height, t.altitude, t.place, t.footprint) for t in tracks]
    height, altitude, place, footprint = (np.concatenate(c) for c in zip(*columns, strict=True))
    rows = np.flatnonzero(np.isfinite(height + place))
    rows = rows[:: len(rows) // _MOST_SAMPLES + 1]
    level = np.where(np.isnan(altitude), height, altitude)[rows]
    ranges = level - height[rows]
    # Every datum is a little off, as by the tide, so to fit it better than this proves nothing.
    usual_offset = settings.height.bias_sigma / 5

    def misfit(factors: _Factors) -> tuple[float, float]:
        """The spread and the offset together, and the spread alone."""
        landed = place[rows] + abs(factors.range) * footprint[rows]
        mapped = factors.map * terrain.heights(landed.real, landed.imag)
        misses = factors.altitude * level - factors.range * ranges - mapped
        if not np.isfinite(misses).any():
            return math.inf, math.inf
        offset = float(np.nanmedian(misses))
        spread = float(np.nanmedian(np.abs(misses - offset)))
        # A smaller unit shrinks the noise too, which proves nothing.
        shrunk = max(min(1.0, *map(abs, factors[1:])), _FOOT)
        # Of two signs that fit alike, the wrong one is that of a depth.
        doubt = 1.01 if np.nanmedian(mapped) > 0 else 1.0
        return doubt * math.hypot(spread / shrunk, max(abs(offset), usual_offset) / 5), spread

    best = min(_HEIGHT_SLIPS, key=misfit)
    (total, spread), (given_total, given_spread) = misfit(best), misfit(_Factors(""))
    if not (total < 0.4 * given_total and spread <= 1.1 * given_spread):
        return None
    if best.map == 1.0:
        return Slip(best.text, best.undo)
    changes: dict[str, object] = {"map.height_unit": "ft"} if abs(best.map) < 1 else {}
    if best.map < 0:
        changes["map.depth_positive"] = not settings.map.depth_positive
    return Slip(best.text, changes=changes)


class _Turn(NamedTuple):
    text: str
    factor: complex
    mirrored: bool = False

    def undo(self, record: Record) -> Record:
        if record.velocity is None:
            return record
        east, north = record.velocity
        velocity = self.factor * complex(east, -north if self.mirrored else north)
        return record._replace(velocity=(velocity.real, velocity.imag))


_VELOCITY_SLIPS = (
    _Turn("wrong unit: the velocity is in knots", 1852 / 3600),
    _Turn("wrong unit: the velocity is in km/h", 1 / 3.6),
    _Turn("wrong unit: the velocity is in miles an hour", 0.44704),
    _Turn("wrong unit: the velocity is in feet a second", _FOOT),
    _Turn("wrong unit: the velocity is in cm/s", 0.01),
    _Turn("wrong sign: the velocity points backwards, as a heading offset of 180° would", -1),
    _Turn("wrong sign: the velocity's north (vy) points south", 1, mirrored=True),
    _Turn("wrong sign: the velocity's east (vx) points west", -1, mirrored=True),
    _Turn("wrong axes: the velocity's east and north are swapped, as in NED", 1j, mirrored=True),
)


def velocity_slip(tracks: Sequence[Track], settings: Settings) -> Slip | None:
    true, measured, _ = moves_of(tracks)
    if len(true) < 4 or not measured.any():
        return None

    def misfit(turn: _Turn) -> float:
        moves = turn.factor * (measured.conj() if turn.mirrored else measured)
        return float(np.abs(true - moves).sum() / np.abs(true).sum())

    best = min(_VELOCITY_SLIPS, key=misfit)
    if not misfit(best) < min(0.3 * misfit(_Turn("", 1)), 0.3):
        return None
    if abs(best.factor) == 1:
        # On a straight track a heading offset can pass for a mirror.
        rotated = misfit(_Turn("", np.exp(1j * np.angle(np.vdot(measured, true)))))
        any_heading = settings.motion.heading_sigma > SMALL_ANGLE
        if misfit(best) > max(2 * rotated, 0.06) or (any_heading and rotated < 2 * misfit(best)):
            return None
    return Slip(best.text, best.undo)
