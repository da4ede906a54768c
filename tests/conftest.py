from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("gridlane", derandomize=True, deadline=None, database=None)
settings.load_profile("gridlane")


@pytest.fixture(scope="session")
def shared_data():
    """Third parties' public files, which the project may not ship."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data files in ../shared/data are absent")
    return folder


@pytest.fixture
def rng():
    return np.random.default_rng(0)
