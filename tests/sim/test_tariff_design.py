"""The two tariff commands, from a log to a tariff that the others accept."""

import numpy as np
import pandas as pd
import pytest

from gridlane.agents import TARIFFS
from gridlane.sim import design_capacity_tariff, load_results, read_tariff, run, schedule


@pytest.fixture
def log(tmp_path, rng):
    """Ten evenings of eight vehicles, which stay until the morning."""
    hours = 24 * np.arange(10).repeat(8) + rng.uniform(16, 21, 80)
    arrival = pd.Timestamp("2024-05-01") + pd.to_timedelta(hours.round(2), unit="h")
    table = pd.DataFrame({"arrival": arrival, "departure": arrival + pd.Timedelta(hours=12)})
    table.assign(energy_kwh=14.0, max_kw=7.0).to_csv(tmp_path / "log.csv", index=False)


def test_designed_hours_lower_the_peak_and_can_be_tried(gridlane, log, small):
    options = "--tariff pge-tou --iterations 30 --hold-out 0.3 --ties earliest"
    gridlane(f"tariff capacity log.csv {options} --out o")
    summary = load_results("o").summary
    assert summary["peak_kw"] < summary["peak_kw_before"] == pytest.approx(56)
    assert summary["unseen_peak_kw"] <= summary["unseen_peak_kw_before"]
    tariff = read_tariff("o/tariff.csv")
    assert sorted(tariff) == sorted(TARIFFS["pge-tou"])

    gridlane("schedule log.csv --strategy cheapest --prices o/tariff.csv --out tried")
    assert load_results("tried").summary["cost"] == pytest.approx(summary["cost"])
    results = run(small("charging.tariff=o/tariff.csv"))
    energy_mwh = results.system["ev_mw"].to_numpy().reshape(24, 4).mean(axis=1)
    assert results.summary["ev_cost"] == pytest.approx(energy_mwh @ tariff)


def test_a_low_discomfort_that_leaves_vehicles_short_is_told():
    options = {"discomfort": 40, "vehicles": 20, "iterations": 2}
    summary = design_capacity_tariff("workplace", "kepco-summer", **options).summary
    assert summary["unserved_kwh_before"] > summary["wanted_kwh"]
    assert "goes unserved" in " ".join(summary["warnings"])


def test_a_floor_on_profit_costs_peak():
    terms = {"sell_ratio": 1.3, "efficiency": 0.9, "vehicles": 20, "iterations": 60}
    free, floored = (
        design_capacity_tariff("workplace", "kepco-summer", min_profit=floor, **terms).summary
        for floor in (None, 100_000)
    )
    assert free["profit"] < 100_000 <= floored["profit"]
    assert free["peak_kw"] < floored["peak_kw"] <= floored["peak_kw_before"]


@pytest.mark.parametrize("flag", ["", "--revenue-neutral"])
def test_three_tiers_move_starts_and_keep_the_energy(gridlane, log, flag):
    gridlane(
        f"tariff dynamic log.csv --tariff flat --generations 20 --population 30 {flag} --out o"
    )
    results = load_results("o")
    summary, table, tariff = results.summary, results.schedule, read_tariff("o/tariff.csv")
    np.testing.assert_allclose(table.groupby("session")["charge_kw"].sum() / 4, 14)
    peak_kw = table.groupby("time")["charge_kw"].sum().max()
    assert peak_kw == pytest.approx(summary["peak_kw"])
    assert peak_kw <= summary["peak_kw_before"]
    assert 3 <= tariff.max() / tariff.min() <= 5
    bill = table["charge_kw"] @ tariff[table["time"].dt.hour].to_numpy() / 4000
    assert bill == pytest.approx(summary["revenue"])
    assert results.mean_day["ev_kw"].sum() / 4 == pytest.approx(8 * 14)
    chased = schedule("log.csv", "cheapest", "o/tariff.csv").summary["peak_kw"]
    assert summary["ev_peak_kw_if_all_chase"] == pytest.approx(chased)
    flat_bill = 80 * 14 * 0.226
    assert bill == pytest.approx(flat_bill) if flag else bill < 0.9 * flat_bill
