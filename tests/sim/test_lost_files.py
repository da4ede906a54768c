"""No command loses a user's file or gives stale numbers, and each recovers from a kill."""

import json
import os
import shutil
import signal
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from gridlane import sim
from gridlane.envs import train
from gridlane.grids import InputError
from gridlane.sim import Results, Scenario, load_results, run, sweep
from gridlane.sim.results.storage import ResultWriter

ROOT = Path(__file__).parents[2]
STORED = ROOT / "tests" / "formats" / "1"
TARIFF = "hour,price\n" + "".join(f"{hour},{50 + hour // 8}\n" for hour in range(24))
LOG = "arrival,departure,energy_kwh\n2024-01-01 08:00,2024-01-01 17:00,10\n"
needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs POSIX processes")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Results, "_report_html", lambda results: "<p>report</p>")


@pytest.fixture
def runs(monkeypatch):
    """Lists the runs of sweeps, which only make their strategy and give its `level`."""
    from gridlane.agents.charging.registry import make_strategy

    def summarize(scenario):
        level = getattr(make_strategy(scenario.charging.strategy), "level", 0)
        made.append(scenario.seed)
        return Results("run", {"level": level, "notes": []}, {}, seed=scenario.seed)

    made = []
    monkeypatch.setattr("gridlane.sim.runner.summarize", summarize)
    return made


def results(value=1):
    files = {"scenario.toml": f"seed = {value}\n", "tariff.csv": TARIFF, "log.csv": LOG}
    return Results(
        "run", {"value": value}, {"t": pd.DataFrame({"v": [value]})}, seed=0, files=files
    )


def contents(folder="."):
    return {str(path): path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def stop_at_once(done, total):
    raise KeyboardInterrupt


STUDIES = {
    "run": lambda s: run(s("routing.policy=policy"), out="policy", force=True),
    "save": lambda s: run(s("routing.policy=link")).save("policy", force=True),
    "link inside": lambda s: run(s("routing.policy=shell"), out="link", force=True),
    "sweep": lambda s: sweep(s("grid.feeder=run/feeder.json"), out="run", force=True),
    "varied": lambda s: sweep(s(), {"routing.policy": ["policy"]}, out="policy", force=True),
    "train": lambda s: train(
        "route", "policy", algo="q-learning", steps=9, scenario=s("routing.policy=link"), force=True
    ),
    "tariff": lambda s: sim.design_capacity_tariff(
        "workplace", "a/tariff.csv", vehicles=3, iterations=1, population=2
    ).save("a", force=True),
    "compare": lambda s: sim.compare("run", STORED / "run").save("run", force=True),
    "schedule": lambda s: sim.schedule("a/log.csv", "asap", "flat").save("a", force=True),
    "read first": lambda s: sim.schedule(
        sim.read_sessions("a/log.csv"), "asap", sim.read_tariff("a/tariff.csv")
    ).save("a", force=True),
}


@pytest.mark.parametrize("study", STUDIES)
def test_results_never_replace_their_input(small, study):
    for name in ("policy", "run"):
        shutil.copytree(STORED / name, name)
    results().save("a")
    Path("link").symlink_to("policy")
    Path("shell").mkdir()
    Path("shell/policy.json").symlink_to("../policy/policy.json")
    before = contents()
    with pytest.raises(InputError, match="replace their input"):
        STUDIES[study](small)
    assert contents() == before


@pytest.mark.parametrize(
    "line",
    ["tariff dynamic city --tariff pge-tou --base-load", "reproduce seo --day-ahead"],
)
def test_a_command_refuses_before_it_reads_what_it_would_replace(gridlane, line):
    results().save("a")
    assert "their input" in gridlane(f"{line} a/log.csv --out a --force", code=2)


def test_a_sweep_carries_an_aggregators_policy_and_an_agents_module(small):
    from gridlane.sim.studies.sweep.jobs import Packer

    def fingerprint(folder, code):
        Path("drivers.py").write_text(code)
        policy = shutil.copytree(STORED / "policy", f"{folder}/policy")
        entry = f"aggregators=[{{name='a', stations=['CS1'], strategy='{policy}'}}]"
        return Packer().job(small(entry, "agents.vehicle=drivers:Mine"), dict).fingerprint()

    assert fingerprint("a", "x = 1") == fingerprint("b", "x = 1") != fingerprint("c", "x = 2")


@pytest.mark.parametrize("command", ["run", "sweep --workers 1", "hosting"])
def test_an_edited_scenario_is_not_run_into_its_own_folder(gridlane, command):
    results().save("b")
    shutil.copy(STORED / "scenario.toml", "b")
    before = contents()
    assert "their input" in gridlane(f"{command} b/scenario.toml --out b --force", code=2)
    assert contents() == before


def test_an_unedited_scenario_runs_again_in_place(small):
    run(small(), out="b")
    run("b/scenario.toml", out="b", force=True)
    assert not list(Path("b").glob("*kept*"))


@pytest.mark.parametrize("has_digests", [True, False])
def test_an_edited_scenario_makes_way(has_digests):
    results().save("b")
    Path("b/scenario.toml").write_text("seed = 7\n")
    if not has_digests:
        summary = json.loads(Path("b/summary.json").read_text())
        summary["contents"].pop("sha256", None)
        Path("b/summary.json").write_text(json.dumps(summary))
    results(2).save("b", force=True)
    assert [path.read_text() for path in Path("b").glob("*kept*")] == ["seed = 7\n"]
    assert "scenario.kept-1.toml" in load_results("b").summary["warnings"][0]


def test_a_resumed_sweep_keeps_a_users_scenario(runs):
    with pytest.raises(KeyboardInterrupt):
        sweep(seeds=2, out="o", progress=stop_at_once)
    Path("o/scenario.toml").write_text("# mine")
    sweep(seeds=2, out="o")
    assert runs == [0, 1]
    assert Path("o/scenario.kept-1.toml").read_text() == "# mine"


def test_a_forced_sweep_leaves_the_journal_until_it_has_ended(runs):
    sweep(out="o")
    before = contents()
    with pytest.raises(InputError, match="every run failed"):
        sweep(vary={"charging.strategy": ["typo"]}, out="o", force=True)
    assert contents() == before
    with pytest.raises(KeyboardInterrupt):
        sweep(Scenario(seed=5), seeds=2, out="o", force=True, progress=stop_at_once)
    assert contents().items() >= before.items()
    sweep(Scenario(seed=5), seeds=2, out="o")
    sweep(Scenario(seed=5), seeds=2, out="o")
    assert runs == [0, 5, 6]
    assert contents().keys() == before.keys()


@pytest.mark.parametrize("folder", [".", "on_path"])
@pytest.mark.parametrize(
    "line", ["from parts import near", "near = __import__('importlib').import_module('parts.near')"]
)
def test_a_sweep_follows_edits_to_what_a_strategy_imports(runs, monkeypatch, folder, line):
    Path(folder, "parts").mkdir(parents=True)
    if folder != ".":
        monkeypatch.syspath_prepend(Path(folder).absolute())
    Path(folder, "parts/near.py").write_text("from .far import LEVEL")
    Path(folder, "parts/far.py").write_text("LEVEL = 1")
    Path(folder, "edited.py").write_text(
        f"from gridlane.agents.charging.rules import Asap\n{line}\n"
        "class Mine(Asap): level = near.LEVEL"
    )
    scenario = Scenario(charging={"strategy": "edited:Mine"})
    assert sweep(scenario, out="o").runs["level"][0] == 1
    Path(folder, "unrelated.py").write_text("")
    sweep(scenario, out="o")
    assert len(runs) == 1
    Path(folder, "parts/far.py").write_text("LEVEL = 2")
    with pytest.raises(InputError, match="other settings"):
        sweep(scenario, out="o")
    assert sweep(scenario, out="o", force=True).runs["level"][0] == 2


def killed(work, moves, number=signal.SIGTERM):
    """Do some work in a process that gets a signal after so many moves. Gives its exit code."""
    if process := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(process, 0)[1])
    rename, made = Path.rename, []

    def fatal(source, target):
        if len(made) < moves:
            made.append(rename(source, target))
        if len(made) == moves:
            made.append(None)
            os.kill(os.getpid(), number)
        elif len(made) > moves:
            rename(source, target)

    Path.rename = fatal
    try:
        work()
    except SystemExit as stop:
        os._exit(stop.code)
    finally:
        os._exit(0)


