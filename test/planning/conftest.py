import numpy as np
import pyproj
import pytest

from epmf_tan.planning import Route
from test.terrain.rasters import UTM, native, write


@pytest.fixture(scope="session")
def strips(tmp_path_factory):
    """A map of 30 m cells with, from the west, 3 km each of hills, a plain, a void and hills."""
    rows, columns = np.mgrid[:100, :400]
    cells = 40 * np.sin(columns / 5 + rows / 9) + 30 * np.cos(rows / 4 - columns / 7.3)
    cells[:, 100:200], cells[:, 200:300] = 0.0, np.nan
    return str(write(tmp_path_factory.mktemp("map") / "strips.tif", cells.astype("float32")))


@pytest.fixture(scope="session")
def eastwards():
    """Gives a route through these columns of such a map."""
    to_degrees = pyproj.Transformer.from_crs(32632, 4326)
    return lambda *columns: Route([to_degrees.transform(*native(UTM, at, 50)) for at in columns])
