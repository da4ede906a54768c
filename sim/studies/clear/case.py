"""What is to be cleared: stays at points of connection, on a feeder, at prices."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ....agents.charging.sessions import Sessions
from ....grids.common.arrays import Floats, Ints
from ....grids.common.errors import InputError, did_you_mean
from ....grids.common.figures import shown
from ....grids.common.steps import STEP_H, STEPS_PER_DAY
from ....grids.feeder.network import Demand
from ...inputs.align import STEP
from ...inputs.vehicle_models import models_named
from ...results.results import Results
from ...scenario.clock import Clock
from ...scenario.grid import Grid, feeder_of
from ...scenario.population import draw_fleet
from ...scenario.randomness import stream
from ...scenario.series import read_lmps, read_series
from ...scenario.settings import BUILT_IN, Scenario
from ..session_log import SessionLog
from ..session_steps import Timeline

MAX_ROWS = 20_000_000  # of the table `buses`


@dataclass(frozen=True)
class Case:
    """`point` is by session. `demands` and `lmp` are by step, from a midnight."""

    log: SessionLog
    point: Ints
    grid: Grid
    demands: list[Demand]
    lmp: Floats


def case_of_log(log: SessionLog, scenario: Scenario, prices: pd.Series | None) -> Case:
    """Each bus that the log names becomes a point of connection."""
    table = log.table
    if "bus" not in table:
        raise InputError(
            "the sessions need a column `bus`, with the name or the number of each one's bus."
        )
    labels = table["bus"].astype(object).where(table["bus"].notna(), "").map(str).str.strip()
    if (is_blank := labels == "").any():
        first = table["arrival"][is_blank].iloc[0]
        raise InputError(
            f"{is_blank.sum():,} sessions name no bus, such as that of {first:%Y-%m-%d %H:%M}."
        )
    scenario = _with(scenario, "grid", chargers="stations")
    bare = feeder_of(_with(scenario, "stations", buses=None, nodes=None, count=1))
    bus_of = _find_buses(
        labels.unique().tolist(), bare.bus_index.tolist(), bare.bus_names, log.notes
    )
    is_dead = pd.Series(bare.circuit.bus_node < 0, bare.bus_index)
    if dead := [label for label, bus in bus_of.items() if is_dead[bus]]:
        raise InputError(f"the sessions' bus {dead[0]!r} is out of service.")
    point, buses = pd.factorize(labels.map(bus_of))
    scenario = _with(scenario, "stations", buses=buses.tolist(), nodes=None)

    first = table["arrival"].min()
    midnight = Clock(first.date(), 1, 0, first.tz).times[0]
    steps = math.ceil((table["departure"].max() - midnight) / STEP)
    if steps * len(bare.bus_index) > MAX_ROWS:
        raise InputError(
            f"the sessions span {steps // STEPS_PER_DAY:,} days. On {len(bare.bus_index):,} buses "
            f"at most {MAX_ROWS // len(bare.bus_index) // STEPS_PER_DAY:,} can be cleared at once: "
            "split the file."
        )
    timeline = Timeline(midnight, STEP, np.arange(steps))
    arrival, departure = timeline.place(table["arrival"], table["departure"])
    sessions = replace(log.sessions, arrival_step=arrival, departure_step=departure)
    log = replace(log, sessions=sessions, timeline=timeline)
    if prices is None:
        prices = read_lmps(scenario.prices, log.notes)[1]
        log.notes.append("No `prices` are given, so the scenario's real-time LMPs are used.")
    grid, demands = _grid(scenario, timeline)
    return Case(log, point, grid, demands, log.on_steps(prices, "prices"))


def case_of_run(run: Results, scenario: Scenario, prices: pd.Series | None) -> Case:
    """Each stay on the feeder asks, by the run's end, for what it got and what it was refused."""
    system, table = run.system, run.sessions
    steps = len(system)
    timeline = Timeline(system["time"].iloc[0], STEP, np.arange(steps))
    grid, demands = _grid(scenario, timeline)
    feeder = grid.feeder

    is_there = table["arrive_step"] < table["depart_step"].clip(upper=steps)
    table = table[is_there & table.get("bus", table["station"]).notna()].reset_index(drop=True)
    point = pd.Index(feeder.station_names).get_indexer(table["station"])
    if "customer" in table and (at_home := table["customer"].notna().to_numpy()).any():
        row = pd.Index(feeder.customers["customer"]).get_indexer(
            table["customer"][at_home].tolist()
        )
        point[at_home] = np.where(row < 0, -1, len(feeder.station_names) + row)
    if ((point < 0) | (point >= len(feeder.point_buses))).any():
        raise InputError("the run's sessions name stations or customers that this feeder lacks.")

    fleet, capacity_kwh = scenario.fleet, table["capacity_kwh"]
    discharge_kw = np.zeros(len(table))
    if fleet.v2g_share:
        models = models_named(fleet.models, fleet.models_sheet)
        drawn = draw_fleet(fleet, models, 1.0, stream(scenario.seed, "fleet"))
        discharge_kw = drawn.discharge_kw[table["vehicle"]] * (table["place"] != "stop")
    sessions = Sessions.of(
        table["arrive_step"],
        table["depart_step"].clip(upper=steps),
        (table["soc_out"] - table["soc_in"]) * capacity_kwh + table["unserved_kwh"],
        table["max_kw"],
        discharge_kw=discharge_kw,
        capacity_kwh=np.maximum(fleet.max_soc, table["soc_out"]) * capacity_kwh,
        initial_kwh=table["soc_in"] * capacity_kwh,
        min_kwh=fleet.min_soc * capacity_kwh,
    )
    times = {"arrival": sessions.arrival_step, "departure": sessions.departure_step}
    table = table.filter(["vehicle", "station", "customer"]).assign(
        **{name: timeline.origin + pd.Series(each) * STEP for name, each in times.items()}
    )
    log = SessionLog(table, sessions, timeline, [], {})
    # With phases, the run's column is what the loads drew at their voltages.
    load_mw = [demand.load_mw for demand in demands]
    if not np.allclose(load_mw, system["load_mw"], rtol=0.2 if feeder.phases else 1e-6):
        log.doubts.append("The general load is not that of the run, so this is no bound on it.")
    if any(event.line for event in scenario.events):
        log.doubts.append("The run's outages of lines are left out, so this may be no bound on it.")
    if (shed_mwh := system["shed_mw"].sum() * STEP_H) > 1e-6:
        log.doubts.append(
            f"The run shed {shown(shed_mwh)} MWh of other load, which lowers its supply cost. So "
            "this may be no bound on it."
        )
    lmp = system["lmp"].to_numpy(float) if prices is None else log.on_steps(prices, "prices")
    return Case(log, point, grid, demands, lmp)


