"""A marine_acoustic_msgs/Dvl to a reading of velocity and beams. Its z looks at the bottom."""

import math
from typing import Any

import numpy as np

from epmf_tan.messages.conversion.fields import Invalid, vector_of
from epmf_tan.messages.conversion.motion import MotionConverter
from epmf_tan.messages.conversion.ranges import RangeConverter
from epmf_tan.messages.readings import HUGE_VARIANCE, Points, Reading, Twist
from epmf_tan.messages.topics import roles_of
from epmf_tan.settings import Settings

_WATER_TRACK = 2
_BEAMS_FOR_A_VELOCITY = 3


class DvlConverter:
    def __init__(self, settings: Settings, motion: MotionConverter, ranges: RangeConverter) -> None:
        self._roles = roles_of(settings)
        self._motion = motion
        self._is_reading = ranges.is_reading

    def dvl(self, stamp: int, role: str, message: Any) -> Reading:
        returns = self._returns(message) if role in self._roles.ranges else None
        twist, no_velocity = None, ""
        if role == self._roles.motion:
            twist, no_velocity = self._twist(message)
        elif returns is None:
            raise Invalid("invalid", "none of its beams has found the bottom")
        return Reading(stamp, role, message.header.frame_id, twist, no_velocity, returns=returns)

    def _twist(self, message: Any) -> tuple[Twist | None, str]:
        """Beams may be good where the velocity is not, so that alone drops no message."""
        if message.velocity_mode == _WATER_TRACK:
            return None, "it has no bottom lock, and tracks the water"
        if message.num_good_beams < _BEAMS_FOR_A_VELOCITY:
            return None, f"it has no bottom lock, with {message.num_good_beams} good beams"
        covariance = message.velocity_covar
        if too_wide := self._motion.too_wide(max(covariance[0], covariance[4])):
            return None, too_wide
        try:
            return Twist(self._motion.velocity(message.velocity), in_body=True), ""
        except Invalid as invalid:
            return None, invalid.args[1]

    def _returns(self, message: Any) -> Points | None:
        if message.velocity_mode == _WATER_TRACK or not message.num_good_beams:
            return None
        directions = [vector_of(each) for each in message.beam_unit_vec]
        if not (message.beam_ranges_valid and any(map(any, directions))):
            # Some give only the mean of their beams, along z.
            altitude = float(message.altitude)
            return np.array([[0.0, 0.0, altitude]]) if self._is_reading(altitude) else None
        rows = [
            np.multiply(direction, distance / length)
            for direction, distance, variance in zip(
                directions, message.range, message.range_covar, strict=True
            )
            if 0.9 <= (length := math.hypot(*direction)) <= 1.1
            and self._is_reading(distance)
            and not variance >= HUGE_VARIANCE
        ]
        return np.array(rows) if rows else None
