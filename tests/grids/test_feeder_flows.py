"""Power flows of many steps at once, and tap changers, against runpp and run_control."""

import copy

import numpy as np
import pandapower as pp
import pytest
from pandapower.control import ContinuousTapControl, DiscreteTapControl

from gridlane.grids import read_feeder
from gridlane.grids.feeder.engine import Engine
from gridlane.grids.feeder.feeder import Feeder
from gridlane.grids.feeder.network import Network
from gridlane.grids.feeder.shapes import Profiles


@pytest.fixture(scope="module")
def cigre():
    return read_feeder("cigre_mv_der")


def steps_of(net, factors, most_mw, rng):
    feeder = Feeder(net)
    profiles = Profiles(feeder)
    demands = [profiles.from_factors({"all": each, "pv": 1}) for each in factors]
    point_mw = rng.uniform(-0.2, 1, (len(demands), 8)) * most_mw
    return feeder, Engine(feeder, enforce_limits=False), demands, point_mw


def replayed(net, feeder, demand, point_mw):
    net = copy.deepcopy(net)
    for table in ("load", "sgen", "storage"):
        power = getattr(demand, f"{table}_mva")
        net[table]["p_mw"], net[table]["q_mvar"], net[table]["scaling"] = power.real, power.imag, 1
    pp.create_loads(net, feeder.point_buses, point_mw)
    pp.runpp(net, numba=False, run_control=True, tolerance_mva=1e-9)
    return net


def assert_same(flows, step, net, accuracy=1e-7):
    assert flows.vm_pu[step] == pytest.approx(net.res_bus["vm_pu"], abs=accuracy, nan_ok=True)
    loading = np.nan_to_num([*net.res_line["loading_percent"], *net.res_trafo["loading_percent"]])
    assert flows.loading_percent[step] == pytest.approx(loading, abs=1e4 * accuracy)
    assert flows.import_mw[step] == pytest.approx(net.res_ext_grid["p_mw"].sum(), abs=1e-5)
    loss_mw = net.res_line["pl_mw"].sum() + net.res_trafo["pl_mw"].sum()
    assert flows.loss_mw[step] == pytest.approx(loss_mw, abs=1e-5)


@pytest.mark.parametrize("shape", ["radial", "meshed", "two supplies", "held voltage"])
def test_a_batch_replays_in_runpp(cigre, shape, rng, monkeypatch):
    net = copy.deepcopy(cigre)
    pp.create_shunt(net, 5, -0.3, 0.02)
    pp.create_bus(net, 20.0, in_service=False)
    if shape == "held voltage":
        pp.create_gen(net, 9, 0.3, vm_pu=0.99)
    else:
        monkeypatch.delattr(Network, "flows")  # the fixed point alone must do it
    net.switch["closed"] |= shape == "meshed"
    if shape == "two supplies":
        pp.create_ext_grid(net, 14, vm_pu=1.01, va_degree=-33)
    feeder, engine, demands, point_mw = steps_of(net, np.linspace(0.1, 0.9, 21), 0.3, rng)
    flows = engine.power_flows(demands, point_mw)
    assert flows.converged.all()
    for step in (3, 20):
        assert_same(flows, step, replayed(net, feeder, demands[step], point_mw[step]))


def test_newton_takes_what_the_fixed_point_leaves_and_a_collapse_is_nan(cigre):
    feeder = Feeder(cigre, station_buses=[11])
    engine, demand = Engine(feeder), Profiles(feeder).from_factors({"all": 0.5})
    point_mw = np.linspace(5, 20, 60)[:, None]
    flows = engine.power_flows([demand] * 60, point_mw)
    single = Network.flows(engine.network, [demand] * 60, point_mw)
    fixed_point = engine.network._batch.flows([demand] * 60, point_mw)
    assert 0 < fixed_point.converged.sum() < flows.converged.sum() < 60
    for ours, theirs in zip(flows, single, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-4)
    assert np.isnan(flows.vm_pu[-1]).all()


def with_taps(net, side, control):
    net = copy.deepcopy(net)
    taps = {"side": side, "neutral": 0, "min": -9, "max": 9, "step_percent": 1.5, "pos": 4}
    for name, value in (taps | {"changer_type": "Ratio"}).items():
        net.trafo[f"tap_{name}"] = value
    for trafo in net.trafo.index:
        control(net, trafo)
    return net


CONTROLS = {
    "discrete": lambda net, trafo: DiscreteTapControl(net, trafo, 1.01, 1.03),
    "at its end": lambda net, trafo: DiscreteTapControl(net, trafo, 1.15, 1.2),
    "continuous": lambda net, trafo: ContinuousTapControl(net, trafo, 1.02, tol=1e-8),
}


@pytest.mark.parametrize(
    ("side", "control"),
    [("hv", "discrete"), ("lv", "discrete"), ("lv", "at its end"), ("hv", "continuous")],
)
def test_taps_rest_where_run_control_leaves_them(cigre, side, control, rng):
    net = with_taps(cigre, side, CONTROLS[control])
    feeder, engine, demands, point_mw = steps_of(net, np.linspace(0.1, 1.1, 19), 0.2, rng)
    flows = engine.power_flows(demands, point_mw)
    for step in (0, 18):
        theirs = replayed(net, feeder, demands[step], point_mw[step])
        assert (theirs.trafo["tap_pos"] != 4).any()
        assert_same(flows, step, theirs, 1e-6)
    single = Network.flows(engine.network, demands, point_mw)
    for ours, theirs in zip(flows, single, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-4)

    order = rng.permutation(19)[:11]
    shuffled = engine.power_flows([demands[k] for k in order], point_mw[order])
    assert np.array_equal(shuffled.vm_pu, flows.vm_pu[order])


@pytest.mark.parametrize("control", ["discrete", "continuous"])
def test_curtailed_steps_with_taps_replay_within_the_limits(cigre, control, rng):
    net = with_taps(cigre, "hv", CONTROLS[control])
    feeder, _, demands, point_mw = steps_of(net, np.linspace(0.3, 0.7, 25), 3.0, rng)
    engine = Engine(feeder)
    results = [engine.solve(*step, 30.0) for step in zip(demands, point_mw, strict=True)]
    is_cut = [(result.point_mw != bid).any() for result, bid in zip(results, point_mw, strict=True)]
    assert sum(is_cut) > 15
    assert [result.status for result in results] == np.where(is_cut, "congested", "free").tolist()
    assert not any(result.violations for result in results)
    theirs = replayed(net, feeder, demands[-1], results[-1].point_mw)
    assert results[-1].vm_pu == pytest.approx(theirs.res_bus["vm_pu"], abs=1e-6)


def test_a_band_narrower_than_a_step_does_not_hunt(cigre, rng):
    net = with_taps(cigre, "hv", lambda net, k: DiscreteTapControl(net, k, 1.02, 1.0201))
    _, engine, demands, point_mw = steps_of(net, [0.5], 0.1, rng)
    vm_pu = engine.power_flows(demands, point_mw).vm_pu[0]
    assert vm_pu[[1, 12]] == pytest.approx(1.02, abs=0.017)
    assert engine.solve(demands[0], point_mw[0], 30.0).vm_pu == pytest.approx(vm_pu, abs=1e-7)
