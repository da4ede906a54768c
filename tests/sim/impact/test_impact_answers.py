"""Answers that can be worked with a pencil. Each vehicle draws 4 kW from 16:15, for 5 kWh."""

import numpy as np
import pandas as pd
import pytest

from gridlane.agents.travel.chain import H
from gridlane.grids import InputError
from gridlane.sim import CoSimulation, impact
from gridlane.sim.inputs.upgrade_costs import read_upgrade_costs
from gridlane.sim.report.page import page_of
from gridlane.sim.studies.impact.assumptions import cheapest_hours
from gridlane.sim.studies.impact.study import _safe_adoption
from gridlane.sim.studies.impact.upgrades import Upgrades


def test_four_vehicles_overload_the_street_unless_they_are_managed(on_street):
    results = impact(on_street(), adoption=[0.25, 1], placements=1)
    cases = results.cases.set_index(["control", "adoption", "placement"]).sort_index()
    counts = ["vehicles", "overloaded_assets", "undervoltage_customers", "upgrade_cost"]
    for control in ("uncontrolled", "tou"):
        assert cases.loc[(control, 0.25, 0), counts].tolist() == [1, 0, 0, 0]
        # A transformer of 25 kVA, and 2 km of cable for 140 A.
        assert cases.loc[(control, 1, 0), counts].tolist() == [4, 2, 1, 4_000 + 2 * 70_000]
    assert cases.loc[("managed", 1, 0), [*counts, "unserved_mwh"]].tolist() == [4, 0, 0, 0, 0]
    assert results.summary["safe_adoption"] == {"uncontrolled": 0.25, "tou": 0.25, "managed": 1}

    # 8 kW through 1.2 ohms: v² - v + 0.06 = 0.
    v_pu = 0.5 + np.sqrt(0.25 - 0.06)
    worst = cases.loc["uncontrolled", 1, 0]
    assert worst["min_voltage_pu"] == pytest.approx(v_pu, abs=1e-5)
    assert worst["peak_mw"] == pytest.approx(0.008 + 0.008 / v_pu, rel=1e-4)
    assets = results.assets.query("control == 'uncontrolled' and adoption == 1").set_index("asset")
    assert assets["overload_share"].to_dict() == {"weak": 1, "long": 0, "T1": 1}
    loading = assets["max_loading_percent"][["weak", "T1"]].tolist()
    assert loading == pytest.approx([800 / 6, 80 + 80 / v_pu], rel=1e-3)

    days = results.worst_days.query("adoption == 1 and ev_mw > 0.015")
    times = days["time"].dt.strftime("%H:%M").groupby(days["control"]).agg(" ".join)
    assert times["uncontrolled"] == "16:15 16:30 16:45 17:00 17:15"
    assert times["tou"] == "00:00 23:00 23:15 23:30 23:45"
    uncontrolled, _, managed = page_of(results).answers
    assert uncontrolled.verdict == "Safe up to 25% adoption"
    assert "1 of 1 placement fails: transformer T1 is the first" in uncontrolled.text
    assert "saves about 140,000" in managed.text


def test_a_chance_is_the_share_of_placements_that_put_both_vehicles_there(on_street):
    scenario = on_street(seed=3, warmup_days=0, fleet={"adoption": 0.5})
    results = impact(scenario, adoption=0.5, control="uncontrolled", placements=8)
    model = CoSimulation(scenario)
    homes = [model.again(seed).fleet.charger_point[:, H] for seed in range(3, 11)]
    on_weak = np.sum(np.equal(homes, model.world.points.first_customer), axis=1)
    assert set(on_weak) == {0, 1, 2}
    assert results.cases["overloaded_assets"].tolist() == (on_weak == 2).tolist()
    assert results.cases["undervoltage_customers"].tolist() == (on_weak == 0).tolist()
    assert results.assets.set_index("asset")["overload_share"]["weak"] == np.mean(on_weak == 2)


@pytest.mark.parametrize(("step", "fails"), [(20, False), (66, True)])
def test_what_is_broken_with_no_vehicle_counts_only_if_it_gets_worse(on_street, step, fails):
    # For one step each house draws 8 kW, as two vehicles would.
    scenario = on_street(load_kw_by_step={step: 8})
    results = impact(scenario, adoption=[0, 0.25], control="uncontrolled", placements=1)
    cases = results.cases
    assert not cases[["overloaded_assets", "undervoltage_customers", "upgrade_cost"]].any(axis=None)
    assert cases["passes"].tolist() == [True, not fails]
    assert (cases["worsened_assets"][1] > 0) == fails
    assert "2 overloaded assets and 1 customer with low voltage" in results.summary["warnings"][0]


