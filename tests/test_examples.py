"""Each example runs, and shows what its comments promise."""

from functools import cache
from pathlib import Path

import pytest

from gridlane.sim import read_scenario, run

EXAMPLES = Path(__file__).parents[1] / "examples"
PROMISES = {
    "congested": lambda r: r.summary["hours_congested"] > 0 and r.summary["wait_h"] > 0.1,
    "congested_night": lambda r: r.summary["min_voltage_pu"] < 0.915,
    "crowded_feeder": lambda r: r.summary["hours_congested"] > 1,
    "outages": lambda r: r.summary["shed_mwh"] > 0 and r.summary["unserved_mwh"] > 0,
    "own_feeder": lambda r: r.system["time"][r.system["ev_mw"].idxmax()].hour == 23,
    "v2g_weekend": lambda r: r.summary["discharged_mwh"] > 0 and r.summary["wear_cost"] > 0,
}


@cache
def results_of(name, *changes):
    return run(read_scenario(EXAMPLES / f"{name}.toml", changes))


@pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.glob("*.toml")))
def test_it_keeps_its_promise(name):
    results = results_of(name)
    assert results.summary["opf_failures"] == 0
    assert PROMISES[name](results)


def test_more_rounds_leave_less_unserved_on_the_crowded_feeder():
    one, eight = results_of("crowded_feeder"), results_of("crowded_feeder", "day_ahead.rounds=8")
    assert eight.summary["unserved_mwh"] < one.summary["unserved_mwh"]
    assert eight.rounds["round"].tolist() == [2, 3, 4, 5, 6, 7, 8]
