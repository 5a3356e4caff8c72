"""Ways in which a real map errs that the navigator's model has no state for."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import median_filter

from epmf_tan.estimation.arrays import Array
from epmf_tan.terrain import TerrainMap
from epmf_tan.tuning.heights import Foretold
from epmf_tan.tuning.parameters import Parameter, Values, most_probable
from epmf_tan.tuning.residuals import Residuals
from epmf_tan.tuning.track import Track

_SLOW_READINGS = 61
_WORTH_A_SHIFT = 3.0
_LEAST_ALIKE, _MOST_ALIKE = 0.3, 0.75
# Metres from the track at which the map is searched for voids, and a share that is as good as none.
_AROUND, _FEW_VOIDS = (50.0, 100.0, 200.0), 0.03


def _local(residuals: Residuals, expected: Foretold) -> tuple[Array, Array]:
    """The sound residuals about their slow trend, and their slopes.

    Not about the foretold bias, which follows a map's error and so hides it.
    """
    misses = residuals.value - median_filter(residuals.value, _SLOW_READINGS, mode="mirror")
    sound = expected.wildness <= max(0.5, float(np.median(expected.wildness)))
    return misses[sound], residuals.slope[sound]


def displacement(residuals: Residuals, expected: Foretold) -> float:
    """The σ of the map's horizontal error, which shows as residuals that grow with the slope."""
    misses, slopes = _local(residuals, expected)

    def log_likelihood(values: Values) -> float:
        variances = values["level"] ** 2 + (values.get("shift", 0.0) * slopes) ** 2
        # Student's t with 4 degrees of freedom, since trees and wrecks stand on any slope.
        terms = np.log(variances) / 2 + 2.5 * np.log1p(misses**2 / (4 * variances))
        return -float(terms.sum()) / residuals.passes

    usual = math.sqrt(np.mean(misses**2)) + 1e-3
    reach = usual / (math.sqrt(np.mean(slopes**2)) + 1e-3)
    level = Parameter("level", usual, usual / 100, usual * 10)
    shift = Parameter("shift", reach / 2, reach / 100, reach * 10)
    values, with_shift = most_probable([level, shift], log_likelihood)
    gain = with_shift - most_probable([level], log_likelihood)[1]
    return values["shift"] if gain > _WORTH_A_SHIFT else 0.0


def blunt_noise(residuals: Residuals, expected: Foretold) -> tuple[float, int]:
    """The white noise, or 0, and the factor on the spacing, for residuals that are much alike.

    A model that follows them trusts the small differences between readings. That fails where a
    map has smoothed the terrain, since those differences are then the very features it lacks.
    """
    misses = _local(residuals, expected)[0]
    variance = float(np.mean(misses**2)) + 1e-9
    alike = float(misses[1:] @ misses[:-1]) / len(misses) / variance
    if alike < _LEAST_ALIKE:
        return 0.0, 1
    stride, alike = 1 + (alike > _MOST_ALIKE), min(alike, _MOST_ALIKE)
    # Readings that err alike are worth as much as independent ones with this variance.
    return math.sqrt(variance * (1 + alike) / (1 - alike)), stride


def void_odds(tracks: Sequence[Track], terrain: TerrainMap) -> Values:
    """Voids that lie all around a track and yet never under it are places it cannot go."""
    places = np.concatenate([track.place[np.isfinite(track.place)] for track in tracks])
    places = places[:: len(places) // 200 + 1]
    ring = np.outer(_AROUND, np.exp(1j * math.pi / 3 * np.arange(6))).ravel()
    around = (places[:, None] + ring).ravel()
    voids = around[np.isnan(terrain.heights(around.real, around.imag))]
    # The map's edge is no shore.
    probes = voids[:: len(voids) // 100 + 1].tolist()
    within = sum(terrain.contains(probe.real, probe.imag) for probe in probes) / max(len(probes), 1)
    near = within * len(voids) / max(len(around), 1)
    under = float(np.isnan(terrain.heights(places.real, places.imag)).sum()) / max(len(places), 1)
    odds = (under + _FEW_VOIDS) / (near + _FEW_VOIDS)
    if max(near, under) < _FEW_VOIDS:
        return {}
    return {"height.void_probability": odds if odds < 0.5 else 1.0}
