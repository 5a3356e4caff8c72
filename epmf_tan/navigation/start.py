"""From settings to a map in its frame, and a prior on it."""

import math
from typing import NamedTuple

import numpy as np

from epmf_tan.errors import ModelError, SettingsError, StartError
from epmf_tan.estimation.arrays import Array, as_covariance
from epmf_tan.estimation.marginal import Surface
from epmf_tan.navigation.motion import Motion
from epmf_tan.navigation.records import Pair
from epmf_tan.resources import demo_map
from epmf_tan.settings import Settings
from epmf_tan.settings.navigation import MAX_START_SIGMA
from epmf_tan.terrain import Datum, TerrainMap, open_map

DEMO_DATUM = Datum(36.2, -84.36, 36569.0, 55581.0)
DEFAULT_SIGMA = 50.0
MAX_REGION_SIDE = 300_000.0
# A frame tied farther than this from its map no longer has true metres there.
_FARTHEST_DATUM = 1_000_000.0


class Prior(NamedTuple):
    """Moments of the whole state. A position that is not Gaussian has a density on a box too."""

    mean: Array
    covariance: Array
    density: Surface | None = None
    half_sides: Pair = (0.0, 0.0)


def open_terrain(settings: Settings) -> TerrainMap:
    """The configured map, in the frame that the navigator uses."""
    chosen, start = settings.map, settings.start
    terrain = open_map(
        chosen.path or demo_map(),
        crs=chosen.crs,
        depth_positive=chosen.depth_positive,
        height_unit=chosen.height_unit,
        nodata=chosen.nodata,
        cache_megabytes=chosen.cache_megabytes,
    )
    if terrain.centre_geographic is None:
        return terrain
    place = terrain.centre_geographic
    if start.latitude is not None and start.longitude is not None:
        place = start.latitude, start.longitude
    own = Datum(*place, chosen.datum_x, chosen.datum_y)
    if chosen.datum_latitude is None or chosen.datum_longitude is None:
        return terrain.with_datum(own if chosen.path else DEMO_DATUM)
    datum = own._replace(latitude=chosen.datum_latitude, longitude=chosen.datum_longitude)
    away = math.hypot(*terrain.frame.from_geographic(datum.latitude, datum.longitude))
    if away < _FARTHEST_DATUM + max(map(abs, terrain.bounds)):
        return terrain.with_datum(datum)
    if start.latitude is None:
        raise StartError(
            f"the start is off the map: the map frame is tied at {datum.latitude:g}°,"
            f" {datum.longitude:g}°, far from it; give --start LAT LON (start.latitude and"
            " start.longitude), or move map.datum_latitude and map.datum_longitude"
        )
    terrain = terrain.with_datum(own)
    terrain.notices.append("the datum is far from the map, so the frame is tied at the start")
    return terrain


def configured_prior(settings: Settings, motion: Motion, terrain: TerrainMap) -> Prior | None:
    """The start that the settings give, or None if the navigator has to wait for one."""
    start = settings.start
    prior = blank_prior(settings, motion)
    if start.wait:
        return None
    if start.region:
        return _region_prior(start.region, prior, terrain)
    if start.latitude is not None and start.longitude is not None:
        if not terrain.frame.georeferenced:
            raise StartError("this map has no CRS: give start.x and start.y, or set map.crs")
        x, y = terrain.frame.from_geographic(start.latitude, start.longitude)
        named = f"latitude {start.latitude:g}, longitude {start.longitude:g}"
    elif start.x is not None and start.y is not None:
        x, y, named = start.x, start.y, f"x = {start.x:g}, y = {start.y:g}"
    elif not settings.map.path:
        x, y, named = DEMO_DATUM.x, DEMO_DATUM.y, "of the demo"
    else:
        return None
    _require_on_map(terrain, x, y, named)
    prior.mean[:2] = x, y
    return prior


def blank_prior(settings: Settings, motion: Motion) -> Prior:
    """The configured prior of every state, with the position at zero."""
    start, order = settings.start, motion.paper_order
    mean, covariance = np.zeros(len(motion.index)), np.diag(motion.prior_variances)
    if "vx" in motion.index:
        mean[2:4] = start.velocity
    if start.covariance:
        if len(start.covariance) != len(order) ** 2:
            raise SettingsError(
                f"start.covariance needs {len(order) ** 2} numbers for the"
                f" {settings.motion.model} model, not {len(start.covariance)}"
            )
        given = np.reshape(start.covariance, (len(order), len(order)))
        try:
            given = as_covariance("start.covariance", given, definite=True)
        except ModelError as error:
            raise SettingsError(str(error)) from None
        if given.max() > MAX_START_SIGMA**2:
            raise SettingsError(f"start.covariance is over the limit of ({MAX_START_SIGMA:g} m)²")
        covariance[np.ix_(order, order)] = given
    prior = Prior(mean, covariance)
    if start.sigma is not None or not start.covariance:
        return placed(prior, (0.0, 0.0), (start.sigma or DEFAULT_SIGMA) ** 2 * np.eye(2))
    return prior


