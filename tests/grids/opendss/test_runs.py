"""Whole runs on a script, replayed in OpenDSS alone."""

import shutil

import mesa
import numpy as np
import pandas as pd
import pytest

from gridlane.agents.dso import Dso
from gridlane.grids import InputError
from gridlane.grids.feeder.engine import Engine
from gridlane.grids.feeder.opening import open_feeder
from gridlane.grids.feeder.shapes import Profiles
from gridlane.sim import impact, inspect, load_results, read_scenario, run, sweep
from gridlane.sim.scenario.sources import files_at
from gridlane.sim.studies.sweep.jobs import Packer, run_job

CROWDED = "batchedit load..* yearly=res\nbatchedit load.h. numcust=14\n"


def scenario(path, *changes):
    usual = "preset=planning", "fleet.adoption=1", "day_ahead.scenarios=1", "warmup_days=0"
    return read_scenario(None, [*usual, f"grid.feeder={path}", *changes])


def replay(opendss, path, results):
    """By step, OpenDSS's own circuit after it has solved with the run's charging."""
    context = opendss(f'redirect "{path}"', "set tolerance=1e-9 maxiterations=99")
    circuit, charging = context.ActiveCircuit, results.charging
    buses = results.buses.groupby("bus")["name"].first()
    for bus in charging["bus"][charging["customer"].isna()].unique():
        context.Text.Command = f"new load.{buses[bus]} bus1={buses[bus]} kv=12.47 kw=0"
    at = charging["customer"].fillna(charging["bus"].map(buses)).rename("customer")
    charging = charging.groupby(["step", at])["power_kw"].sum().reset_index()
    for name in charging["customer"].unique():
        circuit.SetActiveElement(f"load.{name}")
        own = circuit.ActiveCktElement.Properties
        like = " ".join(f"{key}={own(key).Val}" for key in ("phases", "bus1", "conn", "kv"))
        context.Text.Command = f"new load.ev_{name} {like} kw=0 pf=1 vminpu=0.5 vmaxpu=2"
    context.Text.Command = "set mode=yearly number=1 stepsize=15m"
    for step in range(96):
        context.Text.Command = "batchedit load.^ev_ kw=0"
        for row in charging[charging["step"] == step].itertuples():
            context.Text.Command = f"load.ev_{row.customer}.kw={row.power_kw}"
        context.Text.Command = "solve"
        yield circuit


def test_a_managed_run_is_what_opendss_alone_gives_and_adds_no_violation(street, opendss):
    held = " ".join(map(str, np.repeat([0.3, 0.6, 0.5, 1.0], 24)))
    path = street(f"loadshape.res.npts=96 minterval=15 mult=({held})\n{CROWDED}")
    results = run(scenario(path, "fleet.home_access=1", "fleet.daily_km=90"))
    assert results.summary["hours_congested"] > 0
    assert results.summary["hours_over_limit"] == results.summary["opf_failures"] == 0
    ours = results.bus_phases.assign(node=lambda t: t["name"] + "." + t["phase"].astype(str))
    ours, fullest = ours.pivot(index="step", columns="node", values="vm_pu"), 0
    taps = results.controls.query("element == 'Transformer.reg'")["position"].to_numpy()
    for step, circuit in enumerate(replay(opendss, path, results)):
        theirs = pd.Series(circuit.AllBusVmagPu, circuit.AllNodeNames)[ours.columns]
        assert ours.loc[step].to_numpy() == pytest.approx(theirs.to_numpy(), abs=1e-6)
        assert theirs.between(0.95 - 1e-5, 1.05 + 1e-5).all()
        circuit.Transformers.Name, circuit.Transformers.Wdg = "reg", 2
        assert circuit.Transformers.Tap == pytest.approx(taps[step])
        for name in ("t1", "t2"):
            circuit.SetActiveElement(f"transformer.{name}")
            fullest = max(fullest, circuit.ActiveCktElement.CurrentsMagAng[0] / (25 / 7.2))
    assert fullest == pytest.approx(1, abs=1e-4)
    system = results.system
    taken_mw = system["load_mw"] + system["ev_mw"] + system["losses_mw"]
    assert taken_mw.to_numpy() == pytest.approx(system["import_mw"].to_numpy(), abs=1e-7)
    assert results.summary["max_unbalance_percent"] == results.buses["unbalance_percent"].max() > 0
    dearest = results.bus_phases.groupby(["step", "bus"])["dlmp"].max().to_numpy()
    assert dearest == pytest.approx(results.buses.sort_values(["step", "bus"])["dlmp"].to_numpy())


