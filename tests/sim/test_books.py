"""The books of a run balance, whatever the scenario."""

import numpy as np
import pandas as pd
import pytest

from gridlane.sim import Scenario, run

STRATEGIES = ["priority", "asap", "cheapest", "random", "edf", "llf", "peak", "payment"]
STRATEGIES += ["optimal", "bam", "icui", "cbs"]
UNCONTROLLED = {"asap", "cheapest", "random"}


def random_scenario(seed):
    rng = np.random.default_rng(seed)

    def pick(*values):
        return values[rng.integers(len(values))]

    start = int(rng.integers(80))
    window = {"start_step": start, "end_step": start + int(rng.integers(1, 30))}
    strategy = STRATEGIES[seed % len(STRATEGIES)]
    return Scenario(
        seed=seed,
        days=pick(1, 1, 2),
        warmup_days=pick(0, 0, 1),
        fleet={
            "routine": pick(1, 6, 12) if strategy == "icui" else pick(1, 30, 90),  # many LPs a step
            "long_distance": pick(0, 4, 25),
            "no_charger_share": pick(0.0, 0.1, 0.7),
            "v2g_share": pick(0.0, 0.5),
            "capacity_kwh": pick(20.0, 62.0),
            "models": pick("uniform", "uniform", "seo"),
            **pick({}, {"taper_soc": 0.6}),
        },
        # A low loading limit makes a small fleet congest the feeder.
        grid=pick({}, {"load_scale": 0.01, "max_loading_percent": 0.9}),
        stations=pick({}, {"buses": ["CS5"]}, {"buses": ["CS4", "CS5", "LP9"], "fast_chargers": 1}),
        day_ahead={"scenarios": 3, "coordinate": pick(True, False), "rounds": pick(1, 1, 2)},
        charging={"strategy": strategy, "efficiency": pick(1.0, 0.9)},
        routing={"policy": pick("q-learning", "nearest", "optimal")},
        events=pick([], [{"station": "CS5", **window}], [{"road": [5, 6], **window}]),
    )


@pytest.fixture(scope="module", params=range(20))
def case(request):
    scenario = random_scenario(request.param)
    return scenario, run(scenario)


def by_step(table, column):
    return table.pivot(index="step", columns="vehicle", values=column).to_numpy()


def test_import_is_load_plus_losses(case):
    _, results = case
    system = results.system.set_index("step")
    demand_mw = results.buses.groupby("step")["p_mw"].sum()
    losses_mw = results.branches.groupby("step")["loss_mw"].sum()
    assert results.summary["opf_failures"] == 0
    np.testing.assert_allclose(system["import_mw"], demand_mw + losses_mw, atol=1e-6)
    served_mw = system["load_mw"] - system["shed_mw"] + system["ev_mw"]
    np.testing.assert_allclose(demand_mw, served_mw, atol=1e-6)


def test_station_power_is_the_sum_over_its_vehicles(case):
    _, results = case
    power_kw = by_step(results.vehicles, "power_kw")
    stations = results.stations.pivot(index="step", columns="station", values="power_kw")
    summed_kw = pd.DataFrame(0.0, stations.index, stations.columns)
    for stay in results.sessions.itertuples():
        steps = slice(stay.arrive_step, min(stay.depart_step, len(power_kw)))
        own_kw = power_kw[steps, stay.vehicle]
        summed_kw.iloc[steps, stations.columns.get_loc(stay.station)] += own_kw
        assert own_kw.sum() / 4 == pytest.approx(stay.energy_kwh, abs=1e-9)
        assert own_kw.max() <= stay.max_kw + 1e-9
    np.testing.assert_allclose(stations, summed_kw, atol=1e-7)
    assert results.sessions["energy_kwh"].sum() / 1000 == pytest.approx(
        results.summary["ev_energy_mwh"]
    )


