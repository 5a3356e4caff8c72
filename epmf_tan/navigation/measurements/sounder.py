"""From a record to a ping, if its readings are valid and its sensor is not stuck."""

import math
from collections import Counter

from epmf_tan.estimation.arrays import Array
from epmf_tan.navigation.measurements import beams
from epmf_tan.navigation.measurements.beams import FARTHEST, Beam, Ping
from epmf_tan.navigation.model.motion import Motion
from epmf_tan.navigation.model.relief import AT_THE_POINT
from epmf_tan.navigation.records import Pair, Record
from epmf_tan.settings import Settings


class Sounder:
    """`row` is the height bias as a combination of the states, at the latest ping."""

    def __init__(
        self, settings: Settings, motion: Motion, cell_size: float, counts: Counter[str]
    ) -> None:
        self._height, self._motion, self._cell, self._counts = (
            settings.height,
            motion,
            cell_size,
            counts,
        )
        self._on_ground = settings.input.range_type == "none"
        self._thinning = beams.Thinning(settings.height, cell_size)
        self._first_altitude: float | None = None
        self._rows: Array | None = None
        self._measured_velocity: Pair | None = None
        self.row = motion.bias_row(0.0)

    def reading(self, record: Record) -> tuple[float, Pair] | None:
        """The height and its offset; of many beams, the central ones'. None if not valid."""
        height, altitude, offset = record.height, record.altitude, record.height_offset
        self._rows, self._measured_velocity = None, record.velocity
        if record.beams is not None and altitude is not None:
            rows, invalid = beams.sound_beams(record.beams)
            if invalid:
                self._counts["invalid_beam"] += invalid
            if len(rows):
                east, north, up = beams.central(rows)
                self._rows, height, offset = rows, altitude + up, (east, north)
        elif height is None:
            self._counts["no_altitude"] += 1
        if height is None:
            return None
        if not abs(height) + abs(altitude or 0.0) + math.hypot(*offset) < FARTHEST:
            self._counts["invalid_height"] += 1
            return None
        return height, offset

    def ping(
        self, height: float, offset: Pair, altitude: float | None, to_frame: Pair, velocity: Pair
    ) -> Ping:
        """For the latest reading, at this velocity over the ground."""
        level = height if self._on_ground else altitude
        if level is not None and "altitude_scale" in self._motion.index:
            self._first_altitude = level if self._first_altitude is None else self._first_altitude
            self.row = self._motion.bias_row(level - self._first_altitude)
        turn = complex(*to_frame)
        if self._rows is not None and altitude is not None:
            # The beams are along the odometry's axes, whose heading may be anything.
            track, turned = complex(*self._measured_velocity or velocity), []
            for east, north, level, *rest in self._thinning.beams(self._rows, altitude, track):
                landing = turn * complex(east, north)
                turned.append(Beam(landing.real, landing.imag, float(level), *rest))
        else:
            landing, drop = turn * complex(*offset), 0.0 if altitude is None else altitude - height
            turned = [Beam(landing.real, landing.imag, float(height), math.hypot(drop, *offset))]
        taps, seconds = AT_THE_POINT, self._height.averaging_time
        if seconds:
            taps = beams.taps_along(velocity[0] * seconds, velocity[1] * seconds, self._cell)
        return Ping(turned, taps, self.row)