def test_a_regulator_stays_where_the_charging_has_left_it(street, opendss):
    path = street(
        "new loadshape.flat npts=1 interval=24 mult=(.5)\nbatchedit load..* yearly=flat\n"
        "regcontrol.reg.band=3 r=9"
    )
    feeder, times = open_feeder(path, station_buses=["end"]), pd.date_range("2024", periods=4)
    own, point_mw = feeder.profiles.factors(times, 0, []), np.array([[0], [1.4], [0], [0.2]])
    demands = Profiles(feeder).demands(times.hour, np.zeros(4), own, np.zeros((4, 0)))
    context = opendss(
        f'redirect "{path}"', "new load.ev bus1=end kv=12.47 pf=1", "set mode=yearly number=1"
    )
    dso, theirs = Dso(mesa.Model(), lambda _: Engine(feeder, enforce_limits=False)), []
    for (mw,) in point_mw:
        context.Text.Command = f"load.ev.kw={1000 * mw} pf=1"
        context.Text.Command = "solve tolerance=1e-9"
        theirs.append(max(context.ActiveCircuit.AllBusVmagPu))
    assert abs(theirs[2] - theirs[0]) > 1e-3
    cleared = [dso.clear(d, 1000 * mw, 30.0) for d, mw in zip(demands, point_mw, strict=True)]
    assert [each.phases.vm_pu.max() for each in cleared] == pytest.approx(theirs, abs=1e-6)
    flows = Engine(feeder).power_flows(demands, point_mw)
    assert flows.vm_pu == pytest.approx(np.array([each.vm_pu for each in cleared]), abs=1e-6)


@pytest.mark.parametrize(
    ("control", "closed"),
    [
        ("type=time on=21.5 off=6", [*range(23), *range(85, 96)]),
        ("type=follow controlsignal=signal", [*range(40, 50)]),
    ],
)
def test_a_timed_capacitor_switches_as_in_opendss(street, opendss, control, closed):
    signal = " ".join(str(int(k in closed)) for k in range(96))
    path = street(
        f"new loadshape.signal npts=96 minterval=15 mult=({signal})\ncapcontrol.c.{control}\n"
        "new loadshape.flat npts=1 interval=24 mult=(.5)\nbatchedit load..* yearly=flat"
    )
    context = opendss(f'redirect "{path}"', "set mode=yearly number=1 stepsize=15m tolerance=1e-9")
    circuit, states, highest = context.ActiveCircuit, [], []
    for _ in range(96):
        context.Text.Command = "solve"
        circuit.Capacitors.Name = "c"
        states.append(circuit.Capacitors.States[0])
        highest.append(max(circuit.AllBusVmagPu))
    assert np.flatnonzero(states).tolist() == closed
    results = run(scenario(path, "fleet.adoption=0", "grid.enforce_limits=false", "days=2"))
    assert results.controls.query("element == 'Capacitor.c'")["position"].tolist() == 2 * states
    ours = results.bus_phases.groupby("step")["vm_pu"].max().tolist()
    assert ours == pytest.approx(2 * highest, abs=1e-6)


