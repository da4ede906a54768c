"""Tariffs that are designed on a run, and tried back in its scenario."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gridlane.sim import (
    design_capacity_tariff,
    design_dynamic_tariff,
    load_results,
    read_scenario,
    read_sessions,
    run,
)
from gridlane.sim.studies.tariffs import trials
from gridlane.sim.studies.tariffs.stored_run import StoredRun

RELEASED = Path(__file__).parents[1] / "formats" / "1" / "run"
QUICK = {"generations": 2, "population": 8}


@pytest.fixture
def commuters(pencil, tmp_path):
    """Ten vehicles take 40 kW at 16:15, as they come home, on top of the general load's 100 kW."""

    def make(**sections):
        load_kw = dict.fromkeys(range(96), 20) | dict.fromkeys(range(64, 88), 100)
        sections = {"fleet": {"routine": 10}, "warmup_days": 1} | sections
        run(pencil.scenario(load_kw_by_step=load_kw, **sections), out=tmp_path / "run")
        return tmp_path / "run"

    return make


@pytest.mark.parametrize(
    "line",
    [
        "capacity run --tariff evening.csv --iterations 1",
        "dynamic run --tariff flat --generations 2 --population 8",
    ],
)
def test_a_design_takes_the_vehicles_off_the_feeders_peak(gridlane, commuters, line):
    commuters()
    prices = np.where((np.arange(24) >= 17) & (np.arange(24) < 21), 50, 200)
    pd.DataFrame({"hour": range(24), "price": prices}).to_csv("evening.csv", index=False)
    said = gridlane(f"tariff {line} --out o")
    results = load_results("o")
    summary = results.summary
    assert results.feeder["peak_mw"].tolist() == pytest.approx([0.14, 0.14, 0.1], rel=1e-3)
    assert (summary["peak_kw_before"], summary["warnings"]) == (pytest.approx(140, rel=1e-3), [])
    assert summary["feeder_strategy"] == "cheapest"
    assert "No tariff moves asap" in said
    assert "What happened to the feeder" in Path("o/report.html").read_text(encoding="utf-8")

    changes = ["charging.tariff=o/tariff.csv", "charging.strategy=cheapest"]
    again = run(read_scenario("run/scenario.toml", changes))
    for name in ("peak_mw", "max_loading_percent", "min_voltage_pu", "losses_mwh", "ev_cost"):
        assert summary[f"feeder_{name}"] == pytest.approx(again.summary[name])
    np.testing.assert_allclose(results.feeder_load["designed_mw"], again.system["import_mw"])


@pytest.mark.parametrize("warmup_days", [0, 1])
def test_the_model_foretells_a_run_under_a_tariff_that_it_has_not_seen(commuters, warmup_days):
    stored = StoredRun(commuters(warmup_days=warmup_days, charging={"strategy": "cheapest"}))
    tariff = np.where(np.isin(np.arange(24), [3, 11, 12]), 1.0, 2.0)
    tried = trials.Trials(stored, tariff, None)
    real_kw = tried._try(tariff).system["ev_mw"] * 1000
    assert real_kw.max() == pytest.approx(40)
    np.testing.assert_allclose(tried.model.ev_kw(tariff)[0, :96], real_kw, atol=1e-6)


def test_a_raised_peak_is_told_and_old_hours_that_do_better_stay(commuters, monkeypatch):
    """The model is misled into taking the evening for the valley."""
    folder, model = (
        commuters(charging={"strategy": "cheapest", "tariff": "pge-tou"}),
        StoredRun.model,
    )

    def misled(stored):
        stored.general_kw = 12 - stored.general_kw / 10
        return model(stored)

    monkeypatch.setattr(StoredRun, "model", misled)
    monkeypatch.setattr(trials, "MAX_ROUNDS", 1)
    warnings = design_dynamic_tariff(folder, "pge-tou", **QUICK).summary["warnings"]
    assert "raises the feeder's peak to 0.14 MW, from 0.1 MW with the old tariff" in warnings[0]
    kept = design_capacity_tariff(folder, "pge-tou", iterations=1)
    assert kept.hours["price"].equals(kept.hours["price_before"])
    assert kept.summary["warnings"] == [
        "No hours were found that beat the old ones, so those stay."
    ]

    monkeypatch.setattr(trials, "MAX_ROUNDS", 2)
    mended = design_dynamic_tariff(folder, "pge-tou", **QUICK).summary
    assert (mended["feeder_trials"], mended["feeder_peak_mw"]) == (3, pytest.approx(0.1, rel=1e-3))


def test_the_stored_feeder_stands_in_and_a_lost_price_file_is_told(commuters):
    folder = commuters()
    scenario = read_scenario(folder / "scenario.toml")
    Path(scenario.grid.feeder).unlink()
    summary = design_capacity_tariff(folder, "pge-tou", iterations=1, hold_out=0.3).summary
    assert summary["feeder_peak_mw_before"] == pytest.approx(0.1, rel=1e-3)
    assert "is gone, so the run's stored feeder is used" in " ".join(summary["notes"])

    Path(scenario.prices.day_ahead).unlink()
    results = design_capacity_tariff(folder, "pge-tou", iterations=1)
    assert "was not tried back" in results.summary["warnings"][-1]
    assert results.summary["peak_kw"] == pytest.approx(100, rel=1e-3)
    assert "feeder" not in results.figures()


def test_rules_that_the_drivers_break_are_told(commuters):
    summary = design_dynamic_tariff(
        commuters(), "flat", revenue_neutral=True, limit_kw=39, step_minutes=60, **QUICK
    ).summary
    assert "peaks at 40 kW, above `limit_kw`" in summary["warnings"][-2]
    assert "not revenue-neutral" in summary["warnings"][-1]


def test_ctrl_c_in_a_trial_keeps_the_design(commuters):
    def progress(done, total):
        if total == 192:
            raise KeyboardInterrupt

    results = design_capacity_tariff(commuters(), "pge-tou", iterations=1, progress=progress)
    assert results.summary["warnings"][-1].endswith("it was stopped.")
    assert "tariff.csv" in results.files


def test_stays_off_the_feeder_load_nothing(tmp_path):
    changes = "preset=planning grid.feeder=case33bw grid.load_scale=0.5 fleet.routine=150"
    scenario = read_scenario(None, [*changes.split(), "day_ahead.scenarios=1"])
    stays = run(scenario, out=tmp_path / "run", format="csv").sessions
    log = read_sessions(tmp_path / "run")
    assert log.attrs["dropped"] == {"charged off the feeder": stays["bus"].isna().sum()}
    assert log["energy_kwh"].sum() == pytest.approx(stays["energy_kwh"][stays["bus"].notna()].sum())
    summary = design_dynamic_tariff(tmp_path / "run", "flat", **QUICK).summary
    assert (summary["sessions"], summary["feeder_strategy"]) == (len(log), "priority")
    assert summary["feeder_peak_mw"] < summary["feeder_peak_mw_before"]


def test_a_run_of_the_release_is_tried_back_and_its_table_alone_is_a_log(tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "run")
    results = design_capacity_tariff(folder, "pge-tou", iterations=1)
    assert results.feeder["strategy"].tolist() == [
        "priority and llf",
        *["priority and cheapest"] * 2,
    ]
    assert results.summary["feeder_peak_mw_run"] == load_results(folder).summary["peak_mw"]
    alone = design_capacity_tariff(folder / "sessions.parquet", "pge-tou", iterations=1)
    assert (alone.summary["ties"], "feeder" in alone.tables) == ("even", False)