def _grid(scenario: Scenario, timeline: Timeline) -> tuple[Grid, list[Demand]]:
    """The scenario's feeder on the timeline, and its own load and generation in each step."""
    date = timeline.origin.date()
    days = (timeline.starts[-1].date() - date).days + 1
    feeder, shapes = feeder_of(scenario), None
    notes: list[str] = []
    if scenario.grid.load_shapes != BUILT_IN:
        plain = _with(scenario, "prices", day_ahead=BUILT_IN, real_time=BUILT_IN)
        plain = _with(_with(plain, "weather", temperature_c=None), "charging", tariff=None)
        series = read_series(plain.model_copy(update={"date": date}), feeder)
        shapes, notes = series.load_shapes, series.notes
    grid = Grid(scenario, feeder, Clock(date, days, 0, timeline.origin.tz), shapes)
    grid.notes += notes
    demands = [demand for day in range(days) for demand in grid.demands(day)]
    return grid, demands[: len(timeline.kept)]


def _find_buses(
    labels: list[str], numbers: list[int], names: list[str], notes: list[str]
) -> dict[str, int]:
    """The number of each label's bus. Labels are numbers if all can be, and else names first."""
    by_number = {text: number for number in numbers for text in (f"{number}", f"{number}.0")}
    by_name: dict[str, list[int]] = {}
    for number, name in zip(numbers, names, strict=True):
        by_name.setdefault(name.strip(), []).append(number)
    if all(label in by_number for label in labels):
        if doubted := [x for x in labels if by_name.get(x, [by_number[x]]) != [by_number[x]]]:
            notes.append(
                f"The log's buses are read as the feeder's numbers, as in the column `bus` of the "
                f"results. {doubted[0]} is also the name of bus {by_name[doubted[0]][0]}."
            )
        return {label: by_number[label] for label in labels}
    by_lower = {name.lower(): found for name, found in by_name.items()}
    bus_of = {}
    for label in labels:
        found = by_name.get(label) or by_lower.get(label.lower())
        if found and len(found) > 1:
            raise InputError(
                f"the sessions' bus {label!r} names the buses {found[:5]}. Give a number."
            )
        if not found and label not in by_number:
            raise InputError(f"the feeder has no bus {label!r}. {did_you_mean(label, names)}")
        bus_of[label] = found[0] if found else by_number[label]
    return bus_of


def _with(scenario: Scenario, section: str, **keys: object) -> Scenario:
    changed = getattr(scenario, section).model_copy(update=keys)
    return scenario.model_copy(update={section: changed})
