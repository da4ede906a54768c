"""What an earlier release stored still opens, whole. Never rewrite the files under formats/.

Their reports are left out for their size.
"""

import shutil
import tomllib
from pathlib import Path

import pytest

from gridlane.envs import evaluate, train
from gridlane.sim import compare, load_results, read_scenario, run

FORMAT_1 = Path(__file__).parent / "formats" / "1"


def test_a_result_folder_opens_with_every_table(tmp_path):
    results = load_results(FORMAT_1 / "run")
    assert set(results.tables) == {path.stem for path in (FORMAT_1 / "run").glob("*.parquet")}
    assert (len(results.buses), len(results.vehicles)) == (96 * 4, 96 * 4)
    energy_mwh = results.sessions["energy_kwh"].sum() / 1000
    assert energy_mwh == pytest.approx(results.summary["ev_energy_mwh"])
    assert (results.save(tmp_path, format="csv") / "report.html").exists()


def test_a_result_folder_pairs_with_a_new_run_of_its_scenario(tmp_path):
    run(FORMAT_1 / "scenario.toml", out=tmp_path / "new")
    compared = compare(FORMAT_1 / "run", tmp_path / "new")
    assert compared.summary["warnings"] == []
    assert compared.differences.set_index("metric")["pairs"]["ev_energy_mwh"] == 1
    assert (compared.save(tmp_path / "both") / "report.html").exists()


def test_a_scenario_keeps_every_value():
    stored = tomllib.loads((FORMAT_1 / "scenario.toml").read_text(encoding="utf-8"))
    scenario = read_scenario(FORMAT_1 / "scenario.toml")
    assert scenario.model_dump(exclude_unset=True) == stored
    assert run(scenario).summary["vehicles"] == 4


def test_a_policy_routes_and_trains_on(small, tmp_path):
    policy = shutil.copytree(FORMAT_1 / "policy", tmp_path / "policy")
    assert len(run(small(f"routing.policy={policy}")).choices) >= 10
    assert evaluate(policy, episodes=20)["gap_closed"] > 0.95
    assert train("route", policy, steps=3100, resume=True).summary["steps"] >= 3100


def test_a_travel_model_sends_everyone_to_work_at_half_past_seven(small):
    only_routine = "fleet.long_distance=0", "fleet.no_charger_share=0"
    vehicles = run(small(f"fleet.travel={FORMAT_1}/travel.json", *only_routine)).vehicles
    states = vehicles.groupby("step")["state"].agg(lambda state: "".join(set(state)))
    assert states[[29, 30, 48]].tolist() == ["H", "D", "W"]
