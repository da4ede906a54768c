"""The strategy `market`, in runs that can be worked with a pencil, and on a congested feeder."""

import numpy as np
import pytest

from gridlane.grids import InputError
from gridlane.sim import clear, run, schedule

MARKET = {"strategy": "market"}
NIGHT = {1: 40, 2: 60, 3: 80}  # by hour; 100 otherwise


def prices_at_home(results, column="dlmp"):
    return results.stations.query("station == 'CS1'")[column].to_numpy()


def test_a_dlmp_is_what_it_costs_to_move_charging(pencil):
    # Two vehicles want 10 kWh, and the line gives 4 an hour. The last 2 cost 80.
    results = pencil.run(
        steps=32, kwh=65, fleet={"routine": 2}, line_a_kw=4, lmp_by_hour=NIGHT, **MARKET
    )
    hourly_kwh = results.system["ev_mw"].to_numpy().reshape(-1, 4).mean(axis=1) * 1000
    assert hourly_kwh == pytest.approx([0, 4, 4, 2, 0, 0, 0, 0], abs=0.04)
    for column in ("dlmp", "dlmp_day_ahead"):
        assert prices_at_home(results, column)[4:16] == pytest.approx(80, abs=1)
    at_home = results.buses.query("name == 'A' and step == 4").iloc[0]
    assert (at_home["dlmp_energy"], at_home["dlmp_congestion"]) == pytest.approx((40, 40), abs=1)
    assert results.summary["curtailed_mwh"] == results.summary["unserved_mwh"] == 0
    assert prices_at_home(results, "coordinated_kw")[4:12] == pytest.approx(4, abs=0.02)


def test_a_dlmp_reaches_the_penalty_only_where_energy_goes_unserved(pencil):
    results = pencil.run(steps=33, kwh=50, line_a_kw=2, **MARKET)
    assert results.summary["unserved_mwh"] * 1000 == pytest.approx(20 - 16, abs=0.05)
    assert prices_at_home(results)[:32] == pytest.approx(500 + 2 * 100, rel=0.01)
    assert not results.system["violations"].any()
    assert results.stations.query("station == 'CS2'")["dlmp"].max() == pytest.approx(100, abs=0.01)


def test_day_ahead_it_clears_the_vehicles_that_are_expected(pencil):
    # From 16:15 the two need 10 kWh at home. Nobody is there at the time of the plan.
    lmp = dict.fromkeys(range(8), 200) | {20: 40, 21: 60, 22: 80}
    results = pencil.run(kwh=70, fleet={"routine": 2}, line_a_kw=4, lmp_by_hour=lmp, **MARKET)
    assert prices_at_home(results, "dlmp_day_ahead")[80:92] == pytest.approx(80, abs=1)
    assert prices_at_home(results, "coordinated_kw")[80:88] == pytest.approx(4, abs=0.02)


def test_it_clears_again_when_the_price_moves(pencil):
    spike = dict.fromkeys(range(4, 8), 300)
    results = pencil.run(
        steps=32, lmp_by_hour=NIGHT, real_time_by_step=spike, charging=MARKET | {"gap_decay": 0}
    )
    assert pencil.by_step(results.stations, "coordinated_kw") == pencil.during((4, 7, 4.0))
    assert pencil.by_step(results.stations, "power_kw") == pencil.during((8, 11, 4.0))


def test_a_slope_fills_the_valley(pencil):
    # 2 per MWh for each kW: the hour at 90 takes 5 kW more than one at 100 would.
    load = dict.fromkeys(range(96), 20) | dict.fromkeys(range(4, 12), 10)
    changes = {"load_kw_by_step": load, "lmp_by_hour": {1: 98}, "day_ahead": {"price_slope": 2000}}
    results = pencil.run(steps=32, **changes, **MARKET)
    ev_kw = results.system["ev_mw"].to_numpy() * 1000
    assert ev_kw[4:12] == pytest.approx(np.repeat([2.5, 1.5], 4), abs=0.05)
    assert np.ptp(prices_at_home(results)[4:12]) < 0.1


