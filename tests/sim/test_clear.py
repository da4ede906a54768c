"""`clear` against a multi-period AC OPF in Ipopt, against `runpp`, and as a command."""

import casadi as ca
import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from gridlane.agents import Sessions
from gridlane.agents.charging.response import best_response
from gridlane.agents.market.market import Market
from gridlane.grids import InputError, read_feeder
from gridlane.sim import Scenario, clear, load_results, run

MIDNIGHT, STEPS, KV = pd.Timestamp("2024-03-04"), 12, 10.0
LINES = [(0, 1, 1.0, 1.0), (1, 2, 4.0, 2.0), (1, 3, 2.0, 1.5)]  # from, to, ohms
LOAD_MVA = np.array([0, 0.3 + 0.1j, 0.2 + 0.05j, 0.25 + 0.05j])
SHAPE = np.repeat([1.0, 0.6, 0.8], 4)
SUN = np.repeat([0.0, 0.8, 1.0], 4)
USUAL = {
    "lmp": np.repeat([60.0, 30.0, 45.0], 4) + np.tile([0.9, 0.0, 0.3, 0.6], 3),
    "mva": (9.0, 9.0, 9.0),
    "min_pu": 0.9,
    "feed_kw": 0.0,
    "efficiency": 1.0,
    "wear": 0.0,
    "slope": 0.0,
    "kwh": 1.0,
    "solar_mw": 0.0,  # at bus 2, times SUN
    "generator": None,  # at bus 2: most MW, most Mvar either way, price, price of the square
}
CASES = {
    "losses": {},
    "congestion": {"mva": (1.6, 9.0, 0.75)},
    "voltage": {"min_pu": 0.955, "efficiency": 0.9},
    "v2g": {
        "mva": (1.6, 0.7, 9.0),
        "feed_kw": 300.0,
        "efficiency": 0.92,
        "wear": 0.002,
        "kwh": 0.4,
    },
    "generator": {"mva": (1.3, 9.0, 9.0), "generator": (0.5, 0.0, 40.0, 20.0)},
    "reactive": {"mva": (1.3, 9.0, 9.0), "min_pu": 0.975, "generator": (0.3, 0.3, 50.0, 10.0)},
    "negative": {"mva": (1.8, 9.0, 9.0), "lmp": USUAL["lmp"] - 40},
    "slope": {"slope": 40.0},
    "spill": {"mva": (9.0, 0.6, 9.0), "solar_mw": 1.45},
    "spill at 1.1 pu": {"solar_mw": 4.0, "feed_kw": 100.0, "wear": 0.002, "efficiency": 0.9},
    "too much": {"mva": (1.1, 9.0, 9.0), "kwh": 1.3},
}


def small_log(case):
    first, end = np.array([0, 0, 2, 3, 1, 5]), np.array([12, 9, 12, 10, 7, 12])
    return pd.DataFrame(
        {
            "arrival": MIDNIGHT + pd.to_timedelta(15 * first, "min"),
            "departure": MIDNIGHT + pd.to_timedelta(15 * end, "min"),
            "energy_kwh": case["kwh"] * np.array([400, 300, 350, 250, 150, 200]),
            "max_kw": 400.0,
            "discharge_kw": case["feed_kw"],
            "capacity_kwh": 700.0,
            "initial_kwh": 120.0,
            "min_kwh": 20.0,
            "bus": [2, 3, 2, 3, 1, 3],
        }
    ), (first, end)


def cleared(case, folder):
    net = pp.create_empty_network()
    pp.create_buses(net, 4, KV, name=list("SABC"), min_vm_pu=case["min_pu"], max_vm_pu=1.1)
    pp.create_ext_grid(net, 0)
    for (a, b, r, x), mva in zip(LINES, case["mva"], strict=True):
        pp.create_line_from_parameters(net, a, b, 1, r, x, 0, mva / KV / 3**0.5)
    pp.create_loads(net, [1, 2, 3], LOAD_MVA[1:].real, LOAD_MVA[1:].imag)
    if case["generator"]:
        mw, mvar, price, square = case["generator"]
        ranges = {"min_p_mw": 0, "max_p_mw": mw, "min_q_mvar": -mvar, "max_q_mvar": mvar}
        unit = pp.create_sgen(net, 2, 0.0, controllable=True, **ranges)
        pp.create_poly_cost(net, unit, "sgen", price, cp2_eur_per_mw2=square)
    pp.create_sgen(net, 2, case["solar_mw"], type="PV", controllable=False)
    pp.to_json(net, str(folder / "net.json"))
    times = pd.date_range(MIDNIGHT, periods=96, freq="15min")
    shapes = {"time": times, "all": np.resize(SHAPE, 96), "pv": np.resize(SUN, 96)}
    pd.DataFrame(shapes).to_csv(folder / "load.csv", index=False)
    return clear(
        small_log(case)[0],
        folder / "net.json",
        pd.Series(case["lmp"], times[:STEPS]),
        scenario=Scenario(grid={"load_shapes": str(folder / "load.csv")}),
        price_slope=case["slope"],
        efficiency=case["efficiency"],
        wear_per_kwh=case["wear"],
    )