@needs_fork
@pytest.mark.parametrize("then", ["load", "save"])
@pytest.mark.parametrize("moves", [1, 4, 6, 7, 9, 12])
def test_a_move_that_was_killed_is_completed(moves, then):
    results(1).save("o")
    names = {*contents(), str(Path("o/scenario.kept-1.toml"))}
    Path("o/scenario.toml").write_text("# mine")
    assert killed(lambda: results(2).save("o", force=True), moves, signal.SIGKILL) == -9
    if then == "save":
        results(3).save("o", force=True)
    loaded = load_results("o")
    assert loaded.summary["value"] == loaded.t["v"][0] == (3 if then == "save" else 2)
    assert set(contents()) == names
    assert Path("o/scenario.kept-1.toml").read_text() == "# mine"


@needs_fork
def test_only_the_hidden_folders_of_dead_processes_are_removed():
    with ResultWriter("living") as writer:
        assert killed(lambda: results().save("dead"), 0) == -signal.SIGTERM
        assert len(list(Path().glob(".gridlane-*/"))) == 2
        results().save("next")
        assert [path.name for path in Path().glob(".gridlane-*/")] == [writer.staging.name]
        writer.finish(results())
    assert sorted(path.name for path in Path().iterdir()) == ["living", "next"]


@needs_fork
def test_sigterm_to_a_command_leaves_nothing():
    from gridlane.cli.main import main

    line = ["compare", str(STORED / "run"), str(STORED / "run"), "--out", "o"]
    assert killed(lambda: main(line), 0) == 128 + signal.SIGTERM
    assert not contents()


def test_a_refused_value_is_not_kept():
    scenario = Scenario()
    with pytest.raises(ValueError, match="min_soc"):
        scenario.fleet.min_soc = 0.95
    assert scenario == Scenario()
    assert not scenario.fleet.model_fields_set


def test_a_sweep_has_a_worker_for_each_core_that_it_may_use(gridlane, monkeypatch):
    def refuse(*_, workers, **__):
        raise InputError(f"{workers} workers")

    monkeypatch.setattr(sim, "sweep", refuse)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {2, 3, 5}, raising=False)
    assert "3 workers" in gridlane("sweep --out o", code=2)


def test_pandapower_has_an_upper_bound():
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    assert [need for need in needs if need.startswith("pandapower") and "<" in need]
