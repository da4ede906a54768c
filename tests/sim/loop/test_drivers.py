"""Access, plugging in, weather and the settled start. `Pencil` in conftest.py has the world."""

import numpy as np
import pandas as pd
import pytest

from gridlane.agents.plugging import plug_in_chance
from gridlane.grids import InputError
from gridlane.sim import Scenario, compare, read_scenario, run


def test_a_preset_sets_defaults_and_a_users_key_wins():
    scenario = Scenario(preset="planning", fleet={"slow_kw": 11})
    assert (scenario.fleet.slow_kw, scenario.fleet.plug_in) == (11, "by-need")
    scenario.preset = "paper"
    assert scenario.fleet == Scenario(fleet={"slow_kw": 11}).fleet
    scenario.preset, scenario.fleet = "planning", {"min_soc": 0.75}  # above the paper's target
    assert (scenario.fleet.slow_kw, scenario.fleet.target_soc) == (7.2, 0.9)


def test_a_preset_acts_on_a_file_from_init(gridlane):
    gridlane("init --set fleet.slow_kw=3")
    fleet = read_scenario("scenario.toml", ["preset=planning"]).fleet
    assert (fleet.slow_kw, fleet.daily_km) == (3, 48)
    gridlane("init planning.toml --preset planning")
    assert read_scenario("planning.toml").model_dump() == Scenario(preset="planning").model_dump()


def test_ones_own_feeder_under_the_paper_preset_gets_a_note(pencil):
    assert 'preset = "planning"' in " ".join(pencil.run(steps=1).summary["notes"])


@pytest.mark.parametrize(
    ("access", "charged_kw"),
    [
        ({"work_access": 0}, [(0, 3, 4), (65, 74, 4)]),  # both trips are made up at home
        ({"home_access": 0}, [(33, 41, 4)]),  # 4 kWh short, and 5 for the way to work
    ],
)
def test_a_vehicle_charges_only_where_it_has_a_charger_as_forecast(pencil, access, charged_kw):
    stations = pencil.run(fleet=access).stations
    assert pencil.by_step(stations, "power_kw") == pencil.during(*charged_kw)
    assert pencil.by_step(stations, "planned_kw") == pencil.during(*charged_kw)


def test_the_chance_of_plugging_in_falls_from_the_threshold_to_the_target():
    chances = [plug_in_chance(kwh, 20.0, 60.0) for kwh in (10.0, 20.0, 40.0, 60.0)]
    assert chances == pytest.approx([1, 1, 1 - 0.5**1.31, 0])


@pytest.mark.parametrize(("kwh", "share"), [(24, 1.0), (47.5, 1 - 0.5**1.31), (70, 0.0)])
def test_by_need_that_share_of_drivers_plugs_in_and_is_forecast(pencil, kwh, share):
    # The threshold is the least, 10 kWh, and 1.5 days of 10 km: 25. Half way to 70 is 47.5.
    fleet = {"routine": 2000, "plug_in": "by-need", "fast_when_parked": False}
    first = pencil.run(kwh=kwh, fleet=fleet, line_a_kw=1e5, steps=1).stations.iloc[0]
    assert first[["power_kw", "planned_kw"]].tolist() == pytest.approx([8000 * share] * 2, rel=0.06)


