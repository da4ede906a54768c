"""The day-ahead plan, worked with a pencil. `Pencil` in conftest.py describes the world."""

import pytest


def test_a_commuter_is_forecast_where_and_when_it_charges(pencil):
    stations = pencil.run().stations
    # 4 kWh are missing at midnight, and 5 after each drive.
    at_home, at_work = pencil.during((0, 3, 4), (65, 69, 4)), pencil.during((33, 37, 4))
    for column in ("planned_kw", "coordinated_kw", "bid_kw", "power_kw", "flexible_kw"):
        assert pencil.by_step(stations, column, station="CS1") == at_home
        assert pencil.by_step(stations, column, station="CS2") == at_work


def test_losses_in_the_charger_lengthen_the_plan_and_the_charge(pencil):
    stations = pencil.run(charging={"efficiency": 0.8}, steps=64).stations
    # A step stores 0.8 kWh, so 4 kWh take 5 steps, and 5 kWh take 6.25.
    expected = pencil.during((0, 4, 4), (33, 38, 4), (39, 39, 1))
    assert pencil.by_step(stations, "planned_kw") == expected
    assert pencil.by_step(stations, "power_kw") == expected


@pytest.mark.parametrize("strategy", ["cheapest", "priority"])
def test_each_stay_takes_its_cheapest_hours(pencil, strategy):
    stations = pencil.run(strategy=strategy, lmp_by_hour={3: 50, 10: 40, 12: 60, 22: 30}).stations
    # An hour gives 4 kWh. The fifth comes at 12:00 at work, and at 03:00 tomorrow at home.
    expected = pencil.during((12, 15, 4), (40, 43, 4), (48, 48, 4), (88, 91, 4))
    assert pencil.by_step(stations, "planned_kw") == expected
    assert pencil.by_step(stations, "power_kw") == expected


def test_random_charging_is_forecast_evenly_over_each_stay(pencil):
    stations = pencil.run(strategy="random").stations
    # 4 kWh in 8 h, 5 kWh in 7.75 h, and 5 kWh in the 15.75 h until tomorrow's drive.
    expected = pencil.during((0, 31, 0.5), (33, 63, 0.65), (65, 95, 0.32))
    assert pencil.by_step(stations, "planned_kw") == expected


@pytest.mark.parametrize(("chance", "planned_kw"), [(0.3, 0), (0.7, 4)])
def test_the_plan_is_the_median_of_the_scenarios(pencil, chance, planned_kw):
    # A scenario has 4 kW at work or nothing, so the median is what most of them have.
    results = pencil.run(commute_chance=chance, day_ahead={"scenarios": 101}, steps=34)
    assert results.stations["planned_kw"].iloc[-1] == planned_kw


def test_priority_follows_the_smoothed_plan(pencil):
    smooth = {"coordinate": True}
    stations = pencil.run(kwh=69, strategy="priority", day_ahead=smooth, steps=32).stations
    assert pencil.by_step(stations, "planned_kw") == {0: 4}
    assert pencil.by_step(stations, "coordinated_kw") == pencil.during((0, 3, 1))
    assert pencil.by_step(stations, "power_kw") == pencil.during((0, 3, 1))


def test_the_smoothed_plan_leans_against_the_load_and_is_what_clears(pencil):
    stations = pencil.run(
        kwh=69,
        fleet={"routine": 2},
        line_a_kw=6,
        load_kw_by_step={0: 10, 1: 10, 2: 12, 3: 12},
        day_ahead={"coordinate": True, "load_weight": 3},
        steps=4,
    ).stations
    # x + 3 (load + x) is the same in each step, and the mean of x is 2: x = 2 - 0.75 (load - 11).
    assert pencil.by_step(stations, "coordinated_kw") == pencil.during((0, 1, 2.75), (2, 3, 1.25))
    # The 8 kW that were first planned would not have fitted the line.
    assert stations["dlmp_day_ahead"].tolist() == pytest.approx([100] * 8, abs=0.01)


def test_a_second_round_moves_some_of_the_fleet_off_a_congested_hour(pencil):
    results = pencil.run(
        fleet={"routine": 20},
        commute_chance=0,
        strategy="cheapest",
        line_a_kw=70,
        lmp_by_hour={1: 60, 3: 50},
        day_ahead={"rounds": 2},
        steps=16,
    )
    # At first all 80 kW want 03:00. Then about half move to 01:00, and both hours fit.
    planned_kw = pencil.by_step(results.stations, "planned_kw")
    assert planned_kw[4] + planned_kw[12] == 80
    assert 20 <= planned_kw[4] <= 60
    # So one of two stations falls from 600 to 50, in one hour of 24.
    assert results.summary["price_change_per_mwh"] == pytest.approx(550 / 48, abs=0.01)


def test_a_long_trip_is_forecast_and_made_with_one_fast_charge(pencil):
    # The one station is 2 or 3 km from a western gate, and 3 or 4 km from an eastern one.
    results = pencil.run(
        fleet={"routine": 0, "long_distance": 1},
        stations={"buses": ["A"], "nodes": [0]},
        roads={"highway_link_km": 1, "highway_rows": 4},
    )
    (stop,) = results.sessions.itertuples()
    assert (stop.place, stop.soc_out) == ("stop", pytest.approx(0.9))
    # From 66 kWh, less that drive, to 90.
    for column in ("planned_kw", "power_kw"):
        first, second, rest = pencil.by_step(results.stations, column).values()
        assert (first, second) == (40, 40)
        assert rest in (24, 28, 32)
