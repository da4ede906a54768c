import copy
import gc
import shlex
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandapower as pp
import pytest
from hypothesis import HealthCheck, settings
from pandas._libs.tslibs import conversion

from gridlane.cli.main import main
from gridlane.grids.feeder.readers.net_json import empty_net
from gridlane.grids.feeder.stored import is_script
from gridlane.sim import read_scenario
from gridlane.sim.scenario import grid

UNTIMED = {"deadline": None, "suppress_health_check": [HealthCheck.too_slow]}
settings.register_profile("gridlane", derandomize=True, database=None, **UNTIMED)
settings.load_profile("gridlane")


def pytest_collection_finish():
    gc.freeze()  # or every full collection walks all the libraries
    gc.set_threshold(50_000)


@pytest.fixture(scope="session", autouse=True)
def each_feeder_is_opened_once():
    """Opening a small feeder takes longer than running it. No run may change one."""
    opened, open_feeder = {}, grid.open_feeder

    def remembered(path, **options):
        file = Path(path)
        if is_script(path) or (file.is_file() and file.stat().st_size > 500_000):
            return open_feeder(path, **options)
        key = file.name, file.read_bytes() if file.is_file() else path, repr(options)
        if key not in opened:
            opened[key] = open_feeder(path, **options)
        return opened[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(grid, "open_feeder", remembered)
        yield


@pytest.fixture(scope="session", autouse=True)
def empty_nets_are_copied():
    """pandapower takes ten times as long to make one."""
    create = pp.create_empty_network
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pp, "create_empty_network", lambda **k: create(**k) if k else empty_net())
        yield


@pytest.fixture(scope="session", autouse=True)
def pandas_gets_dirty_memory():
    """Makes what `grids/common/times.py` avoids fail every time, not once in many runs."""

    def empty(shape, dtype):
        return np.full(shape, 1e308 if np.dtype(dtype).kind == "f" else 0, dtype)

    dirty = {"empty": empty, "round": np.errstate(over="raise")(np.round)}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(conversion, "np", SimpleNamespace(**vars(np) | dirty), raising=False)
        yield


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


@pytest.fixture
def village():
    """A 250 kVA transformer, two cables, and 40 kW at their end, bus 3."""
    return copy.deepcopy(_village())


@cache
def _village():
    net = pp.create_empty_network()
    pp.create_bus(net, 20)
    pp.create_buses(net, 3, 0.4)
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "0.25 MVA 20/0.4 kV")
    for bus in (1, 2):
        pp.create_line(net, bus, bus + 1, 0.1, "NAYY 4x150 SE")
    pp.create_load(net, 3, 0.04, 0.01)
    return net
