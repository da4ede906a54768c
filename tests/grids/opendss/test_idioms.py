"""Small circuits that are written as published ones are, against OpenDSS alone."""

import numpy as np
import pandas as pd
import pytest

from gridlane.grids.feeder.opendss import mixing, model, solver
from gridlane.grids.feeder.opendss.script.reader import script_files
from gridlane.grids.feeder.opening import open_feeder

BASES = "set voltagebases=[12.47 4.16 .416 .208]\ncalcv\n"
OPEN_DELTA = f"""
new transformer.ab phases=1 buses=[end.1.0 d.1.2] conns=[w d] kvs=[7.2 4.16] kvas=[500 500]
new transformer.bc phases=1 buses=[end.2.0 d.2.3] conns=[w d] kvs=[7.2 4.16] kvas=[500 500]
new line.d d far length=2 c1=0 c0=0
new load.vee phases=2 bus1=far.2.3.1 conn=delta kv=4.16 kw=200
{BASES}"""
FOUR_WIRE = f"""
new transformer.lv buses=[end n.1.2.3.4] conns=[d w] kvs=[12.47 .416] kvas=[99 99]
new reactor.earth phases=1 bus1=n.4 r=.5 x=0
new line.n phases=4 bus1=n.1.2.3.4 bus2=far.1.2.3.4 r1=.1 x1=.02 r0=.1 x0=.02
new load.far phases=1 bus1=far.2.4 kv=.24 kw=9
{BASES}"""
AUTO = f"""
new autotrans.t xhx=5 buses=[end low] conns=[s w] kvs=[12.47 4.16] kvas=[900 900]
new regcontrol.t transformer=t winding=2 vreg=122 band=1 ptratio=20
new load.low bus1=low kv=4.16 kw=100
{BASES}"""
IDIOMS = {
    "open delta": OPEN_DELTA,
    "four wires": FOUR_WIRE,
    "allocated": "load.shop.xfkva=500 allocationfactor=.7\nload.h1.kwh=900 kwhdays=30 cfactor=4\n"
    "new energymeter.m line.a 1 option=R action=C peakcurrent=(30 30 80)\nsolve\nallocateloads",
    "a switch that is due to open": "new line.tie head end switch=y\n"
    "new swtcontrol.tie switchedobj=line.tie normal=open action=open lock=no\n"
    "disable regcontrol.reg\ndisable capcontrol.c",
    "a generator that holds a voltage": "disable regcontrol.reg\ndisable capcontrol.c\n"
    "new generator.g bus1=end kv=12.47 kw=1 model=3 vpu=.98 maxkvar=900 minkvar=-900 pvfactor=.5",
    "two sources": "new vsource.two bus1=end basekv=12.47 pu=1.02 mvasc3=40 mvasc1=40",
    "estimated": "load.shop.xfkva=500\nnew energymeter.m line.a 1 peakcurrent=(30 30 80)\n"
    "solve\nestimate",
    "an open capacitor": "capcontrol.c.on=9999 off=-9999\nopen capacitor.c 1",
    "an open phase of a capacitor": "disable capcontrol.c\nopen capacitor.c 1 2\ndisable line.none",
    "a regulated autotransformer": f"{AUTO}load.low.kw=600",
    "a grounding reactor": "new transformer.n buses=(end n.1.2.3.4) conns=(d w) kvs=(12.47 4.16)\n"
    "new reactor.n bus1=n.4 bus2=n.0 phases=1 x=.5\n"
    f"new load.n phases=1 bus=n.1 kv=2.4 kva=(90) pf=.95 mode=4 cvrwatts=.8 cvrvars=3\n{BASES}",
    "a driver": "set totaltime=0 ' a timer\nsolve\n_SolveDirect\nbuscoords gone.csv\ninterpolate\n"
    "set markswitches=y\nfileedit @lastexportfile\n\x1a",
}


@pytest.mark.parametrize("case", IDIOMS)
def test_voltages_and_losses_are_opendss_s(street, solved, nominal, by_node, case):
    feeder = open_feeder(street(IDIOMS[case]), station_count=1)
    network, demand = feeder.network(), nominal(feeder)
    flow = network.flow(demand, network.setting(demand))
    lines = "" if case == "a driver" else IDIOMS[case].replace("estimate", "allocateloads")
    _, circuit, theirs = solved(street(f"{lines}\nsolve", "alone.dss"))
    theirs = theirs[[not name.endswith(".4") for name in theirs.index]]
    assert by_node(feeder, flow, network).to_dict() == pytest.approx(theirs.to_dict(), abs=1e-6)
    assert 1e6 * network.readings(flow).loss_mw.sum() == pytest.approx(circuit.Losses[0], rel=2e-3)


