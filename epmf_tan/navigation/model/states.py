"""The error states. Each is declared here and nowhere else."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from epmf_tan.navigation.records import Pair
from epmf_tan.settings import Settings

DRIVES = ("east", "north", "seconds", "schuler_sine", "schuler_cosine")
"""What a state can multiply to move the vehicle: the measured move, the time, and its swings."""

SCHULER_RATE = 2 * math.pi / (84.4 * 60)
# A heading error beyond this many degrees is no longer a small angle.
SMALL_ANGLE = 10.0


class ErrorState(NamedTuple):
    """A Gaussian error that enters linearly. One with no sigma and no drift is left out."""

    name: str
    sigma: float
    mean: float = 0.0
    per_metre: float = 0.0
    """Variance gained with travel."""
    per_second: float = 0.0
    fade_per_metre: float = 0.0
    """The rate at which it returns to zero."""
    fade_per_second: float = 0.0
    moves: Mapping[str, Pair] = {}
    """Metres in x and y for one unit of the state and of each of the DRIVES."""
    lifts: Pair = (0.0, 0.0)
    """What one unit adds to a measured height: always, and for each metre of climb."""


def error_states(settings: Settings) -> list[ErrorState]:
    """The states that follow x and y."""
    moving = _velocity_states if settings.motion.model == "turn" else _odometry_states
    every = moving(settings) + _height_states(settings)
    return [state for state in every if state.sigma or state.per_metre or state.per_second]


def _velocity_states(settings: Settings) -> list[ErrorState]:
    east, north = settings.start.velocity
    return [
        ErrorState("vx", 10.0, east, moves={"seconds": (1, 0)}),
        ErrorState("vy", 10.0, north, moves={"seconds": (0, 1)}),
    ]


def _odometry_states(settings: Settings) -> list[ErrorState]:
    motion = settings.motion
    shrink, along, across = 0.0, motion.scale_sigma, math.radians(motion.heading_sigma)
    if motion.heading_sigma > SMALL_ANGLE:
        # (1 + scale, heading) is the error's cosine and sine; these are their moments.
        cosine, doubled = math.exp(-(across**2) / 2), math.exp(-2 * across**2)
        shrink, across = cosine - 1, math.sqrt((1 - doubled) / 2)
        along = math.sqrt(along**2 + (1 + doubled) / 2 - cosine**2)
    drift = motion.calibration_drift
    states = [
        ErrorState("scale", along, shrink, drift, moves={"east": (1, 0), "north": (0, 1)}),
        ErrorState("heading", across, 0.0, drift, moves={"east": (0, 1), "north": (-1, 0)}),
    ]
    bounded = motion.current_bounded and motion.current_sigma > 0
    for axis, way in (("x", (1, 0)), ("y", (0, 1))):
        states.append(
            ErrorState(
                f"current_{axis}",
                motion.current_sigma,
                per_second=motion.current_drift,
                fade_per_second=motion.current_drift / (2 * motion.current_sigma**2)
                if bounded
                else 0,
                moves={"seconds": way},
            )
        )
        states += [
            ErrorState(f"{swing}_{axis}", motion.inertial_sigma, moves={swing: way})
            for swing in ("schuler_sine", "schuler_cosine")
        ]
    return states


def _height_states(settings: Settings) -> list[ErrorState]:
    height = settings.height
    return [
        ErrorState(
            "bias",
            height.bias_sigma,
            per_metre=height.bias_drift_per_metre,
            per_second=height.bias_drift_per_second,
            lifts=(1, 0),
        ),
        ErrorState("altitude_scale", height.altitude_scale_sigma, lifts=(0, 1)),
        ErrorState(
            "map_error",
            height.correlated_sigma,
            per_metre=2 * height.correlated_sigma**2 / height.correlation_length,
            fade_per_metre=1 / height.correlation_length,
            lifts=(1, 0),
        ),
    ]
