"""A script's feeder, against OpenDSS alone and against finite differences."""

import copy

import numpy as np
import pandas as pd
import pytest

from gridlane.grids import InputError, read_feeder
from gridlane.grids.feeder.opendss.shapes import Shape
from gridlane.grids.feeder.opening import open_feeder
from gridlane.grids.feeder.shapes import Profiles

KNOWN = {  # nodes, loads, source kW, losses kW, lowest and highest pu
    "ieee13/IEEE13Nodeckt.dss": (41, 15, 3567.05, 112.391, 0.96084, 1.05605),
    "ieee123/IEEE123Master.dss": (278, 91, 3615.27, 95.978, 0.97921, 1.04996),
    "smartds_austin/Master.dss": (851, 188, 2581.63, 66.206, 0.94861, 1.03),
    "european_lv/Master.dss": (2721, 55, 58.99, 0.88, 1.02639, 1.04954),
    "ieee8500/Master.dss": (8531, 1177, 11983.43, 1210.259, 0.92565, 1.05034),
    "ieee8500/Master-unbal.dss": (8531, 2354, 12047.63, 1274.462, 0.91141, 1.05),
}
MORE = {
    "plain": "",
    "load models": "batchedit load.h. model=8 zipv=[.3 .3 .4 .5 .2 .3 .5]\nload.shop.model=3",
    "generators": "new generator.g bus1=end kw=200 pf=0.9 kv=12.47\n"
    "new pvsystem.p phases=1 bus1=h1.1.2 kv=0.24 pmpp=6 kva=7 irradiance=0.8\n"
    "new storage.s bus1=mid kv=12.47 kwrated=50 kwhrated=900 state=discharging",
    "ungrounded": "new transformer.dd buses=[end d] conns=[d d] kvs=[12.47 .48] kvas=[99 99]\n"
    "new load.mill bus1=d.1.2 phases=1 conn=delta kv=.48 kw=30\n"
    "set voltagebases=[12.47 .48 .208]\ncalcv",
    "neutral": "new transformer.lv buses=[end n.1.2.3.4] conns=[d w] kvs=[12.47 .4] kvas=[99 99]\n"
    "new reactor.earth phases=1 bus1=n.4 r=2 x=0\nnew load.far phases=1 bus1=n.2.4 kv=.23 kw=9\n"
    "set voltagebases=[12.47 .4 .208]\ncalcv",
    "scaled": "set loadmult=0.6\nload.h1.status=fixed\nsolve",
}


@pytest.mark.parametrize("name", KNOWN)
def test_published_circuits_give_their_known_answers(shared_data, name, nominal, by_node):
    feeder = open_feeder(shared_data / "feeders" / "opendss" / name)
    network, demand = feeder.network(), nominal(feeder)
    flow = network.flow(demand, network.setting(demand))
    nodes, loads, source_kw, losses_kw, *extremes = KNOWN[name]
    vm_pu = by_node(feeder, flow, network)
    assert (len(vm_pu), len(feeder.customers)) == (nodes, loads)
    assert 1000 * network.import_mw(flow) == pytest.approx(source_kw, abs=0.006)
    assert 1000 * network.readings(flow).loss_mw.sum() == pytest.approx(losses_kw, abs=0.0006)
    assert [vm_pu.min(), vm_pu.max()] == pytest.approx(extremes, abs=6e-6)


@pytest.mark.parametrize("case", MORE)
def test_a_flow_is_opendss_s_and_its_slopes_are_finite_differences(
    street, rng, case, solved, nominal, by_node
):
    path = street(MORE[case])
    feeder = open_feeder(path, chargers="customers", station_buses=["MID"])
    network, demand = feeder.network(), nominal(feeder)
    flow = network.flow(demand, network.setting(demand))
    _, circuit, theirs = solved(path)
    ours = by_node(feeder, flow, network)
    assert ours.to_numpy() == pytest.approx(theirs[ours.index].to_numpy(), abs=1e-6)
    assert set(theirs.index) - set(ours.index) == ({"n.4"} if case == "neutral" else set())
    assert 1000 * network.import_mw(flow) == pytest.approx(-circuit.TotalPower[0], rel=1e-6)

    count = len(feeder.point_buses)
    setting = network.setting(demand, rng.uniform(0.002, 0.007, count))
    setting[0] = 0.9
    flow = network.flow(demand, setting)
    network.flow(demand, 3 * setting)  # slopes are those of their own flow, not of the last one
    slopes = network.slopes(flow, np.arange(len(network.limits)))
    for point in range(count):
        nudge = np.zeros(len(setting))
        nudge[point] = 2e-4
        up, down = (network.flow(demand, setting + k * nudge, flow, hold=True) for k in (1, -1))
        change = (up.values - down.values) / 2
        assert slopes @ nudge == pytest.approx(change, rel=2e-3, abs=2e-7)
        assert network.change(flow, nudge).real == pytest.approx(slopes @ nudge, abs=1e-9)