def by_ipopt(case, mean_mw):
    """The cost, the unserved kWh and the DLMPs, in rectangular voltages and MW."""
    (log, (first, end)), opti, efficiency = small_log(case), ca.Opti(), case["efficiency"]
    charge, discharge = opti.variable(6, STEPS), opti.variable(6, STEPS)
    missing, made = opti.variable(6), opti.variable(2, STEPS)
    e, f = opti.variable(3, STEPS), opti.variable(3, STEPS)
    opti.set_initial(e, 1)
    for v, row in log.iterrows():
        there = np.array([first[v] <= t < end[v] for t in range(STEPS)], float)[None]
        opti.subject_to(opti.bounded(0, charge[v, :], there * 0.4))
        opti.subject_to(opti.bounded(0, discharge[v, :], there * case["feed_kw"] / 1000))
        gained = ca.cumsum(charge[v, :] * efficiency - discharge[v, :] / efficiency, 1) / 4
        opti.subject_to(opti.bounded(-0.1, gained, 0.58))
        opti.subject_to(gained[-1] + missing[v] >= row.energy_kwh / 1000)
    opti.subject_to(missing >= 0)
    mw, mvar, price, square = case["generator"] or (0, 0, 0, 0)
    opti.subject_to(opti.bounded(0, made[0, :], mw + case["solar_mw"] * SUN[None]))
    opti.subject_to(opti.bounded(-mvar, made[1, :], mvar))

    cost, peaks, balances = case["wear"] * 1000 * ca.sum1(ca.sum2(charge + discharge)) / 4, 0, []
    for t in range(STEPS):
        re, im, out = ca.vertcat(1, e[:, t]), ca.vertcat(0, f[:, t]), [[0, 0] for _ in range(4)]
        for (a, b, r, x), mva in zip(LINES, case["mva"], strict=True):
            y, du, dv = KV**2 / (r + 1j * x), re[a] - re[b], im[a] - im[b]
            current = y.real * du - y.imag * dv, y.real * dv + y.imag * du
            opti.subject_to(current[0] ** 2 + current[1] ** 2 <= mva**2)
            for bus, sign in ((a, 1), (b, -1)):
                out[bus][0] += sign * (re[bus] * current[0] + im[bus] * current[1])
                out[bus][1] += sign * (im[bus] * current[0] - re[bus] * current[1])
        for bus in (1, 2, 3):
            drawn = sum(charge[v, t] - discharge[v, t] for v in np.flatnonzero(log["bus"] == bus))
            load = LOAD_MVA[bus] * SHAPE[t]
            balances.append(out[bus][0] + drawn - made[0, t] * (bus == 2) + load.real == 0)
            opti.subject_to(balances[-1])
            opti.subject_to(out[bus][1] - made[1, t] * (bus == 2) + load.imag == 0)
            opti.subject_to(opti.bounded(case["min_pu"] ** 2, re[bus] ** 2 + im[bus] ** 2, 1.1**2))
        cost += (case["lmp"][t] * out[0][0] + price * made[0, t] + square * made[0, t] ** 2) / 4
        peaks += case["slope"] / 2 * (out[0][0] - mean_mw) ** 2 / 4
    penalty = (500 + 2 * case["lmp"].max() + 1000 * case["wear"]) / efficiency
    opti.minimize(cost + peaks + penalty * ca.sum1(missing))
    opti.solver("ipopt", {"print_time": False, "expand": True}, {"print_level": 0, "sb": "yes"})
    found = opti.solve()
    duals = found.value(ca.vertcat(*map(opti.dual, balances))).reshape(STEPS, 3) * 4
    return found.value(cost), found.value(missing).sum() * 1000, duals