@pytest.mark.parametrize(
    ("more", "back", "base_v"),
    [(OPEN_DELTA, [1, 2, 0], 4160), (FOUR_WIRE, [3, 3, 3], 416 / 3**0.5)],
    ids=["between phases", "to the neutral"],
)
def test_voltages_may_be_those_that_customers_get(
    street, solved, nominal, by_node, more, back, base_v
):
    assert any("voltages_to_ground" in note for note in open_feeder(street(more)).notes)
    feeder = open_feeder(street(more), station_buses=["far"], voltages_to_ground=False)
    network, demand = feeder.network(), nominal(feeder)
    flow = network.flow(demand, network.setting(demand))
    _, circuit, _ = solved(street(more))
    circuit.SetActiveBus("far")
    volts = np.asarray(circuit.ActiveBus.Voltages).view(complex)
    ours = by_node(feeder, flow, network)[["far.1", "far.2", "far.3"]]
    assert ours.to_numpy() == pytest.approx(np.abs(volts[:3] - volts[back]) / base_v, abs=1e-6)
    nudge = network.setting(demand, 1e-4)
    up, down = (network.flow(demand, k * nudge, flow, hold=True).values for k in (1, -1))
    rows = np.arange(len(network.limits))[network.limits.voltages]
    assert network.slopes(flow, rows) @ nudge == pytest.approx((up - down)[rows] / 2, abs=2e-8)


@pytest.mark.parametrize("levels", ["12.47", "12.47 .24", "12.47 .12"])
def test_a_base_of_another_level_gives_way_to_the_rating(street, nominal, by_node, levels):
    def voltages(more):
        feeder = open_feeder(street(more))
        network, demand = feeder.network(), nominal(feeder)
        return by_node(feeder, network.flow(demand, network.setting(demand)), network), feeder.notes

    ours, notes = voltages(f"set voltagebases=[{levels}]\ncalcv")
    pd.testing.assert_series_equal(ours, voltages("")[0], atol=1e-3)
    assert any("do not fit 4 buses" in note for note in notes)


def test_an_autotransformer_s_tap_goes_back_for_the_next_flow(street, nominal):
    feeder = open_feeder(street(AUTO), station_buses=["low"])
    network, demand = feeder.network(), nominal(feeder)
    first, busy, again = (network.flow(demand, network.setting(demand, mw)) for mw in (0, 0.8, 0))
    assert busy.positions.taps[0] > first.positions.taps[0]
    assert again.positions == first.positions
    assert again.values == pytest.approx(first.values, abs=1e-7)


def test_a_low_voltage_keeps_its_base_and_a_fault_is_named(street):
    heavy = open_feeder(street("load.h1.kw=170 vminpu=.5"))
    assert heavy.net.bus["vn_kv"].min() == pytest.approx(0.208)
    assert not any("do not fit" in note for note in heavy.notes)
    assert any("Fault.f" in note for note in open_feeder(street("new fault.f end.1 r=90")).notes)


def test_mixing_ends_where_opendss_does_and_goes_on_where_it_cannot(street, nominal, monkeypatch):
    def flow(kw):
        feeder = open_feeder(street(), station_buses=["h1"])
        network, demand = feeder.network(), nominal(feeder)
        found = network.flow(demand, network.setting(demand, kw / 1000))
        return found, network.readings(found).bus_mva[feeder.bus_names.index("h1")]

    plain, _ = flow(60)
    monkeypatch.setattr(solver, "MANY_LOADS", 0)
    monkeypatch.setattr(model, "ITERATIONS", 15)  # OpenDSS's default
    mixed, _ = flow(60)
    assert mixed.positions == plain.positions
    assert mixed.values == pytest.approx(plain.values, rel=1e-6, abs=1e-7)
    monkeypatch.setattr(solver, "MANY_LOADS", 300)
    rescued, taken_mva = flow(240)
    assert rescued.converged
    assert 0.24 < taken_mva.real < 0.254  # the home takes less than its 14 kW at this voltage
    assert not flow(2000)[0].converged
    monkeypatch.setattr(mixing, "STEPS", 0)
    assert not flow(240)[0].converged


@pytest.mark.parametrize(
    ("more", "told"),
    [
        ("capcontrol.c.type=time on=8 off=20", "Time or Follow see the time of day"),
        ("regcontrol.reg.reversible=yes", "direction of 1 reversible regulator"),
        ("regcontrol.reg.cogen=yes", "direction of 1 reversible regulator"),
        ("loadshape.res.npts=1 mult=1", "gives 2 loads a shape that never changes"),
        ("disable line.none", "nothing is done to disable what does not exist"),
        ("new storage.s bus1=end %idlingkvar=1", "no longer has the property %idlingkvar"),
        ("/* old\nload.h1.kw=1\n", "hides the rest of its file (street.dss, line 24)"),
    ],
)
def test_what_is_not_followed_gets_a_note(street, more, told):
    assert told in " ".join(open_feeder(street(more)).notes)
    assert told[:20] not in " ".join(open_feeder(street("/* old\n*/")).notes)


def test_a_file_that_one_copy_of_a_script_lacks_is_found_for_another(street):
    lacking, whole = (street("buscoords xy.txt", f"{name}/street.dss") for name in "ab")
    (whole.parent / "xy.txt").write_text("sub 0 0")
    assert [len(script_files(path)) for path in (lacking, whole)] == [1, 2]
