"""Whole runs: prices, seeds, congestion, events and the Mesa model."""

import mesa
import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from gridlane.agents import Vehicle
from gridlane.grids import InputError, read_feeder
from gridlane.sim import CoSimulation, Scenario, load_results, read_scenario, run

# A hundredth of the load and of the ratings, so that a small fleet congests the feeder.
TIGHT = "grid.load_scale=0.01", "grid.max_loading_percent=1", "fleet.routine=300"


def price_file(path, start, hours, zone="America/New_York"):
    times = pd.date_range(start, periods=hours, freq="h", tz=zone)
    pd.DataFrame({"time": times, "price": np.arange(hours) - 5.0}).to_csv(path, index=False)
    return f"prices.day_ahead={path}", f"prices.timezone={zone}"


@pytest.mark.parametrize(("date", "hours"), [("03-13", 23), ("07-18", 24), ("11-06", 25)])
def test_each_hour_of_a_day_gets_its_own_price(small, tmp_path, date, hours):
    prices = price_file(tmp_path / "prices.csv", f"2022-{date}", hours)
    results = run(small(*prices, f"date=2022-{date}"))
    assert results.summary["steps"] == 4 * hours
    assert results.system["lmp"].tolist() == (np.arange(hours) - 5.0).repeat(4).tolist()
    at_supply = results.buses[results.buses["name"] == "SUB"]
    np.testing.assert_allclose(at_supply["dlmp"], results.system["lmp"], atol=1e-6)


def test_a_date_outside_the_file_is_refused_with_its_span(small, tmp_path):
    prices = price_file(tmp_path / "prices.csv", "2022-07-18", 48)
    with pytest.raises(InputError, match="covers 2022-07-18 00:00 to 2022-07-20 00:00"):
        run(small(*prices, "date=2022-07-19", "days=2"))


def test_with_no_date_the_first_whole_day_is_taken(small, tmp_path):
    results = run(small(*price_file(tmp_path / "prices.csv", "2022-07-17 22:00", 30)))
    assert results.system["lmp"][0] == -3
    assert "2022-07-18" in " ".join(results.summary["notes"])


@pytest.mark.parametrize(
    ("date", "steps", "lowest", "highest"),
    [
        ("03-13", 92, 100, 0),
        ("11-06", 100, 100, 0),
        ("05-30", 96, -1, 0),
        ("12-23", 96, 100, 3794),
    ],
)
def test_the_hard_days_of_pjm(small, shared_data, date, steps, lowest, highest):
    da, rt = (shared_data / "prices" / f"pjm_{kind}_hrl_lmps_2022.csv" for kind in ("da", "rt"))
    results = run(small(f"prices.day_ahead={da}", f"prices.real_time={rt}", f"date=2022-{date}"))
    assert (results.summary["steps"], results.summary["opf_failures"]) == (steps, 0)
    assert results.stations["dlmp"].max() > highest
    assert results.stations["dlmp"].min() < lowest


def test_a_seed_fixes_every_table_and_the_saved_scenario_repeats_it(small, tmp_path):
    scenario = small("seed=4", "days=2", "charging.strategy=random")
    scenario.stations.fast_chargers = 1
    run(scenario, out=tmp_path / "first")
    run(read_scenario(tmp_path / "first" / "scenario.toml")).save(tmp_path / "second")
    first = load_results(tmp_path / "first")
    second = load_results(tmp_path / "second")
    for name in first.tables:
        one, other = first.tables[name], second.tables[name]
        pd.testing.assert_frame_equal(one, other, obj=name)
    assert first.summary["ev_cost"] != run(small("seed=5", "days=2")).summary["ev_cost"]


def test_strategy_and_prices_leave_the_travel_alone(small):
    # Large batteries never need a stop on the way, which would delay the day.
    roomy = "fleet.capacity_kwh=2000", "fleet.long_distance=0", "fleet.no_charger_share=0"
    one = run(small(*roomy, "charging.strategy=random")).vehicles
    other = run(small(*roomy, "charging.strategy=asap", "charging.tariff=pge-tou")).vehicles
    pd.testing.assert_frame_equal(one[["state", "node"]], other[["state", "node"]])
    assert not one["power_kw"].equals(other["power_kw"])


def test_coordination_lowers_the_swing_within_the_hour(small):
    def swing_kw(results, column):
        total = results.stations.groupby("step")[column].sum().to_numpy()
        return np.ptp(total.reshape(24, 4), axis=1).mean()

    smooth, rough = (
        run(small("fleet.routine=1000", f"day_ahead.coordinate={each}"))
        for each in ("true", "false")
    )
    assert swing_kw(smooth, "coordinated_kw") < 0.1 * swing_kw(smooth, "planned_kw")
    assert swing_kw(smooth, "power_kw") < 0.7 * swing_kw(rough, "power_kw")