def placed(prior: Prior, position: Pair, spread: Array) -> Prior:
    """The prior with another position, independent of the other states."""
    mean, covariance = prior.mean.copy(), prior.covariance.copy()
    mean[:2] = position
    covariance[:2], covariance[:, :2] = 0.0, 0.0
    covariance[:2, :2] = spread
    return Prior(mean, covariance)


def checked_spread(var_x: float, cov_xy: float, var_y: float) -> Array:
    """A given position covariance, made definite, or a StartError with the reason."""
    if not math.isfinite(var_x + cov_xy + var_y):
        raise StartError("the covariance is not finite")
    if max(var_x, var_y) > MAX_START_SIGMA**2:
        raise StartError(f"the covariance is over the limit of ({MAX_START_SIGMA:g} m)²")
    if min(var_x, var_y) < 0 or abs(cov_xy) > math.sqrt(var_x * var_y) * (1 + 1e-9):
        raise StartError("the covariance is not positive semi-definite")
    if var_x == var_y == 0:
        # Tools that know no covariance send zeros.
        return DEFAULT_SIGMA**2 * np.eye(2)
    sliver = 1e-4 + 1e-8 * (var_x + var_y)
    return np.array([[var_x + sliver, cov_xy], [cov_xy, var_y + sliver]])


def given_prior(blank: Prior, terrain: TerrainMap, position: Pair, spread: Array) -> Prior:
    """A start given while running."""
    if not all(map(math.isfinite, position)):
        raise StartError("the position is not finite")
    _require_on_map(terrain, *position, f"x = {position[0]:g}, y = {position[1]:g}")
    return placed(blank, position, spread)


def _require_on_map(terrain: TerrainMap, x: float, y: float, named: str) -> None:
    if terrain.contains(x, y):
        return
    x_min, y_min, x_max, y_max = terrain.bounds
    where = f"spans x = {x_min:.0f} to {x_max:.0f}, y = {y_min:.0f} to {y_max:.0f}"
    if terrain.centre_geographic is not None:
        where += " around latitude {:.4f}, longitude {:.4f}".format(*terrain.centre_geographic)
    raise StartError(f"the start {named} is off the map, which {where}")


def _region_prior(region: tuple[float, ...], blank: Prior, terrain: TerrainMap) -> Prior:
    """Even over the part of the region that the map covers."""
    south, west, north, east = region
    frame = terrain.frame
    width = (east - west) % 360 if frame.georeferenced else east - west
    if width <= 0 or (frame.georeferenced and not -90 <= south < north <= 90):
        raise SettingsError("start.region must be [south, west, north, east]")
    x, y = np.meshgrid(np.linspace(west, west + width, 65), np.linspace(south, north, 65))
    if frame.georeferenced:
        x, y = frame.from_geographic(y, x)
    low = np.maximum([x.min(), y.min()], terrain.bounds[:2])
    high = np.minimum([x.max(), y.max()], terrain.bounds[2:])
    if not (low < high).all():
        raise StartError("start.region is off the map")
    if (high - low).max() > MAX_REGION_SIDE:
        raise StartError(f"start.region is over the limit of {MAX_REGION_SIDE / 1000:g} km a side")

    def inside(x: Array, y: Array) -> Array:
        if frame.georeferenced:
            y, x = frame.to_geographic(x, y)
        across = (x - west) % 360 if frame.georeferenced else x - west
        within = (south <= y) & (y <= north) & (across >= 0) & (across <= width)
        if not within.any():
            raise StartError("start.region is off the map")
        return np.asarray(within, dtype=np.float64)

    half, middle = (high - low) / 2, (high + low) / 2
    prior = placed(blank, (middle[0], middle[1]), np.diag(half**2 / 3))
    return prior._replace(density=inside, half_sides=(half[0], half[1]))


def search_prior(last: Prior, blank: Prior, motion: Motion, sigma: float, widening: float) -> Prior:
    """Half on the last trusted estimate, in case the alarm is false, and half far around it."""
    near = last.covariance[:2, :2] + (0.03 * sigma) ** 2 * np.eye(2)
    far = last.covariance[:2, :2] + sigma**2 * np.eye(2)
    prior = placed(last, (last.mean[0], last.mean[1]), (near + far) / 2)
    # What a wrong track has learnt about the sensors is wrong too.
    prior.covariance[2:, 2:] += blank.covariance[2:, 2:]
    if "bias" in motion.index:
        bias = motion.index["bias"]
        prior.covariance[bias, bias] = blank.covariance[bias, bias] * widening**2

    def density(x: Array, y: Array) -> Array:
        offsets = np.array([x - last.mean[0], y - last.mean[1]])
        parts = [
            np.exp(-np.einsum("in,ij,jn->n", offsets, np.linalg.inv(spread), offsets) / 2)
            / math.sqrt(np.linalg.det(spread))
            for spread in (near, far)
        ]
        return np.asarray(parts[0] + parts[1])

    reach = 4.5 * np.sqrt(np.diag(far))
    return prior._replace(density=density, half_sides=(reach[0], reach[1]))