@pytest.mark.parametrize(("bids_kw", "status"), [([3, 3], "free"), ([30, 40], "congested")])
def test_dlmps_by_phase_are_finite_differences_of_the_cost(street, bids_kw, status):
    places = ["h1.1", "h1.2", "x2.2", "end.1", "end.2", "mid.3"]
    probes = "".join(
        f"new load.p{k} phases=1 bus1={bus} kv={0.12 if k < 3 else 7.2} kw=0 kvar=0 vminpu=0.5\n"
        for k, bus in enumerate(places)
    )
    path = street(probes + "solve\nset controlmode=off")
    feeder = open_feeder(path, station_buses=["h1", "h2"], min_voltage_pu=0.975)
    engine, bid_mw = Engine(feeder), np.array(bids_kw) / 1000

    def solve(**more_kw):
        shapes = {"all": 1.0} | {f"{name} [kW]": kw for name, kw in more_kw.items()}
        return engine.solve(Profiles(feeder).from_factors(shapes), bid_mw, 40.0)

    result = solve()
    assert result.status == status
    nodes = [f"{feeder.bus_names[b]}.{p}" for b, p in zip(*feeder.phases[:2], strict=True)]
    dlmp = pd.Series(result.phases.dlmp, nodes)[places].to_numpy()
    costs = np.array([[solve(**{f"p{k}": kw}).cost for kw in (0.02, -0.02)] for k in range(6)])
    assert dlmp == pytest.approx((costs[:, 0] - costs[:, 1]) / 4e-5, rel=2e-3)
    assert abs(dlmp[3] - dlmp[4]) > 0.02


def test_bids_far_past_the_limits_are_curtailed_though_taps_jump(shared_data):
    path = shared_data / "feeders" / "opendss" / "ieee13" / "IEEE13Nodeckt.dss"
    feeder = open_feeder(path, chargers="customers", station_buses=[])
    engine, peak_mw = Engine(feeder), feeder.customers["peak_mw"].to_numpy()
    for factor in (0.9, 0.93):
        demand = Profiles(feeder).from_factors({"all": factor})
        result = engine.solve(demand, peak_mw, 30.0)
        assert (result.status, result.violations) == ("congested", ())
        assert result.point_mw.sum() > 0.04


def test_charging_that_is_held_back_from_a_jump_of_a_tap_counts_as_congested(street):
    feeder = open_feeder(street("regcontrol.reg.r=12"), station_buses=["end"])
    demand, bid_mw = Profiles(feeder).from_factors({"all": 0.5}), np.array([1.0])
    result = Engine(feeder).solve(demand, bid_mw, 30.0)
    assert result.point_mw < 0.9
    assert result.phases.vm_pu.max() < 1.05 - 1e-4  # short of the limit, so there is no dual
    broken = Engine(feeder, enforce_limits=False).solve(demand, bid_mw, 30.0).violations
    assert (result.status, result.binding, result.violations) == ("congested", broken[:1], ())
    assert Engine(feeder).solve(demand, bid_mw / 2, 30.0).status == "free"


def day_kwh(path):
    """From the source, and lost."""
    feeder, times = open_feeder(path), pd.date_range("2024-03-04", periods=96, freq="15min")
    own = feeder.profiles.factors(times, 0, [])
    demands = Profiles(feeder).demands(times.hour, np.zeros(96), own, np.zeros((96, 0)))
    flows = Engine(feeder).power_flows(demands, np.zeros((96, 8)))
    return 250 * flows.import_mw.sum(), 250 * flows.loss_mw.sum()


def test_a_day_of_quarters_gives_its_known_energy(shared_data):
    path = shared_data / "feeders" / "opendss" / "smartds_austin" / "Master.dss"
    assert day_kwh(path) == pytest.approx((10212.12, 360.245), rel=2e-6)