@pytest.mark.parametrize("v2g_share", [0, 1])
def test_a_slope_that_turns_the_price_negative_sells_no_more_energy(pencil, v2g_share):
    load = dict.fromkeys(range(96), 20) | dict.fromkeys(range(4, 12), 0)
    changes = {"day_ahead": {"price_slope": 2e4}, "fleet": {"v2g_share": v2g_share}}
    results = pencil.run(steps=33, load_kw_by_step=load, **changes, **MARKET)
    assert prices_at_home(results)[4] < 0
    assert results.sessions["soc_out"][0] == pytest.approx(0.7)


def test_a_vehicle_is_discharged_only_as_far_as_the_feeder_can_refill_it(pencil):
    fleet = {"v2g_share": 1, "routine": 2}
    lmp = dict.fromkeys(range(6), 400)
    results = pencil.run(
        steps=33,
        kwh=70,
        fleet=fleet,
        line_a_kw=2,
        lmp_by_hour=lmp,
        charging=MARKET | {"wear_per_kwh": 0.01},
    )
    first = results.sessions.query("arrive_step == 0")
    assert first["discharged_kwh"].sum() == pytest.approx(4, abs=0.05)
    assert first["soc_out"].to_numpy() == pytest.approx(0.7, abs=1e-7)


def test_other_aggregators_are_fixed_load(small):
    other = '[{name = "other", stations = ["CS1", "CS4", "CS5"], strategy = "asap"}]'
    keys = "fleet.long_distance=0", "routing.policy=nearest"
    mixed = run(small(*keys, "charging.strategy=market", f"aggregators={other}")).stations
    alone = run(small(*keys, "charging.strategy=asap")).stations
    is_other = (mixed["aggregator"] == "other").to_numpy()
    for column in ("power_kw", "coordinated_kw"):
        assert not np.allclose(mixed[column][~is_other], alone[column][~is_other], atol=1)
    assert mixed["power_kw"][is_other].sum() > 0
    assert mixed["power_kw"][is_other][:60].tolist() == pytest.approx(
        alone["power_kw"][is_other][:60].tolist()
    )


def test_a_taper_is_allowed_for(pencil):
    # The last hour is the cheapest, but by then the battery takes less than the charger gives.
    results = pencil.run(steps=33, fleet={"taper_soc": 0.4}, lmp_by_hour={7: 10}, **MARKET)
    assert results.sessions["soc_out"][0] == pytest.approx(0.7)
    assert results.system["ev_mw"][28:31].min() > 0


def test_an_outage_is_waited_out(pencil):
    outage = {"line": "line A", "start_step": 2, "end_step": 8}
    scenario = pencil.scenario(lmp_by_hour=NIGHT, **MARKET)
    results = run(type(scenario)(**scenario.model_dump(exclude_unset=True) | {"events": [outage]}))
    assert pencil.by_step(results.stations.query("step < 32"), "power_kw") == pencil.during(
        (8, 11, 4.0)
    )


def test_with_no_limits_it_only_names_them(pencil):
    results = pencil.run(
        steps=32, line_a_kw=2, lmp_by_hour=NIGHT, grid={"enforce_limits": False}, **MARKET
    )
    assert pencil.by_step(results.stations, "power_kw") == pencil.during((4, 7, 4.0))
    assert results.summary["hours_over_limit"] == 1


@pytest.mark.parametrize("chargers", ["stations", "customers"])
def test_on_a_congested_feeder_it_serves_all_and_comes_near_hindsight(small, chargers):
    scenario = small(
        *("preset=planning", "fleet.routine=520", "fleet.long_distance=0", "warmup_days=1"),
        *(f"grid.chargers={chargers}", "grid.load_scale=0.005", "grid.max_loading_percent=1.2"),
        "charging.strategy=market",
    )
    results = run(scenario)
    summary, best = results.summary, clear(results).summary
    assert summary["hours_congested"] >= 1
    assert summary["unserved_mwh"] == summary["hours_over_limit"] == summary["curtailed_mwh"] == 0
    assert (results.buses["dlmp"] - results.buses["dlmp_energy"]).max() < 50
    assert best["added_cost"] <= best["run"]["added_cost"] < 1.05 * best["added_cost"]


def test_a_fleet_of_none_runs(small):
    scenario = small("fleet.routine=0", "fleet.long_distance=0", "charging.strategy=market")
    assert run(scenario).summary["ev_energy_mwh"] == 0


def test_one_site_is_no_market(tmp_path):
    with pytest.raises(InputError, match="needs a feeder"):
        schedule(tmp_path / "log.csv", "market", "flat")
