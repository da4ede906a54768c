"""A run that is studied afterwards keeps the feeder that it had, and is told as it was."""

import os
from pathlib import Path

import pandapower as pp
import pytest

from gridlane.sim import clear, run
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