def test_a_flow_does_not_depend_on_those_before_it(street, nominal):
    feeder = open_feeder(street(), station_buses=["end"])
    network, light = feeder.network(), Profiles(feeder).from_factors({"all": 0.1})
    first = network.flow(light, network.setting(light))
    heavy = network.flow(nominal(feeder), network.setting(light, 1.5))
    assert heavy.positions.taps != first.positions.taps
    assert heavy.positions.capacitors != first.positions.capacitors
    again = network.flow(light, network.setting(light))
    assert again.values == pytest.approx(first.values, abs=1e-7)
    twin = copy.deepcopy(feeder).network()
    assert twin.flow(light, twin.setting(light)).values == pytest.approx(first.values, abs=1e-7)


def test_regulators_remember_the_day_as_in_opendss(street, opendss, by_node):
    shape = "0.2 0.5 0.9 1.0 0.8 0.75 0.6 0.45 0.5 0.3 0.35 0.1"
    path = street(f"new loadshape.d npts=12 interval=2 mult=({shape})\nbatchedit load..* yearly=d")
    feeder, times = open_feeder(path), pd.date_range("2024-03-04", periods=12, freq="2h")
    network, own = feeder.network(), feeder.profiles.factors(times, 0, [])
    demands = Profiles(feeder).demands(times.hour, np.zeros(12), own, np.zeros((12, 0)))
    theirs = opendss(f'redirect "{path}"', "set mode=yearly number=1 h=7200 tolerance=1e-9")
    flows = [network.flow(each, network.setting(each)) for each in reversed(demands)]
    for flow in reversed(flows):
        theirs.Text.Command = "solve"
        circuit, ours = theirs.ActiveCircuit, by_node(feeder, flow, network)
        expected = pd.Series(circuit.AllBusVmagPu, circuit.AllNodeNames)[ours.index]
        assert ours.to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-6)
    assert len({flow.positions for flow in flows}) > 2


def test_loadings_and_unbalance_are_opendss_s(street, solved, nominal):
    feeder = open_feeder(street())
    network, demand = feeder.network(), nominal(feeder)
    flow = network.flow(demand, network.setting(demand))
    _, circuit, _ = solved(street())
    loading = pd.Series(network.readings(flow).loading_percent, feeder.branch_names)
    circuit.SetActiveElement("line.a")
    amperes = circuit.ActiveCktElement.CurrentsMagAng[:6:2]
    read, is_a = network.phases(flow, np.zeros((1, len(flow.values)))), feeder.phases.branch == 1
    assert read.loading_percent[is_a] == pytest.approx(amperes / 2, rel=1e-6)
    assert loading["Line.a"] == pytest.approx(amperes.max() / 2, rel=1e-6)
    # One asset of 25 kVA at 7.2 kV, on the phase that feeds it.
    circuit.SetActiveElement("transformer.t2")
    amperes = circuit.ActiveCktElement.CurrentsMagAng[0]
    assert loading["Transformer.t2"] == pytest.approx(100 * amperes / (25 / 7.2), rel=1e-6)
    at = feeder.branch_names.index("Transformer.t2")
    assert feeder.phases.branch_phase[feeder.phases.branch == at].tolist() == [2]
    assert feeder.branches["rating_mva"][at] == 0.025
    circuit.SetActiveBus("end")
    _, positive, negative = circuit.ActiveBus.SeqVoltages
    unbalance = pd.Series(read.unbalance_percent, feeder.bus_names)
    assert unbalance["end"] == pytest.approx(100 * negative / positive, rel=1e-5)
    assert np.isnan(unbalance["h1"])


def test_a_charger_draws_its_power_at_any_voltage_and_an_outage_cuts_it_off(street, nominal):
    feeder = open_feeder(street(), chargers="customers", station_count=1)
    network, demand = feeder.network(), Profiles(feeder).from_factors({"all": 0.0})
    setting = network.setting(demand, [0, 0.11, 0, 0, 0])
    read, home = network.readings(network.flow(demand, setting)), feeder.bus_names.index("h1")
    assert read.vm_pu[home] < 0.92
    assert read.bus_mva[home] == pytest.approx(0.11, abs=1e-7)
    cut, demand = feeder.network(["Line.b"]), nominal(feeder)
    assert cut.controls.is_dead[cut.controls.points][1:].tolist() == [False, True, True, False]
    flow = cut.flow(demand, cut.setting(demand, 0.001))
    read = cut.readings(flow)
    assert read.cut_off_mw == pytest.approx(0.909)
    assert np.array(feeder.bus_names)[np.isnan(read.vm_pu)].tolist() == ["end", "x2", "h2"]
    assert cut.gradient(flow)[1] == pytest.approx(1.03, abs=0.03)


