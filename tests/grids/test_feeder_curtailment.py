"""Curtailing many customers, against Ipopt, runpp and finite differences."""

import copy
from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest

from gridlane.grids import read_feeder
from gridlane.grids.feeder.engine import Engine
from gridlane.grids.feeder.feeder import Feeder
from gridlane.grids.feeder.shapes import Profiles

LMP, PREMIUM = 30.0, 530.0


@pytest.fixture(scope="module")
def village():
    """57 houses on six cables. The first point is a station off the feeder."""
    net = read_feeder("create_kerber_dorfnetz")
    feeder = Feeder(net, chargers="customers", station_count=1, min_voltage_pu=0.965)
    bid_mw = np.random.default_rng(1).choice([0, 0.0037, 0.011, 0.022], len(feeder.point_buses))
    bid_mw[0] = 0.15
    return feeder, Profiles(feeder).from_factors({"all": 0.4}), bid_mw


def replayed(feeder, demand, point_mw):
    net = copy.deepcopy(feeder.net)
    net.load["p_mw"], net.load["q_mvar"] = demand.load_mva.real, demand.load_mva.imag
    pp.create_loads(net, feeder.point_buses[1:], point_mw[1:])
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    return net


@pytest.mark.parametrize("curtailment", ["least-cost", "even"])
def test_the_qps_come_near_ipopt_and_replay_within_the_limits(village, curtailment):
    feeder, demand, bid_mw = village
    engine = Engine(feeder, curtailment=curtailment)
    result = engine.solve(demand, bid_mw, LMP)
    assert engine.network._saved.ipopt is None
    assert result.dlmp_voltage.any() == (curtailment == "even")  # or the far ones are cut first
    assert result.dlmp_congestion.any()
    problem = engine.problem(demand, bid_mw, LMP)
    best = engine.result(problem, *engine.network.optimum(problem, engine.bounds(demand), None))
    assert result.cost == pytest.approx(best.cost, rel=2e-3)
    assert result.point_dlmp == pytest.approx(best.point_dlmp, rel=0.02)

    net = replayed(feeder, demand, result.point_mw)
    assert result.vm_pu == pytest.approx(net.res_bus["vm_pu"].to_numpy(), abs=1e-8)
    assert net.res_bus["vm_pu"].min() > 0.965 - 1e-6
    assert 99.9 < net.res_trafo["loading_percent"].max() < 100.0001


@pytest.mark.parametrize(("share", "accuracy"), [(0.1, 1e-6), (1.0, 0.02)])
def test_dlmps_at_customers_are_the_slopes_of_the_cost(village, share, accuracy):
    feeder, demand, bid_mw = village
    engine, change_mw = Engine(feeder), 5e-4
    result = engine.solve(demand, share * bid_mw, LMP)
    assert result.status == ("free" if share < 1 else "congested")

    def cost(customer, more_mw):
        load_mva = demand.load_mva.copy()
        load_mva[customer] += more_mw
        return engine.solve(replace(demand, load_mva=load_mva), share * bid_mw, LMP).cost

    for customer in range(0, 57, 8):
        slope = (cost(customer, change_mw) - cost(customer, -change_mw)) / (2 * change_mw)
        assert result.point_dlmp[1 + customer] == pytest.approx(slope, rel=accuracy)


def test_a_point_off_the_feeder_is_served_at_the_lmp_and_loads_nothing(village):
    feeder, demand, bid_mw = village
    engine = Engine(feeder)
    result = engine.solve(demand, bid_mw, LMP)
    assert (feeder.point_buses[0], result.point_mw[0], result.point_dlmp[0]) == (-1, 0.15, LMP)
    assert result.p_mw.sum() == pytest.approx(demand.load_mw + result.point_mw[1:].sum())


def test_even_curtailment_takes_a_like_share_from_all_behind_a_transformer(village):
    net = copy.deepcopy(village[0].net)
    net.line["length_km"] /= 10
    feeder = Feeder(net, chargers="customers", station_count=1, min_voltage_pu=0.9)
    _, demand, bid_mw = village
    charging = np.flatnonzero(bid_mw)[1:]

    def served(curtailment):
        result = Engine(feeder, curtailment=curtailment).solve(demand, bid_mw, LMP)
        return result.point_mw[charging] / bid_mw[charging]

    assert np.ptp(served("even")) < 0.02
    assert np.ptp(served("least-cost")) > 0.05


@pytest.mark.parametrize("share", [0.1, 1.0])
def test_all_customers_can_use_their_limits_at_once(village, share):
    feeder, demand, bid_mw = village
    engine = Engine(feeder)
    result = engine.solve(demand, share * bid_mw, LMP)
    limit_mw, export_limit_mw = engine.point_limits(result)
    assert (limit_mw >= result.point_mw + (0.001 if share < 1 else 0)).all()
    for point_mw in (limit_mw, -export_limit_mw):
        net = replayed(feeder, demand, point_mw)
        assert net.res_bus["vm_pu"].between(0.965 - 2e-6, 1.05).all()
        assert max(net[f"res_{t}"]["loading_percent"].max() for t in ("line", "trafo")) < 100.001


def test_slopes_and_curvatures_pass_finite_differences(village, rng):
    feeder, demand, bid_mw = village
    network = feeder.network()
    setting = network.setting(demand, 0.3 * bid_mw)
    direction = rng.random(len(setting)) * 1e-3  # of charging and of shedding
    flow, up, down = (network.flow(demand, setting + t * direction) for t in (0, 1e-2, -1e-2))
    change = (up.values - down.values) / 2e-2
    rows = np.arange(len(network.limits))
    assert network.slopes(flow, rows) @ direction == pytest.approx(change, rel=1e-4, abs=1e-7)
    assert network.change(flow, direction).real == pytest.approx(change, rel=1e-4, abs=1e-7)

    chosen, direction = np.array([5, 6, 40]), np.zeros(len(setting))
    direction[chosen] = move_mw = np.array([1e-3, 2e-3, 1e-3])
    mw = [network.import_mw(network.flow(demand, setting + t * direction)) for t in (-1, 0, 1)]
    bend = mw[0] - 2 * mw[1] + mw[2]
    assert move_mw @ network.curvature(flow, chosen, 0.01) @ move_mw == pytest.approx(bend, 1e-2)
    assert network.diagonal_curvature(flow, direction) @ direction**2 == pytest.approx(bend, 1e-2)
