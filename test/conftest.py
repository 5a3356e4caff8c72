import os
from pathlib import Path

import pytest

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"


@pytest.fixture(scope="session")
def test_data():
    """The folder of third-party journeys, maps and bags."""
    folder = os.environ.get("EPMF_TAN_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("EPMF_TAN_TEST_DATA does not name the folder of real test data")
    return Path(folder)
