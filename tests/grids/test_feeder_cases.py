"""The validation cases, against runopp, runpp and finite differences."""

import copy
import tomllib
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest

from gridlane.grids import read_feeder
from gridlane.grids.feeder.balanced.runopp import PandapowerEngine
from gridlane.grids.feeder.engine import Engine
from gridlane.grids.feeder.feeder import Feeder
from gridlane.grids.feeder.shapes import Profiles

CASES = tomllib.loads((Path(__file__).parent / "cases" / "opf.toml").read_text("utf-8"))
each_case = pytest.mark.parametrize("name", CASES)


@cache
def solved(name):
    case = CASES[name]
    net = read_feeder(case["feeder"])
    if case.get("close_switches"):
        net.switch["closed"] = True
    if unit := case.get("generator"):
        bounds = {"min_p_mw": 0, "max_p_mw": unit["max_p_mw"]}
        bounds |= {"min_q_mvar": -unit["max_q_mvar"], "max_q_mvar": unit["max_q_mvar"]}
        index = pp.create_sgen(net, unit["bus"], 0, controllable=True, **bounds)
        pp.create_poly_cost(net, index, "sgen", unit["linear"], cp2_eur_per_mw2=unit["square"])
    pp.create_storages(net, net.bus.index, 0.0, 1.0)  # idle, but for finite differences
    feeder = Feeder(net, **case.get("limits", {}))
    demand = Profiles(feeder).from_factors({"all": case["load"], "pv": case.get("pv", 1)})
    step = demand, np.broadcast_to(np.asarray(case["bid_mw"], float), 8), case["lmp"]
    engine = Engine(feeder, violation_margin_percent=None if case.get("strict") else 0.5)
    return feeder, engine, step, engine.solve(*step)


def independent_flow(feeder, result, station_change_mw=0.0):
    """runpp, with the served demand in place of the net's own."""
    net = copy.deepcopy(feeder.net)
    for table in ("load", "sgen", "storage"):
        net[table]["in_service"] = False
    pp.create_loads(net, feeder.bus_index, result.p_mw, result.q_mvar)
    pp.create_loads(net, feeder.station_buses, station_change_mw)
    pp.runpp(net, numba=False, tolerance_mva=1e-9)
    return net


def assert_within_limits(net):
    assert net.res_bus["vm_pu"].between(net.bus.min_vm_pu - 1e-6, net.bus.max_vm_pu + 1e-6).all()
    for table in ("line", "trafo"):
        loading = net[f"res_{table}"]["loading_percent"].fillna(0)
        assert (loading <= net[table]["max_loading_percent"] + 1e-3).all()


def test_rbts4_gives_the_known_answer():
    result = solved("rbts4-free")[-1]
    assert result.loss_mw.sum() == pytest.approx(1.22904, abs=1e-5)
    assert result.vm_pu.min() == pytest.approx(0.96372, abs=1e-5)
    known = [30.452, 30.736, 30.616, 31.088, 31.465, 30.609, 30.457, 30.726]
    assert result.point_dlmp == pytest.approx(known, abs=1e-3)


@each_case
def test_the_binding_element_is_named(name):
    result, binding = solved(name)[-1], CASES[name].get("binding")
    assert result.status == ("congested" if binding else "free")
    assert result.binding[:1] == ((binding,) if binding else ())
    is_voltage = ["voltage" in element for element in result.binding]
    assert result.dlmp_voltage.any() == any(is_voltage)
    assert result.dlmp_congestion.any() == (not all(is_voltage))


@pytest.mark.parametrize("name", [name for name in CASES if CASES[name].get("runopp", True)])
def test_the_engines_agree(name):
    feeder, _, step, fast = solved(name)
    slow = PandapowerEngine(feeder).solve(*step)
    assert slow.status == fast.status
    assert slow.dlmp == pytest.approx(fast.dlmp, rel=1e-4, abs=1e-4)
    assert slow.vm_pu == pytest.approx(fast.vm_pu, abs=1e-6)
    assert slow.cost == pytest.approx(fast.cost, rel=1e-5)
    parts = slow.dlmp_energy + slow.dlmp_loss + slow.dlmp_congestion + slow.dlmp_voltage
    assert parts == pytest.approx(slow.dlmp)


@each_case
def test_the_served_load_passes_runpp(name):
    feeder, _, _, result = solved(name)
    net = independent_flow(feeder, result)
    assert_within_limits(net)
    assert result.vm_pu == pytest.approx(net.res_bus["vm_pu"].to_numpy(), abs=1e-8)
    assert result.import_mw == pytest.approx(net.res_ext_grid["p_mw"].sum(), abs=1e-6)
    assert result.import_mw == pytest.approx(result.p_mw.sum() + result.loss_mw.sum(), abs=1e-8)
    loading = np.append(net.res_line["loading_percent"], net.res_trafo["loading_percent"])
    assert result.loading_percent == pytest.approx(np.nan_to_num(loading), abs=1e-3)


@each_case
def test_dlmp_is_the_slope_of_the_cost(name, rng):
    feeder, engine, step, result = solved(name)
    (demand, bid_mw, lmp), change_mw = step, 1e-4

    def cost(bus, more_mw):
        storage_mva = demand.storage_mva.copy()
        storage_mva[bus - len(feeder.bus_index)] = more_mw
        return engine.solve(replace(demand, storage_mva=storage_mva), bid_mw, lmp).cost

    for bus in [np.argmax(np.abs(result.dlmp)), *rng.choice(len(feeder.bus_index), 2)]:
        slope = (cost(bus, change_mw) - cost(bus, -change_mw)) / (2 * change_mw)
        assert result.dlmp[bus] == pytest.approx(slope, rel=1e-3, abs=1e-2)


@each_case
def test_all_stations_can_use_their_limits_at_once(name):
    feeder, engine, _, result = solved(name)
    limit_mw, export_limit_mw = engine.point_limits(result)
    assert (limit_mw >= result.point_mw).all()
    assert (export_limit_mw >= -result.point_mw).all()
    if result.status == "free":
        assert (limit_mw > result.point_mw).all()
    assert_within_limits(independent_flow(feeder, result, limit_mw - result.point_mw))
    assert_within_limits(independent_flow(feeder, result, -export_limit_mw - result.point_mw))