def test_routing_by_dlmp_picks_cheaper_buses(small):
    def markup(signal):
        by = f"routing.price={signal}", "routing.policy=q-learning", "stations.fast_chargers=99"
        results = run(small("fleet.long_distance=200", *by))
        stops = results.choices.merge(results.stations).merge(results.system[["step", "lmp"]])
        return (stops["dlmp"] - stops["lmp"]).mean()

    assert markup("dlmp") < markup("lmp")


def test_at_ten_times_the_fleet_limits_bind_and_hold():
    results = run(Scenario(fleet={"routine": 27_060}, day_ahead={"scenarios": 2}))
    stations, system = results.stations.merge(results.system), results.system
    assert (stations["dlmp"] - stations["lmp"]).max() > 100
    assert (stations["dlmp_day_ahead"] - stations["lmp_day_ahead"]).max() > 100
    assert results.summary["unserved_mwh"] > 0
    net = pp.from_json_string(results.files["feeder.json"])
    net.load["in_service"] = False
    loads = pp.create_loads(net, net.bus.index, 0.0)
    for step in system["step"][system["status"] == "congested"][::6]:
        buses = results.between("buses", step, step + 1)
        net.load.loc[loads, ["p_mw", "q_mvar"]] = buses[["p_mw", "q_mvar"]].to_numpy()
        pp.runpp(net, numba=False)
        np.testing.assert_allclose(net.res_bus["vm_pu"], buses["vm_pu"], atol=1e-6)
        assert net.res_bus["vm_pu"].min() >= 0.95 - 1e-6
        assert 99.99 < net.res_line["loading_percent"].max() < 100.001


def test_a_stop_that_a_limit_holds_back_waits_and_is_counted(pencil):
    fleet = {"routine": 3, "no_charger_share": 1, "capacity_kwh": 62, "fast_kw": 50}
    fleet |= {"target_soc": 0.9}
    choked = {"line_a_kw": 10, "stations": {"fast_chargers": 10}}
    results = pencil.run(kwh=32, commute=(84, 40), fleet=fleet, **choked)
    stops = results.sessions
    open_at_the_end = stops["depart_step"] == 96
    assert open_at_the_end.any()
    missing_kwh = (0.9 - stops["soc_out"]) * 62
    np.testing.assert_allclose(stops["unserved_kwh"], missing_kwh, atol=1e-6)
    stay_h = (stops["depart_step"] - stops["arrive_step"]) / 4
    charging_h = stops["energy_kwh"] / 50
    assert (stay_h - stops["wait_h"] - charging_h).between(-1e-6, 1).all()
    assert stops["wait_h"].min() > 1


def test_plain_power_flows_keep_the_generators_set_points(small, tmp_path):
    (tmp_path / "flat.csv").write_text("hour,all\n" + "".join(f"{h},1\n" for h in range(24)))
    empty = "fleet.routine=0", "fleet.long_distance=0", f"grid.load_shapes={tmp_path}/flat.csv"
    results = run(small("grid.feeder=case14", "grid.enforce_limits=false", *empty))
    net = read_feeder("case14")
    pp.runpp(net, numba=False)
    np.testing.assert_allclose(results.between("buses", 0, 1)["vm_pu"], net.res_bus["vm_pu"])
    assert not CoSimulation(small("grid.feeder=case14")).world.warnings


def test_without_limits_the_violations_are_recorded(small):
    summary = run(small(*TIGHT, "grid.enforce_limits=false", "charging.strategy=asap")).summary
    assert summary["max_loading_percent"] > 1.5
    assert summary["hours_over_limit"] > 0
    assert summary["unserved_mwh"] == 0


def test_a_feeder_that_fails_alone_is_named_at_the_start(small):
    (warning,) = CoSimulation(small("grid.load_scale=1.5")).world.warnings
    assert "with no vehicle on it" in warning
    assert not CoSimulation(small()).world.warnings


def test_a_failed_step_is_counted_and_has_no_price(small, monkeypatch):
    monkeypatch.setattr("gridlane.grids.feeder.engine.solve", lambda *_: None)
    results = run(small(*TIGHT, "charging.strategy=asap"))
    failed = results.system["step"][results.system["status"] == "failed"]
    assert 0 < len(failed) <= results.summary["opf_failures"]
    assert results.stations["dlmp"].isna().equals(results.stations["step"].isin(failed))
    assert f"real-time OPF failed at steps {failed.iloc[0]}" in " ".join(
        results.summary["warnings"]
    )