def test_a_day_of_minutes_is_opendss_s_day_of_their_means(shared_data, opendss):
    path = shared_data / "feeders" / "opendss" / "european_lv" / "Master.dss"
    context = opendss(f'redirect "{path}"', "set mode=yearly number=1 stepsize=15m tolerance=1e-8")
    circuit, theirs = context.ActiveCircuit, np.zeros(2)
    for shape in circuit.LoadShapes:
        if shape.Npts == 1440:
            shape.Pmult = np.repeat(np.reshape(shape.Pmult, (96, 15)).mean(axis=1), 15)
    for _ in range(96):
        circuit.Solution.Solve()
        theirs += -circuit.TotalPower[0] / 4, circuit.Losses[0] / 4000
    ours = day_kwh(path)
    assert ours == pytest.approx(theirs, rel=1e-5)
    assert ours[0] == pytest.approx(522.37, rel=1e-3)  # by the minute


@pytest.fixture
def scattered(street, tmp_path):
    """A script whose files lie beside and above it."""
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / "Day.csv").write_text("0.2\n0.4\n0.9\n0.6\n")
    path = street(
        "edit loadshape.res mult=(file=..\\day.csv)\nbuscoords xy.txt\nshow voltages",
        "own/model/Master.DSS",
    )
    (path.parent / "xy.txt").write_text("sub 0 0\nhead 1 0\nmid 2 0\nend 3 0\nh1 2 1\nh2 3 1")
    return path


def test_results_and_jobs_carry_the_script_and_run_again_elsewhere(scattered, tmp_path):
    plan, packer = scenario(scattered, "grid.enforce_limits=false"), Packer()
    assert [path.name for path in files_at(scattered)] == ["Master.DSS", "Day.csv", "xy.txt"]
    job = packer.job(plan, lambda each: {"peak_mw": run(each).summary["peak_mw"]})
    first = run(plan)
    first.save(tmp_path / "first")
    assert any("show (Master.DSS, line 26)" in note for note in first.summary["notes"])
    assert "unbalance reaches" in (tmp_path / "first" / "report.html").read_text(encoding="utf-8")
    assert inspect(scattered)["Phases"] == "20 nodes"
    (tmp_path / "reuse.dss").write_text("redirect first/feeder.dss")
    with pytest.raises(InputError, match=r"feeder\.dss"):  # results never replace an input
        sweep(scenario(tmp_path / "reuse.dss"), out=tmp_path / "first", force=True)

    shutil.rmtree(tmp_path / "own")
    assert run_job(job, packer.files) == {"peak_mw": first.summary["peak_mw"]}
    shutil.move(tmp_path / "first", tmp_path / "moved")
    again = run(tmp_path / "moved" / "scenario.toml")
    pd.testing.assert_frame_equal(again.bus_phases, load_results(tmp_path / "moved").bus_phases)
    assert again.files["feeder_drawing.json"] == first.files["feeder_drawing.json"]


def test_a_sweep_s_folder_holds_the_script(scattered, tmp_path):
    plan = scenario(scattered, "grid.enforce_limits=false")
    first = sweep(plan, out=tmp_path / "first", workers=1)
    assert sum("show (Master.DSS, line 26)" in note for note in first.summary["notes"]) == 1
    shutil.rmtree(tmp_path / "own")
    shutil.move(tmp_path / "first", tmp_path / "moved")
    again = run(tmp_path / "moved" / "scenario.toml")
    assert again.summary["peak_mw"] == first.runs["peak_mw"].item()


def test_runopp_is_refused(street):
    with pytest.raises(InputError, match="runopp cannot solve a feeder by phase"):
        run(scenario(street(), "grid.engine=pandapower"))


def test_a_moved_study_runs_again_without_its_script(street, tmp_path):
    path, options = street(CROWDED), {"adoption": 1, "control": "tou", "placements": 1}
    brief = read_scenario(None, ["days=1", "warmup_days=0"])
    first = impact(path, scenario=brief, out=tmp_path / "first", **options)
    path.unlink()
    shutil.move(tmp_path / "first", tmp_path / "moved")
    again = impact(scenario=tmp_path / "moved" / "scenario.toml", **options)
    pd.testing.assert_frame_equal(again.cases, first.cases)
