"""A case is an ordinary run, and a run is what pandapower makes of its charging."""

import json
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from gridlane.agents.travel.chain import C
from gridlane.grids import InputError
from gridlane.sim import CoSimulation, hosting_capacity, impact, load_results, read_scenario, run
from gridlane.sim.report.page import page_of
from gridlane.sim.scenario import world
from gridlane.sim.studies.impact import case
from gridlane.sim.studies.impact.controls import under
from gridlane.sim.studies.trial import run_trial

CONTROLS = ("uncontrolled", "tou", "managed")


@pytest.fixture(scope="module")
def study(hamlet, tmp_path_factory):
    out = tmp_path_factory.mktemp("study") / "out"
    impact(
        hamlet,
        adoption=2,
        placements=1,
        scenario=read_scenario(None, ["days=2", "seed=1"]),
        out=out,
    )
    return out


@pytest.fixture(scope="module", params=CONTROLS)
def repeated(request, study):
    """The case under a control: its row of `cases`, and its run."""
    row = load_results(study).cases.query(f"control == '{request.param}'").iloc[0]
    changes = [f"fleet.adoption={row['adoption']}", f"seed={row['seed']}"]
    scenario = read_scenario(study / f"{request.param}.toml", changes)
    return row, scenario, run(scenario)


def test_a_case_is_an_ordinary_run(study, repeated):
    row, _, results = repeated
    names = "vehicles peak_mw ev_energy_mwh unserved_mwh life_lost_h hours_over_limit"
    for name in [*names.split(), "max_loading_percent", "min_voltage_pu"]:
        assert row[name] == pytest.approx(results.summary[name], rel=1e-5, abs=1e-9), name
    assert row["max_voltage_pu"] == pytest.approx(results.system["max_voltage_pu"].max())
    highest = results.branches.groupby("branch")["loading_percent"].max()
    assert row["overloaded_assets"] == (highest > 100.001).sum()
    low = results.customers["min_voltage_pu"] < 0.95 - 1e-5
    assert row["undervoltage_customers"] == low.sum()
    assert (row["overloaded_assets"] > 0 < low.sum()) == (row["control"] != "managed")


def test_the_recorded_charging_replays_in_pandapower(hamlet, repeated):
    row, scenario, results = repeated
    net, model = pp.from_json(hamlet), CoSimulation(scenario)
    demands, homes = [*model.world.demands(1), *model.world.demands(2)], net.load.index
    model.close()
    chargers = pp.create_loads(net, net.bus.index, 0.0)
    for step in results.system["ev_mw"].nlargest(4).index:
        general_mva = demands[step].load_mva
        net.load.loc[homes, ["p_mw", "q_mvar"]] = np.c_[general_mva.real, general_mva.imag]
        by_bus = results.between("charging", step, step + 1).groupby("bus")["power_kw"].sum()
        net.load.loc[chargers, "p_mw"] = by_bus.reindex(net.bus.index, fill_value=0).values / 1000
        pp.runpp(net, numba=False)
        recorded_pu = results.between("buses", step, step + 1)["vm_pu"]
        np.testing.assert_allclose(net.res_bus["vm_pu"], recorded_pu, atol=1e-5, rtol=0)
        recorded = results.between("transformers", step, step + 1)["loading_percent"]
        np.testing.assert_allclose(net.res_trafo["loading_percent"], recorded, atol=0.01)
        if row["control"] == "managed":
            assert net.res_bus["vm_pu"].min() > 0.95 - 1e-5
            assert net.res_trafo["loading_percent"].max() < 100.01
    if row["control"] == "managed":
        assert results.system["min_voltage_pu"].min() > 0.95 - 1e-5
        assert results.system["max_loading_percent"].max() < 100.01
        assert results.summary["hours_congested"] > 0


def test_the_market_flattens_the_load_unless_the_user_says_otherwise(study):
    # 100 per MWh over 3 × (20 + 6.87) kW of load at 18:00, and 36 households.
    managed = read_scenario(study / "managed.toml")
    assert (managed.charging.strategy, managed.day_ahead.price_slope) == ("market", 850)
    for change in ("day_ahead.price_slope=0", "charging.strategy=priority"):
        assert under("managed", read_scenario(None, [change]), 1.0).day_ahead.price_slope == 0


def test_every_control_has_the_same_trips(study):
    def driven_km(control):
        changes = ["fleet.adoption=0.25", "days=1"]
        vehicles = run(read_scenario(study / f"{control}.toml", changes)).vehicles
        return vehicles.groupby("vehicle")["driven_km"].sum()

    pd.testing.assert_series_equal(driven_km("uncontrolled"), driven_km("tou"), atol=6)


def test_a_transformer_at_a_steady_load_ages_by_the_standard(on_street, tmp_path):
    # Each house draws 5 kW, and the long line loses 0.203 more.
    scenario = on_street(load_kw_by_step=dict.fromkeys(range(96), 5), days=2)
    scenario.fleet.routine, scenario.weather.temperature_c = 0, 30.0
    load = 1.0203
    hot_spot_c = 30 + 55 * ((1 + 5 * load**2) / 6) ** 0.8 + 23 * load**1.6
    results = run(scenario, out=tmp_path / "out")
    table = load_results(tmp_path / "out").transformers
    assert table["step"].tolist() == list(range(192))
    assert set(table["transformer"]) == {"T1"}
    np.testing.assert_allclose(table["hot_spot_c"], hot_spot_c, atol=0.02)
    expected_h = 48 * 2 ** ((hot_spot_c - 98) / 6)
    assert results.summary["life_lost_h"] == pytest.approx(expected_h, rel=0.003)