def test_shapes_are_averaged_or_held():
    quarters = np.arange(4)
    assert Shape(np.array([1.0, 2, 6]), 5 / 60).means(quarters) == pytest.approx([3] * 4)
    assert Shape(np.array([1.0, 4]), 0.5).means(quarters + 1).tolist() == [1, 4, 4, 1]
    assert Shape(np.array([3.0, 6, 0]), 1 / 3).means(quarters) == pytest.approx([3, 5, 4, 0])
    sloped = Shape(np.array([0.0, 4]), 0, np.array([0.0, 1]))
    assert sloped.means(quarters) == pytest.approx([0.5, 1.5, 2.5, 3.5])


def test_actual_powers_reactive_shapes_and_the_peak_day(street):
    week = " ".join("9" if hour == 24 * 3 + 18 else "2" for hour in range(168))
    feeder = open_feeder(
        street(
            f"new loadshape.kw npts=168 interval=1 mult=({week}) useactual=yes\n"
            "new loadshape.pq npts=1 interval=24 mult=(0.5) qmult=(0.25)\n"
            "load.h1.yearly=kw\nload.shop.yearly=pq"
        )
    )
    assert str(feeder.profiles.peak_date()) == "2018-01-04"
    load_kva = 1000 * Profiles(feeder).from_factors({}, 18).load_mva
    assert load_kva[:3] == pytest.approx([9 + 2.958j, 9 + 2.958j, 450 + 125j], abs=1e-3)
    assert 0 < load_kva[3].real < 400  # it has no shape, and follows ours


def test_customers(street):
    def households(more, **options):
        return open_feeder(street(more), **options).customers["households"].tolist()

    customers = open_feeder(street()).customers
    assert customers["customer"].tolist() == ["h1", "h2", "shop", "factory"]
    assert customers["kind"].tolist() == ["residential", "residential", "commercial", "work"]
    assert households("") == [1, 1, 0, 0]
    assert households("", service_max_kw=0) == [7, 1, 0, 0]
    assert households("load.h2.numcust=3") == [1, 3, 0, 0]
    halves = "load.h1.phases=1 bus1=h1.1 kv=.12\nnew load.b phases=1 bus1=h1.2 kv=.12 kw=3"
    assert sum(households(halves)) == 2


def test_a_bare_script_gets_bases_and_keeps_its_buses_numbers(tmp_path, nominal):
    path = tmp_path / "four.dss"
    path.write_text(
        "new circuit.c basekv=12.47\nnew transformer.t buses=[sourcebus 632] kvs=[12.47 4.16]\n"
        "new line.l 632 7 length=1\nnew load.l bus1=7 kv=4.16 kw=100\nnew line.lost a b"
    )
    feeder = open_feeder(path, station_buses=[632, "7"])
    assert feeder.station_buses.tolist() == [632, 7]
    assert feeder.net.bus["vn_kv"][[632, 7]].tolist() == pytest.approx([4.16, 4.16])
    assert "no voltage bases" in feeder.notes[0]
    assert "No closed path leads to 2 buses." in feeder.notes
    network, demand = feeder.network(), nominal(feeder)
    assert network.gradient(network.flow(demand, network.setting(demand)))[1] > 1


def test_an_element_with_no_bus_is_dead_and_crashes_nothing(street):
    assert "No closed path leads to 2 buses." in open_feeder(street("new line.z\nsolve")).notes


@pytest.mark.parametrize("control", ["invcontrol.i mode=voltvar vvc_curve1=c", "expcontrol.i"])
def test_an_inverter_control_may_come_before_its_inverter(street, nominal, control):
    def solved(*lines):
        curve = "new xycurve.c npts=4 xarray=[.5 .95 1.05 1.5] yarray=[1 1 -1 -1]"
        feeder = open_feeder(street("\n".join([curve, *lines])))
        network, demand = feeder.network(), nominal(feeder)
        flow = network.flow(demand, network.setting(demand))
        return np.abs(flow.voltage), " ".join(feeder.notes)

    control, inverter = f"new {control}", "new pvsystem.p bus1=end pmpp=300"
    usual_pu = solved(inverter, control)[0]
    assert usual_pu != pytest.approx(solved(inverter)[0], abs=1e-4)
    assert solved(control, inverter)[0] == pytest.approx(usual_pu, abs=1e-6)
    assert solved(control, "solve", inverter)[0] == pytest.approx(usual_pu, abs=1e-6)
    alone_pu, notes = solved(control)
    assert alone_pu == pytest.approx(solved()[0])
    assert "with no inverter to act on" in notes


def test_a_fuse_does_not_blow_for_good(street, nominal):
    feeder = open_feeder(street("new fuse.f monitoredobj=line.b ratedcurrent=1"))
    network, demand = feeder.network(), nominal(feeder)
    assert network.import_mw(network.flow(demand, network.setting(demand))) > 1.3
    assert any("trips nothing" in note for note in feeder.notes)


def test_what_opendss_refuses_is_named_by_file_and_line(street):
    with pytest.raises(InputError, match=r"street\.dss, line 24: OpenDSS refuses .*nowhere"):
        open_feeder(street("new line.c bus1=a bus2=b linecode=nowhere"))
    with pytest.raises(InputError, match="is an OpenDSS script"):
        read_feeder(street())