def test_a_second_arrival_in_a_day_is_no_second_chance(pencil):
    # A commute costs next to nothing, so both arrivals have the chance of a half-full battery.
    fleet = {"routine": 1000, "plug_in": "by-need", "fast_when_parked": False, "km_per_kwh": 50}
    fleet |= {"slow_kw": 0.01}
    results = pencil.run(kwh=40, fleet=fleet, line_a_kw=1e5, days=2)
    days = results.sessions.query("arrive_step > 0").assign(day=lambda t: t["arrive_step"] // 96)
    arrivals = days.groupby(["vehicle", "day"]).size()
    assert len(arrivals) / 2000 == pytest.approx(1 - 0.5**1.31, abs=0.04)
    assert (arrivals == 2).mean() > 0.98
    assert days["vehicle"].nunique() / 1000 == pytest.approx(1 - 0.5**2.62, abs=0.04)


def test_a_mix_of_ratings(pencil):
    fleet = {"routine": 1000, "charger_mix": [[2, 0.25], [3, 0.75]]}
    results = pencil.run(fleet=fleet, line_a_kw=1e5, steps=1)
    shares = results.sessions["max_kw"].value_counts(normalize=True).to_dict()
    assert shares == pytest.approx({2: 0.25, 3: 0.75}, abs=0.04)
    assert results.stations["planned_kw"].sum() == pytest.approx(results.sessions["max_kw"].sum())
    with pytest.raises(InputError, match=r"add up to 0\.5"):
        Scenario(fleet={"charger_mix": [[2, 0.5]]})


@pytest.mark.parametrize(("celsius", "trip_kwh"), [(-2, 6.0), (20, 5.0), (32, 5.3)])
def test_cold_and_heat_raise_consumption_and_its_forecast(pencil, celsius, trip_kwh):
    results = pencil.run(weather={"temperature_c": celsius})
    assert results.summary["driven_mwh"] == pytest.approx(2 * trip_kwh / 1000)
    assert results.stations["planned_kw"].sum() / 4 == pytest.approx(4 + 2 * trip_kwh)


def test_a_file_gives_each_trip_the_temperature_of_its_start(pencil, tmp_path):
    hours = pd.date_range("2024-01-01", periods=24, freq="h")
    path = tmp_path / "weather.csv"
    pd.DataFrame({"time": hours, "temperature_c": np.where(hours.hour < 12, -2, 20)}).to_csv(
        path, index=False
    )
    sessions = pencil.run(weather={"temperature_c": path}).sessions
    assert sessions["energy_kwh"].tolist() == pytest.approx([4, 6, 5])


@pytest.mark.parametrize(("strategy", "first_kwh"), [("asap", 0), ("cheapest", 5)])
def test_a_settled_start_is_where_the_strategy_would_have_left_it(pencil, strategy, first_kwh):
    # Energy is cheapest at 02:00, so under `cheapest` the way home is still to be made up.
    results = pencil.run(
        kwh=20, fleet={"start": "settled"}, strategy=strategy, lmp_by_hour={2: 1, 3: 1}
    )
    assert results.sessions["energy_kwh"].iloc[0] == pytest.approx(first_kwh)
    assert results.summary["stored_change_mwh"] == pytest.approx(0, abs=1e-12)


def test_a_trip_that_no_battery_covers_is_charged_off_the_map(pencil):
    results = pencil.run(fleet={"daily_km": 400, "routine": 40}, line_a_kw=1e4, days=2)
    summary, sessions = results.summary, results.sessions
    away = sessions[sessions["place"] == "away"]
    assert len(away) > 10
    assert away[["station", "bus"]].isna().all(axis=None)
    assert summary["off_feeder_mwh"] == pytest.approx(away["energy_kwh"].sum() / 1000)
    assert summary["off_feeder_cost"] == pytest.approx(100 * summary["off_feeder_mwh"])
    assert summary["driven_mwh"] == pytest.approx(results.vehicles["driven_km"].sum() / 1000)
    assert results.vehicles["soc"].min() >= 0.1 - 1e-9


def test_a_stay_that_a_limit_starves_is_a_missed_target(pencil):
    summary = pencil.run(line_a_kw=0.25, steps=40).summary  # 32 steps give 2 of its 4 kWh
    assert (summary["missed_targets"], summary["unserved_mwh"]) == (
        1,
        pytest.approx(2e-3, rel=0.01),
    )


def test_compare_values_stored_energy_and_warns_of_it(pencil, tmp_path):
    # Both drive 10 kWh. Only the first also lifts its battery by 4 kWh, which are worth 0.4.
    pencil.run(kwh=66).save(tmp_path / "low")
    pencil.run(kwh=70).save(tmp_path / "full")
    found = compare(tmp_path / "low", tmp_path / "full")
    change = found.differences.set_index("metric")["difference"]
    assert change[["ev_energy_mwh", "ev_cost", "net_cost"]].tolist() == pytest.approx(
        [-0.004, -0.4, 0], abs=1e-4
    )
    assert "4.0 kWh less stored" in " ".join(found.summary["warnings"])
    assert not compare(tmp_path / "low", tmp_path / "low").summary["warnings"]


@pytest.fixture(scope="module")
def planning_runs():
    def one(**charging):
        small = {"fleet": {"routine": 150}, "day_ahead": {"scenarios": 2}}
        return run(Scenario(preset="planning", days=2, charging=charging, **small))

    return one(strategy="asap"), one(strategy="cheapest", tariff="kepco-summer")


def test_the_books_balance_under_planning(planning_runs):
    for results in planning_runs:
        summary = results.summary
        stored_mwh = 0.9 * (summary["ev_energy_mwh"] + summary["off_feeder_mwh"])
        assert stored_mwh == pytest.approx(summary["driven_mwh"] + summary["stored_change_mwh"])


def test_a_strategy_leaves_the_drawn_travel_as_it_is(planning_runs):
    stopped = pd.concat([each.choices["vehicle"] for each in planning_runs])
    first, second = (
        each.vehicles[~each.vehicles["vehicle"].isin(stopped)][["state", "node", "driven_km"]]
        for each in planning_runs
    )
    assert len(first) > 100 * 192
    pd.testing.assert_frame_equal(first, second)
