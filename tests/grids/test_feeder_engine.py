"""What the engine does beside the validation cases: outages, failures, odd nets."""

import copy

import numpy as np
import pandapower as pp
import pytest

from gridlane.grids import InputError, read_feeder
from gridlane.grids.feeder.balanced.runopp import PandapowerEngine
from gridlane.grids.feeder.engine import Engine
from gridlane.grids.feeder.feeder import Feeder
from gridlane.grids.feeder.shapes import Profiles


@pytest.fixture(scope="module")
def chain():
    """a - b - c at 20 kV, with lines of 5 MVA and a load of 1 MW at c."""
    net = pp.create_empty_network(add_stdtypes=False)
    pp.create_buses(net, 3, 20.0, name=list("abc"), index=[7, 3, 5])
    pp.create_ext_grid(net, 7)
    rating_ka = 5 / 20 / 3**0.5
    pp.create_lines_from_parameters(
        net, [7, 3], [3, 5], 2.0, 0.2, 0.1, 0.0, rating_ka, name=["ab", "bc"]
    )
    pp.create_load(net, 5, 1.0, 0.2, name="mill")
    return net


@pytest.fixture
def net(chain):
    return copy.deepcopy(chain)


def solve(net, bid_mw, lmp=30.0, buses=("b", "c"), engine=Engine, **options):
    feeder = Feeder(net, station_buses=buses)
    engine = engine(feeder, **options)
    result = engine.solve(Profiles(feeder).from_factors({"all": 1, "pv": 1}), bid_mw, lmp)
    assert result.import_mw == pytest.approx(result.p_mw.sum() + result.loss_mw.sum(), abs=1e-8)
    return result, engine.point_limits(result)


def test_a_curtailed_station_pays_the_value_of_charging(net):
    result, _ = solve(net, [0, 9])
    assert 3.9 < result.point_mw[1] < 4
    assert result.point_dlmp[1] == pytest.approx(30 + 30 + 500)
    assert result.shed_mw == 0


def test_strict_limits_shed_load_only_after_all_charging(net):
    net.load["p_mw"] = 7.0
    result, _ = solve(net, [0, 1], violation_margin_percent=None)
    assert result.point_mw[1] == 0
    assert 2 < result.shed_mw < 2.1
    assert result.binding[0] in ("ab", "bc")


def test_fixed_generation_is_spilled_only_at_a_limit(net):
    pp.create_sgen(net, 5, 4.0)
    assert solve(net, [0.0, 0.0])[0].spilled_mw == 0
    net.sgen["p_mw"] = 9.0
    result, _ = solve(net, [0.0, 1.0])
    assert (result.status, result.shed_mw, result.point_mw[1]) == ("congested", 0, 1)
    assert result.spilled_mw == pytest.approx(9 - 2 - 5, abs=0.1)
    assert result.point_dlmp[1] == pytest.approx(-500)


def test_without_limits_the_violations_are_named(net):
    result, _ = solve(net, [5, 0], enforce_limits=False)
    assert (result.status, result.violations) == ("power_flow", ("ab",))
    assert result.point_mw.tolist() == [5, 0]


@pytest.mark.parametrize("engine", [Engine, PandapowerEngine])
def test_a_step_without_a_solution_has_no_price(net, engine):
    pp.create_storage(net, 5, -9.0, 99)  # fixed, and gives more than the lines carry
    result, _ = solve(net, [0.1, 0.1], engine=engine, violation_margin_percent=None)
    assert result.status == "failed"
    assert np.isnan(result.dlmp).all()
    assert set(result.violations) == {"ab", "bc"}
    assert result.point_mw.tolist() == [0.1, 0.1]


def test_a_bid_past_voltage_collapse_is_cut_back(net):
    assert solve(net, [0, 1e4])[0].status == "congested"
    result, _ = solve(net, [0, 500], enforce_limits=False)
    assert result.status == "failed"
    assert 0 < result.point_mw[1] < 500


@pytest.mark.parametrize(("branch", "served_mw"), [("bc", [0.5, 0]), ("ab", [0, 0])])
def test_an_outage_cuts_off_what_lies_behind_it(net, branch, served_mw):
    result, (limit_mw, _) = solve(net, [0.5, 0.5], out_of_service=[branch])
    assert result.point_mw.tolist() == served_mw
    assert result.shed_mw == 1
    assert np.isnan(result.dlmp[2])
    assert limit_mw[1] == 0


