"""Chargers at customers' own buses. `Pencil` in conftest.py has the rest of the world."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from gridlane.sim import Scenario, load_results, run


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    """Two houses, each on its own line: `weak` carries 3 kW and `strong` any load."""
    net = pp.create_empty_network()
    pp.create_ext_grid(net, pp.create_bus(net, 0.4))
    for index, name, kw, households in ((7, "weak", 3, 1), (9, "strong", 1000, 3)):
        bus = pp.create_bus(net, 0.4, index=index + 10)
        ka = kw / (400 * np.sqrt(3))
        pp.create_line_from_parameters(net, 0, bus, 1, 0, 0.002, 0, ka, name=name)
        pp.create_load(net, bus, 0.001, index=index, name="house", households=households)
    path = tmp_path_factory.mktemp("street") / "street.json"
    pp.to_json(net, path)

    def sections(**fleet):
        grid = {"feeder": path, "chargers": "customers"}
        return {"grid": grid, "stations": {"buses": None}, "fleet": {"adoption": 1} | fleet}

    return sections


def test_each_vehicle_loads_its_own_bus_and_pays_its_price(pencil, street):
    results = pencil.run(steps=1, **street())
    # The weak line cuts its one vehicle from 4 kW to 3, at 2 × 100 + 500 per MWh.
    charging = results.charging[["customer", "bus", "power_kw"]].to_numpy(float)
    np.testing.assert_allclose(charging, [[7, 17, 3], [9, 19, 12]], atol=0.01)
    cost = results.sessions.groupby("customer")["cost"].sum()
    assert cost.to_dict() == pytest.approx({7: 0.75 * 0.7, 9: 3 * 0.1}, rel=0.01)
    customers = results.customers[["households", "vehicles", "energy_kwh", "curtailed_kwh"]]
    np.testing.assert_allclose(customers, [[1, 1, 0.75, 0.25], [3, 3, 3, 0]], atol=0.01)


def test_work_is_off_a_feeder_that_has_no_workplace(pencil, street):
    results = pencil.run(**street())
    at_work = results.sessions[results.sessions["place"] == "W"]
    assert len(at_work) == 4
    assert at_work[["customer", "bus"]].isna().all(axis=None)
    expected = {"off_feeder_mwh": 4 * 0.005, "ev_energy_mwh": 4 * 0.009, "off_feeder_cost": 2.0}
    assert {name: results.summary[name] for name in expected} == pytest.approx(expected, rel=1e-4)


def test_a_users_strategy_sees_each_customer_and_its_own_dlmp(pencil, street):
    watcher, seen = pencil.watcher()
    pencil.run(strategy=watcher, steps=1, **street())
    # The day-ahead plan congests the weak line for the first hour.
    prices = {len(sessions): site.price_per_mwh[0] for sessions, site in seen}
    assert prices == pytest.approx({1: 700, 3: 100}, rel=0.01)


def test_higher_adoption_adds_vehicles_and_moves_none(pencil, street):
    def homes(adoption, seed):
        sessions = pencil.run(steps=1, seed=seed, **street(adoption=adoption)).sessions
        return sessions.sort_values("vehicle")["customer"].tolist()

    halves = [homes(0.5, seed) for seed in range(3, 7)]
    assert [homes(1, seed)[:2] for seed in range(3, 7)] == halves
    assert len({tuple(each) for each in halves}) > 1


def test_the_number_of_stations_leaves_the_customers_load_as_it_is(street):
    def power_kw(count):
        sections = {"stations": {"count": count}, "day_ahead": {"scenarios": 1}}
        sections |= {"grid": street()["grid"], "charging": {"strategy": "asap"}}
        return run(Scenario(preset="planning", fleet={"routine": 12}, **sections)).charging

    few = power_kw(8)
    assert few["power_kw"].sum() > 100
    pd.testing.assert_frame_equal(few, power_kw(24))


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_a_run_that_is_written_day_by_day_has_the_same_customers(pencil, street, tmp_path, format):
    # The weak line gives 24 of the 30 kWh that its vehicle wants before it leaves.
    scenario = pencil.scenario(kwh=40, days=2, **street())
    run(scenario, out=tmp_path / "out", format=format)
    stored, whole = load_results(tmp_path / "out"), run(scenario)
    pd.testing.assert_frame_equal(stored.customers, whole.customers)
    pd.testing.assert_frame_equal(stored.charging, whole.charging)
    assert whole.customers["unserved_kwh"].tolist() == pytest.approx([6, 0], abs=0.05)
