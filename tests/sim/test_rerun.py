"""A run that is studied afterwards keeps the feeder that it had, and is told as it was."""

import os
from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest

from gridlane.sim import Scenario, clear, run
from gridlane.sim.report.run.accounts import settlement


@pytest.mark.parametrize("change", ["is gone", "is newer than the run"])
def test_hindsight_takes_the_stored_feeder(pencil, tmp_path, change):
    scenario, out = pencil.scenario(), tmp_path / "run"
    run(scenario, out=out)
    original = Path(scenario.grid.feeder)
    net = pp.from_json(str(original))
    original.unlink()
    if change != "is gone":
        net.line["max_i_ka"] = 1e-5
        pp.to_json(net, str(original))
        os.utime(original, (later := (out / "feeder.json").stat().st_mtime + 1, later))
    summary = clear(out).summary
    assert summary["unserved_kwh"] == pytest.approx(0, abs=1e-6)
    assert f"{change}, so the run's stored feeder is used" in " ".join(summary["notes"])


@pytest.mark.parametrize("strategy", ["asap", "market"])
def test_a_price_slope_is_told_where_it_acts_and_where_it_does_not(pencil, strategy):
    results = pencil.run(strategy=strategy, day_ahead={"price_slope": 1000})
    acts = strategy == "market"
    assert ("does nothing" in " ".join(results.summary["notes"])) != acts
    assert ("slope of the price" in settlement(results).text) == acts


def test_hindsight_says_that_a_run_which_shed_load_may_cost_less():
    summary = clear(Path(__file__).parents[1] / "formats" / "1" / "run").summary
    assert summary["run"]["supply_cost"] < summary["supply_cost"]
    assert "The run shed 0.3141 MWh" in " ".join(summary["warnings"])


def test_a_log_is_cleared_at_the_slope_of_its_scenario(pencil):
    times = pd.to_datetime(["2024-01-01 01:00", "2024-01-01 05:00"])
    log = pd.DataFrame({"arrival": times[:1], "departure": times[1:], "energy_kwh": 4, "bus": "A"})
    scenario = pencil.scenario(day_ahead={"price_slope": 7})
    assert clear(log, scenario=scenario).summary["price_slope"] == 7


def test_each_phase_of_a_bus_pays_its_own_price(tmp_path):
    pytest.importorskip("dss")
    # Only the first phase is loaded enough for a vehicle to fill the line.
    script = tmp_path / "Master.dss"
    script.write_text(
        "new circuit.c basekv=0.4 bus1=s\n"
        "new loadshape.flat npts=1 interval=24 mult=[1]\n"
        "new line.l bus1=s bus2=b r1=0.001 x1=0.001 r0=0.001 x0=0.001 c1=0 c0=0 normamps=50\n"
        "new load.home bus1=b.1 phases=1 kv=0.23 kw=9 pf=1 numcust=1 daily=flat\n"
        "new load.other bus1=b.2 phases=1 kv=0.23 kw=8 pf=1 numcust=0 daily=flat\n",
        encoding="utf-8",
    )
    fleet = {"routine": 2, "long_distance": 0, "no_charger_share": 0}
    grid = {"feeder": script, "chargers": "customers"}
    sections = {"charging": {"strategy": "asap"}, "day_ahead": {"scenarios": 1}}
    results = run(Scenario(grid=grid, fleet=fleet, stations={"count": 1}, **sections))
    phases = results.bus_phases.query("name == 'b'")
    by_bus = results.buses.query("name == 'b'")
    assert phases.groupby("step")["p_mw"].sum().tolist() == pytest.approx(by_bus["p_mw"].tolist())
    # The rent is the markup on the full phase's 50 A at 231 V, and none on the other's 8 kW.
    rent = by_bus["dlmp_congestion"].sum() * 0.25 * 50 * 400 / 3**0.5 / 1e6
    assert rent > 1
    assert results.summary["congestion_rent"] == pytest.approx(rent, rel=0.01)
