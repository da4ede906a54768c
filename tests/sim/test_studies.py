"""Hosting capacity, sweeps and comparisons."""

import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

from gridlane.grids import InputError
from gridlane.sim import compare, hosting_capacity, load_results, read_scenario, run, sweep
from gridlane.sim.studies.hosting import boundary

VARY = {"charging.strategy": ["asap", "cheapest"]}
# Kills its own process the first time that it is used.
FRAGILE = """
import os
from pathlib import Path
from gridlane.agents import Strategy, usable_kw

class Fragile(Strategy):
    heeds_limit = False

    def decide(self, sessions, site, rng):
        if not Path({mark!r}).exists():
            Path({mark!r}).touch()
            os._exit(1)
        return usable_kw(sessions, site)
"""


@pytest.mark.parametrize("largest", [-1, 0, 7, 1234, 900_000])
def test_the_search_brackets_the_boundary(largest):
    low, high = boundary(lambda size: size <= largest, 1000, 2.0, 0.02)
    assert low <= largest < high <= max(low * 1.02, low + 1)


def test_a_fleet_just_above_the_hosting_capacity_fails(small, tmp_path):
    tight = small("grid.load_scale=0.005", "grid.max_loading_percent=0.5", "fleet.long_distance=0")
    tight.preset, tight.warmup_days, tight.charging.strategy = "paper", 0, "asap"  # quick trials
    found = hosting_capacity(tight, seeds=1, tolerance=0.1)
    found.save(tmp_path)

    def unserved_share(*changes):
        results = run(read_scenario(tmp_path / "scenario.toml", changes))
        short_mwh = results.sessions.query("place != 'C'")["unserved_kwh"].sum() / 1000
        return short_mwh / (results.summary["ev_energy_mwh"] + short_mwh)

    summary = found.summary
    assert summary["vehicles"] < summary["fails_at_vehicles"] <= 1.1 * summary["vehicles"]
    assert (
        unserved_share() <= 0.01 < unserved_share(f"fleet.routine={summary['fails_at_vehicles']}")
    )
    assert summary["limited_by"] in run(tight).branches["branch"].tolist()
    assert read_scenario(tmp_path / "scenario.toml").fleet.km_per_kwh == 5.5


def test_a_sweep_holds_each_runs_summary_and_each_failure(small, tmp_path):
    runs = sweep(small(), {"charging.strategy": ["asap", "nope"]}, seeds=2, out=tmp_path).runs
    assert runs["status"].tolist() == ["ok", "ok", "failed", "failed"]
    assert "Unknown strategy 'nope'" in runs["error"][2]
    alone = run(small("charging.strategy=asap", "seed=1")).summary
    assert runs["ev_cost"][1] == pytest.approx(alone["ev_cost"], rel=1e-12)
    with pytest.raises(InputError, match="other settings"):
        sweep(small(), VARY, seeds=2, out=tmp_path)


@pytest.mark.parametrize("where", ["processes", "cluster"])
def test_workers_give_the_same_table_though_one_is_killed(small, tmp_path, monkeypatch, where):
    home = tmp_path / "home"
    home.mkdir()
    mark = tmp_path / "has-died"
    (home / f"fragile_{where}.py").write_text(FRAGILE.format(mark=str(mark)))
    (home / "tariff.csv").write_text("hour,price\n" + "".join(f"{h},{h}\n" for h in range(24)))

    def runs(**options):
        monkeypatch.chdir(home)
        vary = {"charging.strategy": ["llf", f"fragile_{where}:Fragile"]}
        return sweep(small("charging.tariff=tariff.csv"), vary, seeds=2, **options).runs

    if where == "processes":
        shared = runs(workers=2)
    else:
        distributed = pytest.importorskip("distributed")
        quiet = {
            "dashboard_address": None,
            "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
        }
        with distributed.LocalCluster(
            n_workers=1, threads_per_worker=1, host="127.0.0.1", **quiet
        ) as cluster:
            shared = runs(scheduler=cluster.scheduler_address)
    assert mark.exists()
    assert (shared["status"] == "ok").all()
    pd.testing.assert_frame_equal(shared, runs(), check_exact=True)


def test_a_killed_sweep_resumes(gridlane, small):
    sets = "--set fleet.routine=60 --set fleet.long_distance=10 --set day_ahead.scenarios=3"
    line = f"sweep {sets} --vary charging.strategy=asap,cheapest --seeds 4 --workers 1 --out o"
    journal = Path("o/journal.jsonl")
    with subprocess.Popen([sys.executable, "-m", "gridlane.cli", *line.split()]) as process:
        while process.poll() is None and not (journal.exists() and "run" in journal.read_text()):
            time.sleep(0.01)
        process.kill()
    assert not Path("o/summary.json").exists()
    gridlane(line)
    assert journal.read_text().count('{"run"') in (8, 9)
    expected = sweep(small(), VARY, seeds=4).runs
    pd.testing.assert_frame_equal(load_results("o").runs, expected, check_dtype=False)


def test_compare_gives_the_paired_t_interval(gridlane, small):
    runs = sweep(small(), VARY, seeds=3, out="sweep").runs
    gridlane("compare sweep --out o")
    found = load_results("o").differences.set_index("metric").loc["ev_cost"]
    expected = stats.ttest_rel(runs["ev_cost"][3:], runs["ev_cost"][:3]).confidence_interval()
    assert [found["low"], found["high"]] == pytest.approx(list(expected))


def test_two_runs_differ_by_their_summaries(small, tmp_path):
    a, b = (run(small(f"charging.strategy={s}"), out=tmp_path / s) for s in ("asap", "llf"))
    found = compare(tmp_path / "asap", tmp_path / "llf").differences.set_index("metric")
    assert found["difference"]["peak_mw"] == b.summary["peak_mw"] - a.summary["peak_mw"]
    assert found["low"].isna().all()
