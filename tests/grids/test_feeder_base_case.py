"""Only new violations count, vehicles give way first, and what a net's own file says of limits."""

import copy

import numpy as np
import pandapower as pp
import pytest

from gridlane.grids import read_feeder
from gridlane.grids.feeder.balanced.runopp import PandapowerEngine
from gridlane.grids.feeder.engine import Engine
from gridlane.grids.feeder.feeder import Feeder
from gridlane.grids.feeder.shapes import Profiles

CABLE = "NAYY 4x150 SE"


@pytest.fixture(scope="module")
def built():
    """A transformer of 250 kVA, two cables in a row, and 40 kW at their end."""
    net = pp.create_empty_network()
    pp.create_bus(net, 20)
    pp.create_buses(net, 3, 0.4)
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "0.25 MVA 20/0.4 kV")
    pp.create_lines(net, [1, 2], [2, 3], 0.1, CABLE)
    pp.create_load(net, 3, 0.04, 0.01)
    return net


@pytest.fixture
def net(built):
    return copy.deepcopy(built)


@pytest.fixture(autouse=True)
def no_ipopt(monkeypatch):
    """None of this may need the slow solver."""
    monkeypatch.delattr("gridlane.grids.feeder.balanced.ipopt.Ipopt")


def prepared(net, buses=(2,), engine=Engine, **options):
    feeder = Feeder(net, station_buses=buses)
    return feeder, engine(feeder, **options), Profiles(feeder).from_factors({"all": 1, "pv": 1})


def lowered(net):
    net.ext_grid["vm_pu"], net.trafo["tap_pos"] = 0.96, 1
    return net


@pytest.mark.parametrize("engine", [Engine, PandapowerEngine])
@pytest.mark.parametrize("margin", [0.2, 1.0])
def test_vehicles_may_lower_a_low_voltage_only_by_the_margin(net, engine, margin):
    net.trafo["shift_degree"] = 0.0  # runopp does not converge with it
    _, engine, demand = prepared(lowered(net), engine=engine, violation_margin_percent=margin)
    pp.runpp(net, numba=False)
    result = engine.solve(demand, [0.1], 30.0)
    assert (result.status, result.shed_mw, result.violations) == ("congested", 0, ())
    assert (net.res_bus["vm_pu"] - result.vm_pu).max() == pytest.approx(margin / 100, abs=1e-6)


def test_a_base_case_past_its_limits_is_named_and_is_no_violation(net):
    _, engine, demand = prepared(net)
    assert engine.broken_alone(demand) == ()
    _, engine, demand = prepared(lowered(net), enforce_limits=False)
    assert engine.broken_alone(demand) == tuple(f"voltage at bus {k}" for k in (3, 2, 1))
    assert engine.solve(demand, [0.005], 30.0).violations == ()
    assert set(engine.solve(demand, [0.04], 30.0).violations) == {
        f"voltage at bus {k}" for k in (2, 3)
    }
    assert prepared(net)[1].solve(demand, [0.005], 30.0).status == "free"


def test_a_limit_that_holds_without_vehicles_gets_no_margin(net):
    net.bus["min_vm_pu"] = [0.9, 0.9, 0.98, 0.99]
    _, engine, demand = prepared(net, violation_margin_percent=5)
    assert engine.broken_alone(demand) == ("voltage at bus 3",)
    assert engine.solve(demand, [0.1], 30.0).vm_pu[2] == pytest.approx(0.98)


def test_vehicles_give_way_though_shedding_a_house_would_be_cheaper():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 0.4)
    pp.create_ext_grid(net, 0)
    pp.create_line(net, 0, 1, 0.02, CABLE, parallel=2)
    pp.create_line(net, 1, 2, 0.6, "NAYY 4x50 SE")
    pp.create_load(net, 2, 0.0195)
    _, engine, demand = prepared(net, [1])
    result = engine.solve(demand, [0.3], 30.0)
    assert result.shed_mw == 0
    assert 0 < result.point_mw[0] < 0.3
    assert result.vm_pu[2] == pytest.approx(0.95)
    assert result.dlmp[2] > 30 + 20 * 530  # the price of shedding


def test_an_outage_sheds_no_more_with_vehicles_and_spares_those_elsewhere(net):
    net.line["max_i_ka"] = 0.04
    pp.create_line_from_parameters(net, 1, 3, 0.1, 0.2, 0.08, 0, 0.2, name="ring")
    pp.create_line(net, 1, pp.create_bus(net, 0.4), 0.1, CABLE)
    _, engine, demand = prepared(net, [3, 4], out_of_service=["ring"])
    alone, result = (engine.solve(demand, [bid_mw] * 2, 30.0) for bid_mw in (0.0, 0.02))
    assert alone.loading_percent[:2].max() == pytest.approx(100)
    assert result.shed_mw == pytest.approx(alone.shed_mw, abs=1e-9)
    assert result.shed_mw == pytest.approx(0.04 - 0.0265, abs=5e-4)
    assert (result.point_mw.tolist(), result.violations) == ([0, 0.02], ())
    assert result.point_dlmp[0] > 10_000
    assert result.point_dlmp[1] < 100


def test_an_outage_sheds_nothing_for_what_was_broken_before(net):
    pp.create_line(net, 1, pp.create_bus(net, 0.4), 0.1, CABLE, name="spur")
    _, engine, demand = prepared(lowered(net), out_of_service=["spur"])
    result = engine.solve(demand, [0.001], 30.0)
    assert (result.status, result.shed_mw, result.violations) == ("free", 0, ())


