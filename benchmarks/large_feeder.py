"""Power flows and curtailment at customers, on SimBench's rural net of 5,479 buses."""

import copy
import logging
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from harness import report, runopp_seconds, seconds
from power_grid_model import CalculationMethod, PowerGridModel
from power_grid_model_io.converters import PandaPowerConverter

from gridlane.grids import read_feeder
from gridlane.grids.feeder.engine import Engine
from gridlane.grids.feeder.feeder import Feeder
from gridlane.grids.feeder.shapes import Profiles

PATH = Path(__file__).parents[2] / "shared" / "data" / "feeders" / "simbench_mvlv_rural.json.gz"
CHARGING, CHARGER_MW, EVENING = 2000, 0.0072, 74
OUTPUT = {"node": ["u_pu"], "line": ["loading"], "transformer": ["loading"]}


def winter_day(feeder):
    times, steps = pd.date_range("2016-01-20", periods=96, freq="15min"), np.arange(96)
    own = feeder.profiles.factors(times, 0, [])
    return Profiles(feeder).demands(steps // 4, steps / 4, own, np.zeros((96, 0)))


def peer_flows(feeder, demands, customer_mw):
    """By method, a call that has power-grid-model solve these steps on one thread."""
    net = copy.copy(feeder.net)
    net.pop("profiles")
    net.load, net.sgen = net.load.assign(type="wye"), net.sgen.assign(type="wye")
    net.trafo = net.trafo.drop(columns="vector_group")  # the converter cannot take an empty one
    data, _ = PandaPowerConverter(log_level=logging.ERROR).load_input_data(net)
    # The converter makes three parts of each load. Those of constant power come first.
    data["sym_load"] = data["sym_load"][: len(net.load)].copy()
    data["source"]["sk"] = 1e20  # a supply that holds its voltage, as pandapower's does
    model, update = PowerGridModel(data), {}
    for kind, mva in (
        ("sym_load", np.array([demand.load_mva for demand in demands]) + customer_mw),
        ("sym_gen", np.array([demand.sgen_mva for demand in demands])),
    ):
        update[kind] = {"p_specified": 1e6 * mva.real, "q_specified": 1e6 * mva.imag}
    return {
        method: lambda method=method: model.calculate_power_flow(
            update_data=update,
            calculation_method=method,
            error_tolerance=1e-7,
            threading=-1,
            output_component_types=OUTPUT,
        )
        for method in (CalculationMethod.newton_raphson, CalculationMethod.iterative_current)
    }


def main():
    if not PATH.exists():
        sys.exit(f"{PATH.name} is not in ../shared/data/feeders.")
    runopp, rng = runopp_seconds(), np.random.default_rng(0)
    feeder = Feeder(read_feeder(PATH), chargers="customers")
    engine, demands = Engine(feeder), winter_day(feeder)
    stations = len(feeder.station_buses)
    bid_mw = np.zeros(len(feeder.point_buses))
    bid_mw[stations + rng.choice(len(feeder.customers), CHARGING, replace=False)] = CHARGER_MW

    point_mw = bid_mw * (rng.random((96, len(bid_mw))) < 0.25)
    flows = engine.power_flows(demands, point_mw)
    peers = peer_flows(feeder, demands, point_mw[:, stations:])
    for peer in peers.values():
        assert np.abs(peer()["node"]["u_pu"] - flows.vm_pu).max() < 1e-4
    ours = seconds(lambda: engine.power_flows(demands, point_mw), 5)
    theirs = min(seconds(peer) for peer in peers.values())
    report("5,479 buses: power flows in the time of power-grid-model's", theirs / ours, at_least=5)

    for status, bids, target in (("free", bid_mw / 10, None), ("congested", bid_mw, 0.4)):
        result = engine.solve(demands[EVENING], bids, 30.0)
        assert (result.status, result.violations) == (status, ())
        step = seconds(lambda bids=bids: engine.solve(demands[EVENING], bids, 30.0), 5)
        name = f"5,479 buses: a {status} step with {CHARGING:,} customers, in runopp calls"
        report(name, step / runopp, at_most=target)
        limits = seconds(lambda result=result: engine.point_limits(result))
        report("5,479 buses: its limits for every customer, in runopp calls", limits / runopp)


if __name__ == "__main__":
    main()
