"""A scenario means the same after it is copied, pickled, or stored with its results."""

import copy
import dataclasses
import importlib
import pickle

import pytest

from gridlane.sim import CoSimulation, Scenario, read_scenario
from gridlane.sim.scenario.file import as_scenario, scenario_toml
from gridlane.sim.studies.sweep.jobs import Job

sweeps = importlib.import_module("gridlane.sim.studies.sweep.sweep")


@pytest.mark.parametrize(
    "copied",
    [
        copy.copy,
        copy.deepcopy,
        as_scenario,
        lambda scenario: pickle.loads(pickle.dumps(scenario)),
        lambda _: Scenario.model_validate({"preset": "planning", "fleet": {"slow_kw": 11}}),
        lambda _: Scenario.model_validate_json('{"preset": "planning", "fleet": {"slow_kw": 11}}'),
        lambda _: Scenario(fleet={"slow_kw": 11}).model_copy(update={"preset": "planning"}),
    ],
)
def test_a_copy_knows_the_users_keys_from_the_presets(copied):
    scenario = copied(Scenario(preset="planning", fleet={"slow_kw": 11}))
    assert (scenario.fleet.slow_kw, scenario.fleet.daily_km) == (11, 48)
    scenario.preset = "paper"
    assert (scenario.fleet.slow_kw, scenario.fleet.daily_km) == (11, None)


def test_a_table_that_is_filled_in_place_is_kept():
    scenario = Scenario()
    scenario.prices.columns["price"] = "SMP"
    assert as_scenario(scenario).prices.columns == {"price": "SMP"}


def test_the_routes_on_the_map_are_stored_though_the_preset_has_a_distance(tmp_path):
    path = tmp_path / "scenario.toml"
    path.write_text(scenario_toml(Scenario(preset="planning", fleet={"daily_km": None})), "utf-8")
    assert read_scenario(path).fleet.daily_km is None
    assert read_scenario(None, ["preset=planning", "fleet.daily_km=routes"]).fleet.daily_km is None


def test_a_sweep_over_presets_runs_again_from_its_stored_scenario(tmp_path, monkeypatch):
    monkeypatch.setattr(sweeps, "run_summary", lambda s: {"kw": s.fleet.slow_kw, "notes": []})
    vary, path = {"preset": ["paper", "planning"]}, tmp_path / "scenario.toml"
    path.write_text(sweeps.sweep(None, vary).files["scenario.toml"], "utf-8")
    assert sweeps.sweep(path, vary).runs["kw"].tolist() == [5, 7.2]


def test_a_resumed_sweep_sees_that_a_distance_now_overrules_the_survey():
    job = Job(Scenario(preset="planning"), sweeps.run_summary, {"fleet.travel": "a/b.json"}, {})
    stated = dataclasses.replace(job, scenario=Scenario(preset="planning", fleet={"daily_km": 48}))
    assert job.fingerprint() != stated.fingerprint()


def test_a_fleet_size_that_adoption_replaces_gets_a_note(pencil):
    model = CoSimulation(pencil.scenario(fleet={"routine": 5, "adoption": 1}))
    model.close()
    assert any("in place of `fleet.routine`" in note for note in model.world.notes)