@pytest.mark.parametrize("name", CASES)
def test_it_agrees_with_a_multi_period_opf(name, tmp_path):
    case = USUAL | CASES[name]
    results = cleared(case, tmp_path)
    summary, buses = results.summary, results.buses[results.buses["bus"] > 0]
    cost, unserved_kwh, dlmp = by_ipopt(case, results.system["import_mw"].mean())
    ours = summary["supply_cost"] + summary["generation_cost"] + summary["wear_cost"]
    assert ours == pytest.approx(cost, rel=1e-4)
    assert summary["unserved_kwh"] == pytest.approx(unserved_kwh, abs=0.02)
    assert (unserved_kwh > 1) == (name == "too much")
    assert summary["gap"] < (1e-3 if name == "negative" else 1e-5)
    assert buses["dlmp"].to_numpy() == pytest.approx(
        np.abs(dlmp).ravel() * np.sign(buses["dlmp"]), rel=2e-3, abs=0.02
    )
    parts = buses[["dlmp_energy", "dlmp_loss", "dlmp_congestion", "dlmp_voltage"]]
    assert parts.sum(axis=1).to_numpy() == pytest.approx(buses["dlmp"].to_numpy())
    assert (buses["dlmp_congestion"].abs() > 0.1).any() == (min(case["mva"]) < 9)
    assert (buses["dlmp_voltage"].abs() > 0.1).any() == (case["min_pu"] > 0.9 or "pu" in name)
    assert (summary["discharged_kwh"] > 1) == bool(case["feed_kw"])
    assert (results.system["spilled_mw"].max() > 0.01) == bool(case["solar_mw"])
    assert not (results.system["violations"] != "").any()


def night_log(count, buses, rng, kwh=30.0):
    arrival = rng.normal(19, 2, count).clip(12, 23.9)
    stay_h = rng.uniform(6, 12, count)
    return pd.DataFrame(
        {
            "arrival": MIDNIGHT + pd.to_timedelta((arrival * 60).round(), "min"),
            "departure": MIDNIGHT + pd.to_timedelta(((arrival + stay_h) * 60).round(), "min"),
            "energy_kwh": rng.uniform(0.3, 1.7, count) * kwh,
            "max_kw": 11.0,
            "bus": rng.choice(buses, count),
        }
    )


def test_on_many_buses_limits_hold_in_runpp_and_no_vehicle_gains_by_leaving_its_schedule(rng):
    net, log = read_feeder("case33bw"), night_log(700, np.arange(1, 33), rng)
    scenario = Scenario(grid={"min_voltage_pu": 0.9})
    results = clear(log, "case33bw", scenario=scenario, efficiency=0.9)
    assert results.summary["unserved_kwh"] == 0
    assert results.summary["hours_congested"] > 1

    schedule = results.schedule.assign(bus=log["bus"].to_numpy()[results.schedule["session"]])
    net.load = net.load.iloc[:0]
    pp.create_loads(net, net.bus.index, 0.0)
    lowest_pu = []
    for step in results.system.nsmallest(3, "min_voltage_pu")["step"]:
        buses = results.buses[results.buses["step"] == step]
        net.load["p_mw"], net.load["q_mvar"] = buses["p_mw"].to_numpy(), buses["q_mvar"].to_numpy()
        drawn_mw = (
            schedule[schedule["time"] == results.system["time"][step]]["charge_kw"].sum() / 1000
        )
        assert buses["p_mw"].sum() == pytest.approx(results.system["load_mw"][step] + drawn_mw)
        pp.runpp(net, numba=False)
        lowest_pu.append(net.res_bus["vm_pu"].min())
    assert 0.9 - 1e-6 < min(lowest_pu) < 0.9001

    least = 0.0
    for bus, own in log.groupby("bus"):
        price = results.buses[results.buses["bus"] == bus]["dlmp"].to_numpy()
        steps = [(own[end] - MIDNIGHT) / pd.Timedelta("15min") for end in ("arrival", "departure")]
        sessions = Sessions.of(*steps, own["energy_kwh"], 11.0)
        best = best_response(sessions, price, price, step_h=0.25, efficiency=0.9)
        least += best.net_kw(len(price)) @ price / 4000
    assert 0 <= 1 - least / results.summary["ev_cost"] <= results.summary["gap"] + 1e-6 < 1e-3


