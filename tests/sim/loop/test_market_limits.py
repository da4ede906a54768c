"""The market on feeders that are at or past their limits with no vehicle."""

import pandapower as pp
import pytest

from gridlane.agents.market.market import Market
from gridlane.sim import clear, read_scenario, run

# One more tap is more than the margin, and the regulator's bus is above 1.05 pu as it is.
REGULATED = """\
New Circuit.street basekv=12.47 pu=1.0 bus1=sub r1=6 x1=6 r0=6 x0=6
New Transformer.reg phases=3 buses=[sub head] kvs=[12.47 12.47] kvas=[5000 5000] xhl=0.1
New RegControl.reg transformer=reg winding=2 vreg=126.5 band=1 ptratio=60 ctprim=20 r=1
New Line.a bus1=head bus2=end r1=1 x1=1 r0=2 x0=2 c1=0 c0=0 length=1
New Load.homes bus1=end kv=12.47 kw=300 pf=0.95 numcust=100
Set voltagebases=[12.47]
CalcVoltageBases
"""


def market_run(feeder):
    keys = "preset=planning", "fleet.adoption=1", "day_ahead.scenarios=1", "warmup_days=0"
    return run(read_scenario(None, [*keys, "charging.strategy=market", f"grid.feeder={feeder}"]))


def test_on_a_street_below_its_voltage_limit_it_serves_nearly_all_that_hindsight_can(
    tmp_path, monkeypatch
):
    net = pp.create_empty_network()
    street, houses = pp.create_buses(net, 25, 0.4), pp.create_buses(net, 24, 0.4)
    pp.create_ext_grid(net, street[0], vm_pu=0.965)
    pp.create_lines(net, street[:-1], street[1:], 0.025, "NAYY 4x150 SE")
    pp.create_lines(net, street[1:], houses, 0.02, "NAYY 4x50 SE")
    pp.create_loads(net, houses, 0.003, households=1)
    pp.to_json(net, str(tmp_path / "street.json"))
    gaps, cleared = [], Market.clear
    monkeypatch.setattr(Market, "clear", lambda market: gaps.append(cleared(market)) or gaps[-1])

    results = market_run(tmp_path / "street.json")
    summary, best = results.summary, clear(results).summary
    assert summary["min_voltage_pu"] < 0.94
    assert summary["hours_over_limit"] == summary["curtailed_mwh"] == summary["opf_failures"] == 0
    assert gaps[0] < 0.03
    assert 1 < best["unserved_kwh"] <= best["run"]["unserved_kwh"] < 1.1 * best["unserved_kwh"]


def test_charging_waits_where_it_would_move_a_tap_past_a_limit(tmp_path):
    pytest.importorskip("dss")
    (tmp_path / "street.dss").write_text(REGULATED)
    results = market_run(tmp_path / "street.dss")
    summary = results.summary
    assert results.buses["vm_pu"].max() > 1.05
    assert summary["hours_over_limit"] == summary["curtailed_mwh"] == summary["opf_failures"] == 0
    assert summary["unserved_mwh"] < 0.01 * summary["ev_energy_mwh"]