def test_v2g_reaches_the_feeder_as_negative_load(small):
    results = run(small("charging.strategy=optimal", "fleet.v2g_share=1"))
    exporting = results.stations[results.stations["power_kw"] < 0].merge(
        results.buses, on=["step", "bus"]
    )
    assert len(exporting)
    np.testing.assert_allclose(exporting["p_mw"] * 1000, exporting["power_kw"])
    assert results.summary["ev_cost"] < run(small("charging.strategy=optimal")).summary["ev_cost"]


def test_days_carry_over_and_a_warm_up_is_left_out(small):
    whole, warmed = run(small("days=2")), run(small("warmup_days=1"))
    second_day = whole.vehicles[whole.vehicles["step"] >= 96]
    np.testing.assert_array_equal(warmed.vehicles["soc"], second_day["soc"])
    assert warmed.summary["steps"] == 96
    assert warmed.summary["ev_energy_mwh"] < whole.summary["ev_energy_mwh"] / 2


def test_fewer_go_to_work_at_the_weekend(small):
    vehicles = run(small("fleet.routine=300", "date=2024-03-08", "days=2")).vehicles
    friday, saturday = (vehicles["state"][vehicles["step"] == s] == "W" for s in (44, 140))
    assert friday.mean() > 2 * saturday.mean()


def test_load_shapes_come_from_a_file(small, tmp_path):
    (tmp_path / "shapes.csv").write_text(
        "hour,all\n" + "".join(f"{hour},{hour / 24}\n" for hour in range(24))
    )
    system = run(small("grid.feeder=case33bw", f"grid.load_shapes={tmp_path}/shapes.csv")).system
    np.testing.assert_allclose(system["load_mw"], 3.715 * (np.arange(96) // 4) / 24)


@pytest.mark.parametrize("what", ['station="CS4"', 'line="H4-B14"'])
def test_an_outage_stops_charging_for_its_steps(small, what):
    event = f"events=[{{{what}, start_step=2, end_step=6}}]"
    results = run(small("charging.strategy=asap", event))
    power_kw = results.stations[results.stations["station"] == "CS4"]["power_kw"].to_numpy()
    assert not power_kw[2:6].any()
    assert power_kw[[1, 6]].all()
    assert (results.summary["shed_mwh"] > 0) == what.startswith("line")


def test_nobody_drives_on_a_closed_road(small):
    def crossings(*changes):
        vehicles = run(small("fleet.long_distance=0", *changes)).vehicles
        nodes = vehicles.pivot(index="step", columns="vehicle", values="node").to_numpy()
        return ((nodes[:-1] * nodes[1:] == 30) & (nodes[:-1] + nodes[1:] == 11)).sum()

    assert crossings() > 0 == crossings("events=[{road=[5, 6], start_step=0, end_step=96}]")


def test_each_aggregator_runs_its_own_strategy(small):
    own = 'aggregators=[{name="north", stations=["CS1"], strategy="asap"}]'
    stations = run(small("charging.strategy=cheapest", own)).stations
    at_midnight = stations[stations["step"] == 0].set_index("station")
    assert at_midnight["aggregator"].tolist() == ["north", *["aggregator"] * 7]
    share = at_midnight["power_kw"] / at_midnight["plugged"] / 5
    assert share["CS1"] > 0.8 > 0.5 > share[["CS3", "CS4"]].mean()


def test_a_fleet_of_zero_leaves_the_general_load(small, tmp_path):
    results = run(small("fleet.routine=0", "fleet.long_distance=0"), out=tmp_path / "none")
    assert results.summary["ev_energy_mwh"] == 0
    assert results.system["load_mw"].max() == pytest.approx(84.54)


def test_agents_are_woken_and_may_be_subclassed(small):
    class Loyal(Vehicle):
        trips = 0

        def on_depart(self):
            self.trips += 1

        def choose_station(self, request, board):
            return int(np.flatnonzero(board.open)[-1])

    model = CoSimulation(small(), vehicle_class=Loyal)
    while model.running:
        model.step()
    assert isinstance(model, mesa.Model)
    assert len(model.agents) == 70 + 8 + 1 + 1
    assert [vehicle.trips for vehicle in model.vehicles[60:]] == [1] * 10
    assert model.results().choices["station"].mode()[0] == "CS8"


@pytest.mark.parametrize(
    "key",
    [
        "grid.feeder=feeders/case33bw.m",
        "grid.feeder=feeders/case141.m",
        "roads.network=roads/SiouxFalls_net.tntp",
        "roads.network=roads/piedmont.graphml",
    ],
)
def test_it_runs_on_published_feeders_and_roads(small, shared_data, key):
    results = run(small(key.replace("=", f"={shared_data}/")))
    assert (results.summary["opf_failures"], results.summary["unserved_mwh"]) == (0, 0)
    assert results.vehicles["driven_km"].sum() > 0
    assert results.vehicles["soc"].min() >= 0.1 - 1e-6
