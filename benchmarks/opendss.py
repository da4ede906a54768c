"""An uncontrolled step on OpenDSS circuits, against a bare loop in dss-python.

Both set every load and a charger at each, solve with the circuit's controls to the same tolerance,
and read the voltages, the loadings, the import and the losses. A run's step also gives DLMPs,
which the bare loop does not.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from harness import report

from gridlane.grids.feeder.engine import Engine
from gridlane.grids.feeder.memory import carried
from gridlane.grids.feeder.opendss.library import new_context
from gridlane.grids.feeder.opendss.solver import TOLERANCE
from gridlane.grids.feeder.opening import open_feeder
from gridlane.grids.feeder.shapes import Profiles

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "data" / "feeders" / "opendss"
SCRIPTS = (
    "ieee13/IEEE13Nodeckt.dss",
    "ieee123/IEEE123Master.dss",
    "smartds_austin/Master.dss",
    "european_lv/Master.dss",
    "ieee8500/Master.dss",
)
CHARGER_KW, SHARE_CHARGING = 7.2, 0.05
ROUNDS = 5  # of a small circuit, of which the quickest counts


def bare_loop(path, feeder, demands, point_mw):
    """Its seconds, and the import of each step in MW."""
    context = new_context()
    context.Text.Command = f'redirect "{path}"'
    for k, each in enumerate(feeder.connections):
        context.Text.Command = (
            f"new load.ev{k} phases={len(each.legs)} bus1={each.bus} kv={each.kv} kw=0 kvar=0 "
            f"conn={'delta' if each.is_delta else 'wye'} vlowpu=0 vminpu=0 vmaxpu=100"
        )
    context.Text.Command = f"set tolerance={TOLERANCE} maxiterations=300 maxcontroliter=100"
    circuit = context.ActiveCircuit
    loads, import_mw = circuit.Loads, []
    circuit.Solution.SolveNoControl()
    start = time.process_time()
    for demand, drawn_mw in zip(demands, point_mw, strict=True):
        for k, kva in enumerate((1000 * np.append(demand.load_mva, drawn_mw)).tolist(), 1):
            loads.idx = k
            loads.kW = kva.real
            loads.kvar = kva.imag
        circuit.Solution.Solve()
        _ = circuit.AllBusVmagPu, circuit.PDElements.AllPctNorm(), circuit.AllElementLosses
        import_mw.append(-circuit.TotalPower[0] / 1000)
    return time.process_time() - start, np.array(import_mw)


def day_of(feeder):
    times = pd.date_range("2024-03-04", periods=96, freq="15min")
    own = feeder.profiles.factors(times, 0, [])
    return Profiles(feeder).demands(times.hour, np.zeros(96), own, np.zeros((96, 0)))


def run_steps(engine, demands, point_mw):
    """As a run clears them, with DLMPs."""
    steps, last, memory = [], None, None
    for demand, drawn_mw in zip(demands, point_mw, strict=True):
        last = carried(demand, last, memory)
        steps.append(engine.solve(last, drawn_mw, 30.0))
        memory = steps[-1].phases.memory
    return np.array([step.import_mw for step in steps])


def timed(work, *arguments):
    start = time.process_time()
    found = work(*arguments)
    return time.process_time() - start, found


def main():
    if not FOLDER.is_dir():
        print("OpenDSS: skipped, as the circuits in ../shared/data are absent")
        return
    for script in sys.argv[1:] or SCRIPTS:
        feeder = open_feeder(FOLDER / script, chargers="customers", station_buses=[])
        engine = Engine(feeder, enforce_limits=False)
        is_charging = np.random.default_rng(0).random((96, len(feeder.point_buses)))
        point_mw = CHARGER_KW / 1000 * (is_charging < SHARE_CHARGING)
        run_steps(engine, day_of(feeder)[:1], point_mw[:1])  # loads the kernels
        rounds = []
        for _ in range(1 if len(feeder.bus_names) > 2000 else ROUNDS):
            ours_s, import_mw = timed(run_steps, engine, day_of(feeder), point_mw)
            flows_s, flows = timed(engine.power_flows, day_of(feeder), point_mw)
            bare_s, theirs_mw = bare_loop(FOLDER / script, feeder, day_of(feeder), point_mw)
            assert np.allclose([import_mw, flows.import_mw], theirs_mw, rtol=2e-3)
            rounds.append((ours_s, flows_s, bare_s))
        ours_s, flows_s, bare_s = np.min(rounds, axis=0)
        name = f"OpenDSS, {Path(script).parent}"
        report(f"{name}: an uncontrolled step, in bare steps", flows_s / bare_s, at_most=1.5)
        report(f"{name}: the same with DLMPs by phase", ours_s / bare_s, at_most=1.5)
        report(f"{name}: a bare step, ms", 1000 * bare_s / len(point_mw))


if __name__ == "__main__":
    main()
