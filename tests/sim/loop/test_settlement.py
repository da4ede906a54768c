"""The two settlements. `Pencil` in conftest.py describes the world."""

import pytest

from gridlane.sim import read_scenario, run

AN_OUTAGE = [{"station": "CS1", "start_step": 0, "end_step": 2}]


def figures(results, expected):
    return {name: results.summary[name] for name in expected}


def test_a_plan_that_holds_is_safe_from_a_spike(pencil):
    results = pencil.run(real_time_by_step={0: 1100}, steps=8)
    expected = {"ev_cost": 1.1 + 0.3, "settled_cost": 0.4, "imbalance_mwh": 0, "supply_cost": 1.4}
    assert figures(results, expected) == pytest.approx(expected, abs=1e-6)
    assert "aggregator_profit" not in results.summary


def test_what_an_outage_moves_is_sold_back_and_bought_again_in_real_time(pencil):
    # 4 kWh were bought at 100. Steps 0 and 1 sell 2 at 50 and 100; 4 and 5 buy them at 300 and 100.
    results = pencil.run(events=AN_OUTAGE, real_time_by_step={0: 50, 4: 300}, steps=8)
    imbalance_kwh = (1000 * results.settlement["imbalance_mwh"]).tolist()
    assert imbalance_kwh == pytest.approx([-1, -1, 0, 0, 1, 1, 0, 0])
    expected = {"settled_cost": 0.4 - 0.15 + 0.4, "ev_cost": 0.6, "imbalance_mwh": 0.004}
    assert figures(results, expected) == pytest.approx(expected, abs=1e-6)


def test_each_aggregator_has_its_own_profit_under_a_tariff(pencil, tmp_path):
    tariff = tmp_path / "tariff.csv"
    tariff.write_text("hour,price\n" + "".join(f"{hour},250\n" for hour in range(24)))
    own = [{"name": "office", "stations": ["CS2"]}]
    results = pencil.run(charging={"tariff": tariff}, aggregators=own)
    profit = results.settlement.groupby("aggregator")["profit"].sum().to_dict()
    assert profit == pytest.approx({"office": 5 * 0.15, "aggregator": 9 * 0.15})
    assert results.summary["aggregator_profit"] == pytest.approx(14 * 0.15)


def test_the_rent_of_a_full_line_is_its_markup_on_what_flows(pencil):
    results = pencil.run(line_a_kw=2, steps=1)
    assert results.summary["congestion_rent"] == pytest.approx(0.0005 * 600, rel=1e-3)


def test_what_all_pay_less_what_supply_gets_is_the_surplus(small):
    results = run(small("grid.load_scale=0.01", "grid.max_loading_percent=0.9"))
    summary = results.summary
    paid = summary["settled_cost"] + summary["load_cost"]
    received = summary["supply_cost"] + summary["day_ahead_premium"]
    assert paid - received == pytest.approx(summary["loss_surplus"] + summary["congestion_rent"])
    assert summary["congestion_rent"] > 10


def test_marginal_prices_collect_twice_what_quadratic_losses_cost(small):
    results = run(small())
    summary, system = results.summary, results.system
    losses_cost = system["losses_mw"] @ system["lmp"] / 4
    # Only MW are priced, and at a power factor of 0.95 they cause 0.95² of the losses.
    assert summary["loss_surplus"] == pytest.approx((2 * 0.95**2 - 1) * losses_cost, rel=0.05)


@pytest.mark.parametrize(
    ("strategy", "real_time_only", "settled"), [("priority", 4090, 1451), ("asap", 5827, 947)]
)
def test_two_settlements_reverse_the_ranking_on_a_spike_day(
    shared_data, strategy, real_time_only, settled
):
    files = {"day_ahead": "da", "real_time": "rt"}
    keys = [f"prices.{k}={shared_data}/prices/pjm_{v}_hrl_lmps_2022.csv" for k, v in files.items()]
    keys += ["date=2022-12-23", f"charging.strategy={strategy}", "routing.policy=trained-v0"]
    keys += ["fleet.routine=1000", "fleet.long_distance=0", "fleet.km_per_kwh=5.5"]
    keys += ["warmup_days=1", "day_ahead.scenarios=10"]
    summary = run(read_scenario(None, keys)).summary
    assert (summary["ev_cost"], summary["settled_cost"]) == pytest.approx(
        (real_time_only, settled), abs=1
    )