def test_a_scenario_sets_how_hot_its_transformers_run(on_street):
    scenario = on_street(load_kw_by_step=dict.fromkeys(range(96), 2.5))
    grid, scenario.fleet.routine, scenario.weather.temperature_c = scenario.grid, 0, 10.0
    grid.top_oil_rise_k, grid.hot_spot_gradient_k, grid.loss_ratio = 65.0, 15.0, 3.0
    table = run(scenario).transformers
    load = table["loading_percent"] / 100
    hot_spot_c = 10 + 65 * ((1 + 3 * load**2) / 4) ** 0.8 + 15 * load**1.6
    np.testing.assert_allclose(table["hot_spot_c"], hot_spot_c, atol=0.02)


def test_the_oil_is_still_warm_after_midnight(on_street, tmp_path):
    scenario = on_street(load_kw_by_step=dict.fromkeys(range(80, 96), 4), days=2)
    run(scenario, out=tmp_path / "out")
    table = load_results(tmp_path / "out").transformers
    pd.testing.assert_frame_equal(table, run(scenario).transformers)
    assert table["hot_spot_c"][96] > table["hot_spot_c"][170] + 10


def test_a_worker_reads_the_feeder_once(on_street, monkeypatch):
    reads, read = [], world.feeder_of
    monkeypatch.setattr(world, "feeder_of", lambda each: reads.append(each) or read(each))
    impact(on_street(), adoption=[0.5, 1], control=CONTROLS[:2], placements=2)
    assert len(reads) == 1


def test_a_changed_file_is_read_again(on_street):
    scenario = on_street(fleet={"adoption": 1}, grid={"enforce_limits": False})
    before = case.run_case(scenario)["figures"]["life_lost_h"]
    scenario = on_street(
        fleet={"adoption": 1}, grid={"enforce_limits": False}, load_kw_by_step={66: 1}
    )
    some = case.run_case(scenario)["figures"]["life_lost_h"]
    on_street(load_kw_by_step={66: 2})  # writes the same file
    assert case.run_case(scenario)["figures"]["life_lost_h"] > some > before
    case.BENCH.clear()


def test_the_command_resumes_and_its_report_draws(gridlane, hamlet, monkeypatch):
    line = "impact --adoption 0,2 --control tou --placements 1 --set days=1 --workers 1 --out o"
    line += " --format csv"
    said = gridlane(line, hamlet)
    assert "Not safe at 200% adoption" in said
    whole, journal = load_results("o").cases, Path("o/journal.jsonl")
    journal.write_text("\n".join(journal.read_text().splitlines()[:-1]))
    ran, days_of = [], case.days_of
    monkeypatch.setattr(case, "days_of", lambda each: ran.append(each) or days_of(each))
    gridlane(line, hamlet)
    stored = load_results("o")
    assert len(ran) == 1
    pd.testing.assert_frame_equal(stored.cases, whole)
    assert {"overloaded_assets", "loading", "map_tou", "worst_day"} <= stored.figures().keys()
    assert json.loads(Path("o/summary.json").read_text())["safe_adoption"] == {"tou": 0}
    assert "other settings" in gridlane(line.replace("tou", "managed"), hamlet, code=2)


def test_files_of_one_day_give_a_study_of_one_day(hamlet, tmp_path):
    times = pd.date_range("2024-01-09", periods=24, freq="h")
    pd.DataFrame({"time": times, "price": 50}).to_csv(tmp_path / "day.csv", index=False)
    scenario = read_scenario(None, [f"prices.day_ahead={tmp_path}/day.csv"])
    summary = impact(hamlet, adoption=0.1, control="tou", placements=1, scenario=scenario).summary
    assert summary["days"] == 1
    assert "One day is studied" in summary["notes"][0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"adoption": "25,50"}, "for 25%"),
        ({"adoption": "half"}, "It is 'half'"),
        ({"adoption": [float("nan")]}, "from 0 to 10"),
        ({"adoption": []}, "from 0 to 10"),
        ({"control": "tuo"}, "Did you mean 'tou'"),
        ({"placements": 0}, "must be at least 1"),
        ({"feeder": "nowhere.json"}, "nowhere.json"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(arguments, message, tmp_path):
    with pytest.raises(InputError, match=message):
        impact(**arguments, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_hosting_does_not_count_a_missed_top_up_at_an_errand(pencil):
    # The line gives 0.25 kW where 4 are wanted, so the morning's stay ends short wherever it is.
    scenario = pencil.scenario(kwh=70, line_a_kw=0.25, place=C)
    results, trial = run(scenario), run_trial(world.World(scenario))
    short_kwh = results.sessions.groupby("place")["unserved_kwh"].sum()
    wanted_kwh = results.sessions["energy_kwh"].sum() + short_kwh["H"]
    assert short_kwh["C"] == pytest.approx(5 - 0.25 * 31 / 4, abs=0.02)
    assert trial.missed_top_up_share == pytest.approx(short_kwh["C"] / wanted_kwh)
    assert trial.unserved_share == pytest.approx(short_kwh["H"] / wanted_kwh)


def test_hosting_leads_with_the_fleet_that_needs_no_curtailing(on_street):
    # Two vehicles may be on one line, and three take 12 kW of the transformer.
    results = hosting_capacity(on_street(), seeds=1, tolerance=1)
    summary = results.summary
    assert summary["vehicles_uncurtailed"] in (1, 2)
    # A night of 15.75 h at 10 kW, less losses, serves 31 vehicles with 5 kWh.
    assert 16 <= summary["vehicles"] <= 31
    assert page_of(results).headline[0].value == summary["vehicles_uncurtailed"]
    for name in [name for name in summary if "uncurtailed" in name or name == "is_uncontrolled"]:
        del summary[name]  # as the first release stored it
    assert page_of(results).headline[0].value == summary["vehicles"]