def test_management_that_withholds_energy_is_not_safe(on_street):
    # From 16:15 to 08:00 the transformer can give 157 of the 167 kWh that are wanted.
    scenario = on_street(fleet={"km_per_kwh": 0.12})
    results = impact(scenario, adoption=1, control="managed", placements=1)
    (case,) = results.cases.itertuples()
    assert (case.overloaded_assets, case.passes) == (0, False)
    assert case.unserved_mwh > 0.01
    assert "go without" in page_of(results).answers[0].text


def test_the_users_rate_moves_the_start(on_street, tmp_path):
    rates = "".join(f"{hour},{50 if 2 <= hour < 6 else 200}\n" for hour in range(24))
    (tmp_path / "night.csv").write_text("hour,price\n" + rates)
    scenario = on_street(charging={"tariff": tmp_path / "night.csv"})
    results = impact(scenario, adoption=1, control="tou", placements=1)
    assert results.worst_days.query("ev_mw > 0")["time"].min().hour == 2
    assert results.summary["cheap_hours"] == "02:00 to 06:00"
    assert cheapest_hours(np.ones(24)) == ""


def test_a_collapse_fails_and_is_named(on_street):
    scenario = on_street(fleet={"slow_kw": 20})
    results = impact(scenario, adoption=1, control="uncontrolled", placements=1)
    assert results.cases["unsolved_steps"][0] == 1
    assert results.cases["undervoltage_customers"][0] == 1
    assert "collapses" in " ".join(results.summary["warnings"])


@pytest.mark.parametrize(
    ("passing", "safe"), [((10, 9, 8), 0.5), ((8, 10, 10), 0), ((10, 8, 10), 0.25), ((9, 9, 9), 1)]
)
def test_nine_in_ten_must_pass_at_a_level_and_all_below(passing, safe):
    rows = [
        {"control": "tou", "adoption": level, "passes": k < count}
        for level, count in zip((0.25, 0.5, 1), passing, strict=True)
        for k in range(10)
    ]
    assert _safe_adoption(pd.DataFrame(rows), "tou") == safe


@pytest.mark.parametrize(
    ("kind", "size", "limit", "loading", "upgrade"),
    [
        ("transformer", 250, 100, 160, ("replace by 400 kVA", 14_000)),
        ("transformer", 250, 80, 160, ("replace by 630 kVA", 18_000)),
        ("transformer", 126_000, 100, 101, ("double it", 2.8e6)),
        ("lv_line", 270, 100, 120, ("replace by 360 A", 45_000)),
        ("lv_line", 260, 100, 210, ("add 2 more like it", 80_000)),
    ],
)
def test_an_asset_gets_the_next_size_that_holds_or_is_doubled(kind, size, limit, loading, upgrade):
    asset = {"kind": kind, "size": size, "length_km": 0.5, "limit_percent": limit}
    assert Upgrades(pd.DataFrame([asset]), read_upgrade_costs()).of(0, loading) == upgrade


def test_the_users_costs_replace_those_of_their_kind(on_street, tmp_path):
    path = tmp_path / "costs.csv"
    path.write_text("Kind;Size (kVA or A);Cost\nTransformer;50;2000,5\ntransformer;16;900\n")
    scenario = on_street()
    results = impact(scenario, adoption=1, control="uncontrolled", placements=1, upgrade_costs=path)
    assert results.cases["upgrade_cost"][0] == 2000.5 + 2 * 70_000


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("kind,size\ntransformer,50", "one column each"),
        ("kind,size,cost\ntransformr,50,1", "row 2.*Did you mean 'transformer'"),
        ("kind,size,cost\nlv_line,0,1", "no valid size"),
        ("kind,size,cost\nlv_line,5,1\nlv_line,9,much", "'much' is no valid cost"),
        ("kind,size,cost\nlv_line,5,1\nlv_line,5,2", "twice"),
    ],
)
def test_a_bad_table_of_costs_is_refused(tmp_path, text, message):
    (tmp_path / "costs.csv").write_text(text + "\n")
    with pytest.raises(InputError, match=message):
        read_upgrade_costs(tmp_path / "costs.csv")