def test_a_slope_buys_a_lower_peak_for_a_little_cost(rng):
    log = night_log(500, [5, 12, 24], rng, kwh=20.0)
    scenario = Scenario(grid={"enforce_limits": False, "load_scale": 0.5})
    flat, sloped = (
        clear(log, "case33bw", scenario=scenario, price_slope=s).summary for s in (0, 5)
    )
    assert sloped["peak_mw"] < 0.9 * flat["peak_mw"]
    assert flat["supply_cost"] < sloped["supply_cost"] < 1.02 * flat["supply_cost"]


@pytest.mark.parametrize("changes", [(), ("fleet.v2g_share=0.5", "preset=planning")])
def test_a_run_does_no_better_than_hindsight(small, changes):
    results = run(small("charging.strategy=asap", *changes))
    summary = clear(results).summary
    on_feeder = results.sessions.dropna(subset="bus")
    gained_kwh = (on_feeder["soc_out"] - on_feeder["soc_in"]) @ on_feeder["capacity_kwh"]
    assert summary["energy_kwh"] == pytest.approx(gained_kwh)
    assert 0 < summary["run"]["added_cost"] - summary["added_cost"] < summary["run"]["added_cost"]
    assert (summary["discharged_kwh"] > 0) == bool(changes)
    assert not summary["warnings"]


def test_the_command_takes_buses_by_name_or_number_and_a_run(gridlane, tmp_path):
    rows = (
        "arrival,departure,energy_kwh,max_kw,bus\n"
        + "2024-03-04 18:10,2024-03-05 07:00,9,7,{}\n" * 2
    )
    number = read_feeder("rbts4").bus.query("name == 'CS4'").index[0]
    (tmp_path / "log.csv").write_text(rows.format("CS4", number))
    assert "2 sessions" in gridlane("clear log.csv --feeder rbts4 --prices pge-tou --out a")
    results = load_results(tmp_path / "a")
    assert results.sessions["bus"].tolist() == [number, number]
    assert results.system["time"].iloc[[0, -1]].astype(str).tolist() == [
        "2024-03-04 00:00:00",
        "2024-03-05 06:45:00",
    ]
    assert results.schedule["charge_kw"].sum() / 4 == pytest.approx(18)
    assert {"load", "prices", "parts"} <= results.figures().keys()

    (tmp_path / "log.csv").write_text(rows.format("CS4", "CS44"))
    assert "no bus 'CS44'" in gridlane("clear log.csv --feeder rbts4 --out b", code=2)
    assert "--feeder" in gridlane("clear log.csv --out b", code=2)
    assert "not of a run" in gridlane("clear a --out b", code=2)
    assert "not of a run" in gridlane("clear a --scenario a/scenario.toml --out b", code=2)
    gridlane(
        "run --set fleet.routine=20 --set fleet.long_distance=0 --set day_ahead.scenarios=1 --out r"
    )
    assert "in hindsight" in gridlane("clear r --out b")


def street(folder, solar_mw=0.0):
    """A house at the end of a cable, and a bus that is out of service."""
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 0.4, name=["supply", "house", "shed"], in_service=[True, True, False])
    pp.create_ext_grid(net, 0)
    pp.create_lines(net, [0, 1], [1, 2], 0.4, "NAYY 4x50 SE")
    pp.create_load(net, 1, 0.004)
    pp.create_sgen(net, 1, solar_mw)
    pp.to_json(net, str(folder / "street.json"))
    log = {"arrival": [MIDNIGHT], "departure": MIDNIGHT + pd.Timedelta("3h"), "energy_kwh": 12}
    return pd.DataFrame(log | {"bus": "house"}), folder / "street.json"


def test_its_folder_holds_what_repeats_it(gridlane, tmp_path):
    log, feeder = street(tmp_path)
    log.to_csv("log.csv", index=False)
    times = pd.date_range(MIDNIGHT, periods=3, freq="h")
    pd.DataFrame({"time": times, "price": [70, 20, 45]}).to_csv("prices.csv", index=False)
    gridlane(
        "clear log.csv --feeder street.json --prices prices.csv --max-kw 22 --efficiency 0.8 "
        "--wear 0.01 --price-slope 900 --set grid.min_voltage_pu=0.98 --out a"
    )
    feeder.unlink()
    first = load_results("a")
    assert first.summary["hours_congested"] > 0
    gridlane(
        "clear --scenario a/scenario.toml --feeder a/feeder.json --prices a/system.parquet "
        f"--max-kw {first.summary['max_kw']} --out b",
        first.summary["source"],
    )
    again = load_results("b")
    assert again.summary["wear_cost"] == pytest.approx(0.01 * 12 / 0.8)
    assert again.buses["dlmp"].tolist() == pytest.approx(first.buses["dlmp"].tolist(), nan_ok=True)