def test_an_outage_of_no_branch_is_refused(net):
    with pytest.raises(InputError, match=r"no branch 'bx'.*'bc'"):
        solve(net, [0, 0], out_of_service=["bx"])


def test_joined_buses_shunts_and_fixed_generators_match_runpp(net):
    joined = pp.create_bus(net, 20.0, name="d")
    pp.create_switch(net, 5, joined, "b")
    pp.create_shunt(net, 3, -0.3, 0.02)
    pp.create_sgen(net, joined, 0.4, type="PV", max_p_mw=0.1)
    pp.create_storage(net, 3, 0.1, 1.0)
    pp.create_gen(net, 3, 0.2, vm_pu=0.9985)
    result, _ = solve(net, [0.3, 0.2], buses=["c", "d"])
    slow, _ = solve(net, [0.3, 0.2], buses=["c", "d"], engine=PandapowerEngine)
    assert slow.dlmp == pytest.approx(result.dlmp, rel=1e-4)
    pp.create_loads(net, [5, joined], [0.3, 0.2])
    pp.runpp(net, numba=False)
    assert result.vm_pu == pytest.approx(net.res_bus["vm_pu"].to_numpy(), abs=1e-8)
    assert result.import_mw == pytest.approx(net.res_ext_grid["p_mw"].sum(), abs=1e-6)


def test_a_station_on_the_supply_pays_the_lmp(net):
    result, _ = solve(net, [50, 0], buses=[7, 5])
    assert (result.status, result.point_mw[0], result.point_dlmp[0]) == ("free", 50, 30)


def test_a_limit_on_import_binds(net):
    net.ext_grid["max_p_mw"] = 2.0
    result, _ = solve(net, [3, 0])
    assert result.binding == ("supply at bus a",)
    assert result.import_mw == pytest.approx(2)


def test_a_cheap_generator_runs_and_a_dear_one_does_not(net):
    for price in (10, 90):
        index = pp.create_sgen(net, 3, 0, controllable=True, min_p_mw=0, max_p_mw=price / 20)
        pp.create_poly_cost(net, index, "sgen", price)
    assert solve(net, [0, 0])[0].p_mw[1] == pytest.approx(-0.5)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda net: pp.create_bus(net, 20.0, name="alone"), r"bus 8 \(alone\) is islanded"),
        (lambda net: pp.create_ward(net, 3, 1, 1, 1, 1), "ward 0 is of a kind not modelled"),
        (lambda net: net.ext_grid.drop(0, inplace=True), "no supply"),
        (lambda net: net.load.replace(1.0, np.nan, inplace=True), r"\(mill\) has no valid p_mw"),
        (lambda net: net.bus.replace("c", "b", inplace=True), r"names the buses \[3, 5\]"),
        (lambda net: net.bus.replace("c", "cc", inplace=True), "no bus 'c'. Did you mean 'cc'"),
    ],
)
def test_a_bad_net_is_refused_by_name(net, spoil, message):
    spoil(net)
    with pytest.raises(InputError, match=message):
        Feeder(net, station_buses=["b", "c"])


def test_assumed_limits_and_places_are_told(net):
    notes = " ".join(Feeder(net, station_count=2).notes)
    assert "0.95 pu is assumed" in notes
    assert "b (index 3), c (index 5)" in notes
    net.bus["min_vm_pu"] = 0.9
    assert Feeder(net).voltage_limits_pu == (0.9, 1.05)


def test_rbts4_peaks_as_the_paper_says():
    profiles = Profiles(Feeder(read_feeder("rbts4")))
    assert max(profiles.from_factors({}, hour).load_mw for hour in range(24)) == pytest.approx(
        84.54
    )


def test_the_narrowest_load_shape_wins(net):
    profiles = Profiles(Feeder(net), load_scale=2)
    assert profiles.from_factors({"Mill": 0.2, "all": 0.7}).load_mw == pytest.approx(0.4)
    with pytest.raises(InputError, match="Did you mean 'mill'"):
        profiles.from_factors({"mil": 1})