def test_each_battery_changes_by_what_it_charged_less_what_it_drove(case):
    scenario, results = case
    if scenario.fleet.models != "uniform":
        capacity_kwh = results.sessions.set_index("vehicle")["capacity_kwh"]
        gained_kwh = (
            results.sessions["soc_out"] - results.sessions["soc_in"]
        ) * capacity_kwh.values
        out_kwh, efficiency = results.sessions["discharged_kwh"], scenario.charging.efficiency
        stored_kwh = (results.sessions["energy_kwh"] + out_kwh) * efficiency - out_kwh / efficiency
        np.testing.assert_allclose(gained_kwh, stored_kwh, atol=1e-9)
        return
    power_kw, efficiency = by_step(results.vehicles, "power_kw"), scenario.charging.efficiency
    stored_kwh = np.where(power_kw > 0, power_kw * efficiency, power_kw / efficiency) / 4
    used_kwh = by_step(results.vehicles, "driven_km") / scenario.fleet.km_per_kwh
    change_kwh = np.diff(by_step(results.vehicles, "soc"), axis=0) * scenario.fleet.capacity_kwh
    np.testing.assert_allclose(change_kwh, (stored_kwh - used_kwh)[1:], atol=1e-9)


def test_no_battery_or_charger_bound_is_broken(case):
    scenario, results = case
    vehicles, sessions = results.vehicles, results.sessions
    assert vehicles["soc"].between(0.1 - 1e-6, 0.9 + 1e-9).all()
    assert (vehicles["power_kw"][vehicles["state"] == "D"] == 0).all()
    assert (vehicles["driven_km"][vehicles["state"] != "D"] == 0).all()
    if not scenario.fleet.v2g_share:
        assert (vehicles["power_kw"] >= 0).all()
    if chargers := scenario.stations.fast_chargers:
        for _, stops in sessions[sessions["place"] == "stop"].groupby("station"):
            starts = stops["arrive_step"] + stops["wait_h"] * 4
            steps = np.arange(results.summary["steps"])[:, None]
            in_use = (starts.to_numpy() <= steps) & (steps < stops["depart_step"].to_numpy())
            assert in_use.sum(axis=1).max() <= chargers


def test_flexible_charging_stays_under_the_limit(case):
    scenario, results = case
    stations = results.stations
    assert (stations["power_kw"] >= -stations["export_limit_kw"] - 1e-3).all()
    if scenario.charging.strategy not in UNCONTROLLED:
        assert (stations["flexible_kw"] <= stations["limit_kw"] + 1e-3).all()


def test_coordination_keeps_each_hours_energy(case):
    _, results = case
    stations = results.stations
    hours = stations.groupby(["station", stations["step"] // 4])
    np.testing.assert_allclose(hours["coordinated_kw"].sum(), hours["planned_kw"].sum(), atol=1e-6)


def test_vehicles_pay_the_real_time_dlmp(case):
    _, results = case
    bill = (results.stations["power_kw"] * results.stations["dlmp"]).sum() / 4000
    assert results.summary["ev_cost"] == pytest.approx(bill)


def test_nothing_is_unserved_without_a_cause_or_beyond_the_need(case):
    scenario, results = case
    was_curtailed = (results.stations["bid_kw"] - results.stations["power_kw"]).max() > 1e-6
    has_cause = was_curtailed or scenario.events or scenario.fleet.taper_soc or scenario.warmup_days
    if has_cause:
        # No stay lacks more than lies between what it left with and the highest target.
        stays = results.sessions
        assert (
            stays["unserved_kwh"] <= (0.9 - stays["soc_out"]) * stays["capacity_kwh"] + 1e-6
        ).all()
    else:
        assert results.summary["unserved_mwh"] == 0


def test_the_choices_hold_the_waits_of_all_stops_that_were_chosen(case):
    _, results = case
    chosen_h, all_h = results.choices["wait_h"].sum(), results.sessions["wait_h"].sum()
    if "by the road" in " ".join(results.summary["warnings"]):
        assert chosen_h <= all_h + 1e-9
    else:
        assert chosen_h == pytest.approx(all_h)


def test_vehicles_drive_link_by_link(case):
    _, results = case
    links = results.road_links
    for kind, network in (("routine", "town"), ("long_distance", "highway")):
        allowed = set(links[links["network"] == network][["tail", "head"]].itertuples(index=False))
        nodes = by_step(results.vehicles[results.vehicles["kind"] == kind], "node")
        moves = {(a, b) for a, b in zip(nodes[:-1].flat, nodes[1:].flat, strict=True) if a != b}
        assert moves <= allowed
