"""Maps and runs for the navigator's tests."""

import numpy as np
import rasterio
from rasterio.transform import from_origin

from epmf_tan.navigation import Navigator, Record
from epmf_tan.settings import load_settings
from epmf_tan.simulation import simulate
from epmf_tan.simulation.scoring import squared_sigmas

SECOND = 1_000_000_000
MIDDLE = {"start.x": 47_000.0, "start.y": 66_000.0}


def write_map(path, heights, cell=30.0, corner=None, crs=None):
    """A GeoTIFF, by default in plain metres with its lower left corner at zero."""
    rows, columns = heights.shape
    transform = from_origin(*(corner or (0.0, rows * cell)), cell, cell)
    shape = {"height": rows, "width": columns, "count": 1, "dtype": "float32"}
    with rasterio.open(path, "w", driver="GTiff", transform=transform, crs=crs, **shape) as file:
        file.write(heights.astype("float32"), 1)
    return str(path)


def hills(rows, columns, seed=0):
    from scipy.ndimage import gaussian_filter

    rough = gaussian_filter(np.random.default_rng(seed).normal(size=(rows, columns)), 5)
    return 500 + 50 * rough / rough.std()


def flight(config="air", **changes):
    """Settings and samples of a run from the middle of the demo map, a reading every second."""
    changes = {name.replace("__", "."): value for name, value in changes.items()}
    settings = load_settings(config, {**MIDDLE, "simulation.period": 1.0, **changes})
    with Navigator(settings).terrain as terrain:
        return settings, list(simulate(settings, terrain))


def navigate(navigator, samples, change=lambda index, record: record):
    """Estimates, and arrays of their errors, their squared sigmas and their statuses."""
    estimates = [navigator.step(change(i, sample.record())) for i, sample in enumerate(samples)]
    pairs = list(zip(estimates, samples, strict=True))
    return (
        estimates,
        np.array([np.hypot(e.x - s.true_x, e.y - s.true_y) for e, s in pairs]),
        np.array([squared_sigmas(e, s.true_x, s.true_y) for e, s in pairs]),
        np.array([estimate.status.value for estimate in estimates]),
    )


def straight(seconds, velocity, height=None, rate=1):
    return [Record(k * SECOND // rate, velocity, height) for k in range(seconds * rate + 1)]


def real_journey(test_data, log, tile):
    """A navigator at the first true position, and the records and truths of a ground journey."""
    rows = np.loadtxt(test_data / "journeys" / log, delimiter=",", skiprows=1).tolist()
    start = {"start.latitude": rows[0][4], "start.longitude": rows[0][5]}
    navigator = Navigator(
        load_settings("ground", {"map.path": f"{test_data}/maps/{tile}", **start})
    )
    records = [Record(round(row[0] * SECOND), (row[1], row[2]), row[3]) for row in rows]
    truths = [navigator.terrain.frame.from_geographic(*row[4:]) for row in rows]
    return navigator, records, truths
