import shlex
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from gridlane.cli.main import main
from gridlane.sim import read_scenario

UNTIMED = {"deadline": None, "suppress_health_check": [HealthCheck.too_slow]}
settings.register_profile("gridlane", derandomize=True, database=None, **UNTIMED)
settings.load_profile("gridlane")


@pytest.fixture(scope="session")
def shared_data():
    """Third parties' public files, which the project may not ship."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data files in ../shared/data are absent")
    return folder


@pytest.fixture
def gridlane(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder, checks its exit code, and returns what it says."""
    monkeypatch.chdir(tmp_path)

    def call(line, *paths, code=0):
        with pytest.raises(SystemExit) as stop:
            main([*shlex.split(line), *map(str, paths)])
        out, err = capsys.readouterr()
        assert stop.value.code == code, err
        return out + err

    return call


@pytest.fixture
def small():
    """Makes a scenario that runs in a moment, with some keys changed."""
    usual = "fleet.routine=60", "fleet.long_distance=10", "day_ahead.scenarios=3"
    return lambda *changes: read_scenario(None, [*usual, *changes])


@pytest.fixture
def rng():
    return np.random.default_rng(0)
