"""`gridlane schedule`, on cases that can be worked with a pencil."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gridlane.grids import InputError
from gridlane.sim import load_results, read_sessions, run, schedule

LOG = """arrival,departure,energy_kwh,max_kw
2024-05-01 20:00,2024-05-02 06:00,10,10
2024-05-01 20:00,2024-05-01 21:00,30,10
2024-05-03 10:05,2024-05-03 10:11,1,10
2024-05-04 10:00,2024-05-04 09:00,5,10
"""


@pytest.fixture
def log(tmp_path):
    (tmp_path / "log.csv").write_text(LOG)
    return tmp_path / "log.csv"


def hourly(values):
    return pd.Series(values, pd.date_range("2024-05-01", periods=len(values), freq="h"), float)


def test_the_books_of_a_small_log(gridlane, log):
    said = gridlane(
        "schedule log.csv --strategy cheapest --prices pge-tou --demand-charge 2 --out o"
    )
    results = load_results("o")
    summary = results.summary
    assert (summary["sessions"], summary["dropped"]) == (3, 1)
    assert "departure before arrival" in said
    assert summary["energy_kwh"] == pytest.approx(21)
    assert (summary["unserved_kwh"], summary["unreachable_kwh"]) == (0, pytest.approx(20))
    assert summary["energy_cost"] == pytest.approx(10 * 0.099 + 10 * 0.428 + 0.226)
    assert summary["cost"] == pytest.approx(summary["energy_cost"] + 2 * 10)
    assert (summary["peak_kw"], summary["asap"]["peak_kw"]) == (10, 20)
    assert summary["papr"] == pytest.approx(10 / (21 / 38.25))
    first = results.schedule.query("session == 0 and charge_kw > 0")["time"]
    assert first.dt.strftime("%H:%M").tolist() == ["23:00", "23:15", "23:30", "23:45"]


def test_a_limit_withholds_energy_and_range(log):
    results = schedule(log, "edf", "flat", limit_kw=4, km_per_kwh=5)
    assert results.sessions["unserved_kwh"].tolist() == pytest.approx([0, 6, 0])
    assert results.sessions["lost_range_km"].tolist() == pytest.approx([0, 30, 0])
    assert results.summary["peak_kw"] == pytest.approx(4)


@pytest.mark.parametrize("strategy", ["optimal", "bam", "icui"])
def test_v2g_shaves_the_peak_and_pays_wear(gridlane, strategy):
    Path("ev.csv").write_text(
        "arrival,departure,energy_kwh,max_kw,capacity_kwh,initial_kwh,min_kwh,discharge_kw\n"
        "2024-05-01 00:00,2024-05-01 03:00,0,10,50,20,14,10\n"
    )
    hourly([100] * 3).rename("price").to_csv("price.csv", index_label="time")
    hourly([10, 30, 10]).rename("power_kw").to_csv("base.csv", index_label="time")
    inputs = "ev.csv --prices price.csv --base-load base.csv --demand-charge 1 --wear 0.05"
    gridlane(f"schedule {inputs} --strategy {strategy} --out o")
    summary = load_results("o").summary
    assert summary["peak_kw"] == pytest.approx(20)
    assert summary["objective"] == pytest.approx(20 + 20 * 0.05, rel=1e-3)
    assert summary.get("gap", 0) <= 1e-3


@pytest.mark.parametrize("strategy", ["optimal", "bam"])
def test_an_objective_of_zero_has_a_small_gap(log, strategy):
    table = read_sessions(log).assign(discharge_kw=10, capacity_kwh=60, initial_kwh=20)
    summary = schedule(table, strategy, "flat", limit_kw=0).summary
    assert summary["objective"] == pytest.approx(0, abs=1e-6)
    assert summary["gap"] < 1e-3


def test_the_contract_floor_is_billed_in_any_case(log):
    summary = schedule(log, "optimal", "flat", demand_charge_per_kw=2, contract_kw=100).summary
    assert summary["demand_cost"] == pytest.approx(60)


def test_the_most_sessions_that_a_limit_holds():
    night = pd.to_datetime(["2024-05-01 20:00", "2024-05-02 06:00"])
    one = pd.DataFrame({"arrival": night[:1], "departure": night[1:], "energy_kwh": 20.0})
    held = {
        name: schedule(one, name, "flat", max_kw=10, limit_kw=30, capacity=True).summary
        for name in ("asap", "llf")
    }
    assert (held["asap"]["sessions_held"], held["llf"]["sessions_held"]) == (3, 15)


@pytest.mark.parametrize(("day", "hours"), [("03-31", 3), ("10-27", 5)])
def test_a_stay_across_a_clock_change_has_its_real_length(gridlane, day, hours):
    Path("log.csv").write_text(f"arrival,departure,kWh\n2024-{day} 00:00,2024-{day} 04:00,99\n")
    options = "--max-kw 1 --timezone Europe/Berlin --out o"
    gridlane(f"schedule log.csv --strategy asap --prices flat {options}")
    assert load_results("o").summary["energy_kwh"] == pytest.approx(hours)


def test_five_minute_prices_are_averaged_over_a_step(log):
    times = pd.date_range("2024-05-01", "2024-05-04", freq="5min")
    prices = pd.Series(np.resize([0.0, 0.0, 300.0], len(times)), times)
    assert schedule(log, "asap", prices).summary["cost"] == pytest.approx(2.1)


def test_local_times_need_a_zone_to_meet_prices_that_have_one(log):
    with pytest.raises(InputError, match="`timezone`"):
        schedule(log, "asap", hourly([1] * 99).tz_localize("UTC"))


def test_a_strategy_of_ones_own_is_checked(gridlane, log):
    Path("eager_one.py").write_text(
        "from gridlane.agents import Strategy\n"
        "class Eager(Strategy):\n"
        "    def decide(self, sessions, site, rng):\n"
        "        return 2 * sessions.max_kw\n"
    )
    said = gridlane("schedule log.csv --strategy eager_one:Eager --prices flat --out o", code=2)
    assert "Session 0 charges at 20 kW, above the 10 kW that max_kw allows" in said


def test_the_stays_of_a_run_are_a_log(small, tmp_path):
    results = run(small("date=2022-07-18"))
    folders = [results.save(tmp_path / kind, format=kind) for kind in ("parquet", "csv")]
    for path in (*folders, *(folder / f"sessions.{folder.name}" for folder in folders)):
        log = read_sessions(path)
        assert log["energy_kwh"].sum() == pytest.approx(results.summary["ev_energy_mwh"] * 1000)
        assert log["arrival"].min() == pd.Timestamp("2022-07-18")


def test_thirteen_months_of_an_apartment_log(shared_data):
    path = shared_data / "sessions" / "norway_apartments.csv"
    results = schedule(path, "peak", "pge-tou", max_kw=7.2, limit_kw=60)
    summary, table = results.summary, results.schedule
    assert summary["sessions"] + summary["dropped"] == 6878
    assert table.groupby("time")["charge_kw"].sum().max() <= 60 + 1e-9
    missing_kwh = summary["unserved_kwh"] + summary["unreachable_kwh"]
    wanted_kwh = read_sessions(path)["energy_kwh"].sum()
    assert table["charge_kw"].sum() / 4 + missing_kwh == pytest.approx(wanted_kwh)
