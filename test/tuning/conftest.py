import numpy as np
import pytest

from epmf_tan.navigation import open_terrain
from epmf_tan.settings import load_settings
from epmf_tan.simulation import simulate
from epmf_tan.tuning.track import Track


@pytest.fixture(scope="package")
def terrain():
    with open_terrain(load_settings("air")) as opened:
        yield opened


@pytest.fixture(scope="package")
def drive(terrain):
    """Simulates a shipped scenario, and gives its settings and its track."""

    def drive(config, **changes):
        settings = load_settings(config, {f"simulation.{k}": v for k, v in changes.items()})
        samples = list(simulate(settings, terrain))
        places = np.array([complex(sample.true_x, sample.true_y) for sample in samples])
        records = [sample.record() for sample in samples]
        return settings, Track.of(config, records, places, settings, terrain)

    return drive