def test_generation_is_not_spilled_for_a_limit_that_it_cannot_mend(net):
    net.ext_grid["vm_pu"] = 1.08
    pp.create_sgen(net, 3, 0.05, type="PV")
    _, engine, demand = prepared(net)
    result = engine.solve(demand, [0.01], 30.0)
    assert (result.status, result.spilled_mw, result.violations) == ("free", 0, ())


def test_generation_is_not_spilled_for_vehicles_that_export(net):
    pp.create_sgen(net, 3, 0.1, type="PV")
    _, engine, demand = prepared(net, [1])
    result = engine.solve(demand, [-0.3], 30.0)
    assert (result.status, result.spilled_mw) == ("congested", 0)


def test_what_a_dispatched_generator_mends_is_not_broken(net):
    net.line["max_i_ka"] = 0.04
    unit = pp.create_sgen(net, 3, 0, controllable=True, min_p_mw=0, max_p_mw=0.03)
    pp.create_poly_cost(net, unit, "sgen", 200)
    _, engine, demand = prepared(net)
    assert engine.broken_alone(demand) == ()
    result = engine.solve(demand, [0.0], 30.0)
    assert result.loading_percent[:2].max() == pytest.approx(100)
    assert result.dlmp[3] == pytest.approx(200, rel=1e-5)


@pytest.mark.parametrize(("kind", "bus", "element"), [("l", 1, 0), ("l", 2, 0), ("t", 1, 0)])
def test_a_switch_rating_is_a_limit(net, kind, bus, element):
    pp.create_switch(net, bus, element, kind, in_ka=0.1, name="fuse")
    feeder, engine, demand = prepared(net)
    result = engine.solve(demand, [0.1], 30.0)
    assert result.binding == ("fuse",)
    pp.create_load(net, 2, result.point_mw[0])
    pp.runpp(net, numba=False)
    assert net.res_switch["i_ka"][0] == pytest.approx(0.1, rel=1e-5)
    assert result.loss_mw.sum() == pytest.approx(net.res_bus["p_mw"].sum() * -1, abs=1e-8)
    assert feeder.branches["to_bus"].iloc[-1] == {"l": 3 - bus, "t": 0}[kind]
    assert prepared(net, out_of_service=["fuse"])[1].solve(demand_of(net), [0.0], 0.0).shed_mw > 0


def demand_of(net):
    return prepared(net)[2]


def test_a_rated_switch_between_buses_is_a_limit(net):
    behind = pp.create_bus(net, 0.4)
    pp.create_switch(net, 2, behind, "b", in_ka=0.03, name="coupler")
    _, engine, demand = prepared(net, [behind])
    result = engine.solve(demand, [0.1], 30.0)
    assert result.binding == ("coupler",)
    assert result.point_mw[0] == pytest.approx(3**0.5 * 0.03 * 0.4 * result.vm_pu[2], rel=1e-5)


def test_a_minimum_import_out_of_reach_is_dropped_with_a_note(net):
    net.ext_grid["min_p_mw"] = 10.0
    feeder, engine, demand = prepared(net)
    assert "minimum import of ext_grid 0, 10 MW, is dropped" in " ".join(feeder.notes)
    assert engine.broken_alone(demand) == ()
    assert engine.solve(demand, [-0.06], 30.0).status == "free"
    net.ext_grid["min_p_mw"] = 0.01
    assert prepared(net)[1].solve(demand, [-0.06], 30.0).import_mw == pytest.approx(0.01)


@pytest.mark.parametrize("algorithm", ["bfsw", "fdbx"])
def test_saved_solver_options_change_nothing(net, algorithm):
    _, engine, demand = prepared(net)
    pp.set_user_pf_options(net, algorithm=algorithm)
    saved = prepared(net)[1].solve(demand, [0.02], 30.0)
    assert np.array_equal(saved.vm_pu, engine.solve(demand, [0.02], 30.0).vm_pu)


def test_branches_have_ratings_and_lengths_and_buses_have_places(net):
    net.line.loc[1, "parallel"] = 2
    net.bus.loc[1, "geo"] = '{"coordinates": [7.5, 48.0], "type": "Point"}'
    feeder = prepared(net)[0]
    branches = feeder.branches
    assert branches["is_transformer"].tolist() == [False, False, True]
    assert branches["rating_mva"].tolist() == pytest.approx([0.18706, 0.37412, 0.25], abs=1e-5)
    np.testing.assert_allclose(branches["rating_ka"], [0.27, 0.54, np.nan])
    np.testing.assert_allclose(branches["length_km"], [0.1, 0.1, np.nan])
    np.testing.assert_allclose(feeder.bus_xy[:2], [[np.nan, np.nan], [7.5, 48]])


def test_a_day_on_lv_schutterwald_has_no_failed_step_and_sheds_nothing():
    feeder = Feeder(read_feeder("lv_schutterwald"))
    engine, profiles = Engine(feeder), Profiles(feeder)
    demands = [profiles.from_factors({}, hour) for hour in range(24)]
    assert engine.broken_alone(demands[19])
    results = [engine.solve(demand, np.full(8, 0.03), 30.0) for demand in demands]
    assert {result.status for result in results} <= {"free", "congested"}
    assert not any(result.shed_mw or result.violations for result in results)
    assert min(result.point_mw.sum() for result in results) > 0