def test_a_run_is_cleared_at_a_slope_only_if_one_is_asked_for(gridlane, pencil, tmp_path):
    run(pencil.scenario(day_ahead={"price_slope": 7}), out=tmp_path / "run")
    gridlane("clear run --out a")
    gridlane("clear run --set day_ahead.price_slope=3 --out b")
    gridlane("clear run --scenario b/scenario.toml --out c")
    assert [load_results(out).summary["price_slope"] for out in "abc"] == [0, 3, 3]
    assert clear(tmp_path / "run").summary["price_slope"] == 0


@pytest.mark.parametrize(("lmp", "slope"), [(40.0, 0), (0.0, 0), (-40.0, 0), (40.0, 5000)])
def test_generation_is_spilled_only_as_far_as_a_limit_asks(tmp_path, lmp, slope):
    prices = pd.Series([lmp, lmp + 20, lmp - 1], pd.date_range(MIDNIGHT, periods=3, freq="h"))
    results = clear(*street(tmp_path, 0.07), prices, price_slope=slope)
    highest_pu = results.buses.groupby("step")["vm_pu"].max()
    assert highest_pu.to_numpy() == pytest.approx(1.05, abs=1e-4)
    at_house = results.buses.query("bus == 1")["dlmp"].to_numpy()
    assert (at_house < 0.01).all()
    assert (at_house > min(lmp, 0) - 3).all()


def test_a_market_run_moves_charging_into_the_sun_that_would_be_spilled(small, tmp_path):
    net = read_feeder("create_kerber_landnetz_kabel_1")
    pp.create_sgens(net, net.load["bus"], 0.02, type="PV")
    pp.to_json(net, str(tmp_path / "sunny.json"))
    times = pd.date_range(MIDNIGHT, periods=48, freq="h")
    dear_at_noon = {"time": times, "price": 60 - 3 * abs(times.hour - 12)}
    pd.DataFrame(dear_at_noon).to_csv(tmp_path / "lmp.csv", index=False)
    keys = "preset=planning", "fleet.routine=20", "fleet.long_distance=0", "warmup_days=0"
    keys += f"grid.feeder={tmp_path / 'sunny.json'}", f"prices.day_ahead={tmp_path / 'lmp.csv'}"
    market, by_price = (run(small(*keys, f"charging.strategy={s}")) for s in ("market", "cheapest"))
    assert 0 < market.summary["spilled_mwh"] < 0.9 * by_price.summary["spilled_mwh"]
    lowest = market.buses.groupby("step")["dlmp"].min()[market.system["spilled_mw"] > 0]
    assert lowest.to_numpy() == pytest.approx(0, abs=0.5)
    assert (market.system["violations"] == "").all()


def test_a_bus_that_is_out_of_service_is_named_as_the_log_names_it(tmp_path):
    log, feeder = street(tmp_path)
    with pytest.raises(InputError, match="the sessions' bus 'shed' is out of service"):
        clear(log.assign(bus="shed"), feeder)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda log: log.drop(columns="bus"), "column `bus`"),
        (lambda log: log.assign(bus=None), "name no bus"),
    ],
)
def test_a_session_needs_a_bus(change, message, rng):
    with pytest.raises(InputError, match=message):
        clear(change(night_log(3, [1], rng)), "case33bw")


def test_limits_are_forced_when_the_effort_is_spent(rng, monkeypatch):
    monkeypatch.setattr(Market, "_is_spent", lambda market: True)
    scenario = Scenario(grid={"min_voltage_pu": 0.9})
    results = clear(night_log(700, np.arange(1, 33), rng), "case33bw", scenario=scenario)
    assert results.summary["min_voltage_pu"] > 0.9 - 1e-6
    assert results.summary["unserved_kwh"] < 1e-3 * results.summary["energy_kwh"]
    assert results.system["curtailed_mw"].max() == 0
    assert "proven only to be within" in results.summary["warnings"][-1]
