"""The feeder-wide optimum for some sessions, with its DLMPs."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....agents.charging import metrics
from ....agents.charging.equilibrium.bids import Vehicles, port_reach_kw
from ....agents.charging.sessions import Schedule
from ....agents.charging.site import Site
from ....agents.market.market import Market
from ....agents.market.rules import GAP
from ....grids.common.arrays import Floats
from ....grids.common.errors import InputError, check_number
from ....grids.common.steps import STEP_H
from ....grids.feeder.engine import OpfResult
from ...inputs.prices import read_prices
from ...inputs.respelling import read_plainly
from ...inputs.tariffs import is_tariff, read_tariff
from ...results.contents import SCENARIO_FILE, SUMMARY
from ...results.feeder_tables import branch_table, bus_table, feeder_columns
from ...results.guard import paths_of
from ...results.phase_tables import with_phases
from ...results.results import Results, load_results
from ...scenario.file import as_scenario, override, scenario_toml, toml_value
from ...scenario.settings import Scenario
from ...scenario.sources import input_files
from ...stages.market import rules_of
from ..rerun import check_is_run, scenario_of_run
from ..session_log import SessionLog, SessionsLike
from .case import Case, case_of_log, case_of_run

FINEST_GAP = 1e-6


def clear(
    sessions: SessionsLike | Results,
    feeder: str | Path | None = None,
    prices: str | Path | pd.Series | None = None,
    *,
    price_slope: float | None = None,
    scenario: Scenario | str | Path | None = None,
    efficiency: float | None = None,
    wear_per_kwh: float | None = None,
    max_kw: float | None = None,
) -> Results:
    """Schedule all sessions together, at the least cost that the feeder's limits allow.

    Args:
        sessions: A log with a column `bus`, as a file or a table. Or a run, as its folder or its
            `Results`: the answer is then the best that any strategy could have done in hindsight.
        feeder: A file or a name, as for `grid.feeder`. A run brings its own.
        prices: The LMP per MWh: a file, a tariff's name or a series. A run brings its own.
        price_slope: Added to the price, per MWh, for each MW of import above the mean. By
            default that of `scenario`. Without one it is 0, also for a run that had a slope.
        scenario: Gives the keys under `[grid]`, such as limits and load shapes, and the defaults
            of the other arguments. A run brings its own.
        efficiency: Of charging, and of discharging.
        wear_per_kwh: On energy moved in or out.
        max_kw: The charger of each session of a log that gives none.

    Returns:
        The tables `schedule`, `sessions`, `system`, `buses` and `branches`. Step 0 is the midnight
        before the first arrival. The summary holds `supply_cost`, `unserved_kwh` and `gap`.
        The files are the scenario as it was cleared, and the feeder.

    Raises:
        InputError: If a file or a number cannot be used.
    """
    check_number("price_slope", price_slope, at_least=0)
    check_number("wear_per_kwh", wear_per_kwh, at_least=0)
    inputs, folder = [sessions, prices], None
    if isinstance(sessions, str | Path) and (Path(sessions) / SUMMARY).is_file():
        folder = Path(sessions)
        sessions = load_results(folder)
    run = sessions if isinstance(sessions, Results) else None
    if run is None and feeder is None and scenario is None:
        raise InputError("a log needs the `feeder` that its buses belong to.")
    if run:
        check_is_run(run)
    notes: list[str] = []
    own = hindsight_scenario(run, folder, notes) if run and scenario is None else None
    chosen = own or as_scenario(scenario)
    changes = {
        "grid.feeder": None if feeder is None else str(feeder),
        "charging.efficiency": efficiency,
        "charging.wear_per_kwh": wear_per_kwh,
        "day_ahead.price_slope": price_slope,
    }
    chosen = override(
        chosen, *(f"{k}={toml_value(v)}" for k, v in changes.items() if v is not None)
    )
    if prices is not None and not isinstance(prices, pd.Series):
        prices = read_plainly(read_tariff if is_tariff(prices) else read_prices, prices)
    if isinstance(sessions, Results):
        case = case_of_run(sessions, chosen, prices)
    else:
        log = SessionLog.of(sessions, max_kw=max_kw, efficiency=chosen.charging.efficiency)
        case = case_of_log(log, chosen, prices)

    summary, tables = _cleared(case, chosen)
    if feeder is None:
        summary["notes"] += notes
    if run:
        summary["run"] = _run_figures(run, case.lmp, summary)
    summary |= {"source": next(iter(paths_of(inputs[:1])), None), "max_kw": max_kw}
    files = {SCENARIO_FILE: scenario_toml(chosen), **case.grid.feeder_files()}
    inputs += input_files(chosen, scenario)
    return Results("clear", summary, tables, seed=chosen.seed, files=files, inputs=inputs)


def hindsight_scenario(run: Results, folder: Path | None, notes: list[str]) -> Scenario:
    """The run's own, less its slope: the cost that is to be bounded is that at the LMP."""
    return override(scenario_of_run(run, folder, notes), "day_ahead.price_slope=0")


def _cleared(case: Case, scenario: Scenario) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    log, feeder, lmp, sessions = case.log, case.grid.feeder, case.lmp, case.log.sessions
    engine, steps = case.grid.engine_without(frozenset()), len(lmp)
    # A small case is worked out more finely, as that costs next to nothing.
    size = sessions.offsets[-1] + steps * len(feeder.bus_index)
    rules = rules_of(scenario, float(np.clip((size / 1e7) ** 2 * 10, FINEST_GAP, GAP)))
    reach_kw = port_reach_kw(Vehicles.of(sessions, case.point, 0.0), len(feeder.point_buses), steps)
    each_kw = float(sessions.max_kw.mean()) if sessions.max_kw.any() else 1.0
    reach_kw[case.point] = np.maximum(reach_kw[case.point], each_kw)
    market = Market(engine, case.demands, lmp, reach_kw, each_kw, rules)
    vehicles = Vehicles.of(sessions, market.port_map.of_point[case.point], market.shortfall_per_kwh)
    market.bid(vehicles)
    gap = market.clear()
    opfs = [market.result(step) for step in range(steps)]
    nothing_mw = np.zeros(len(feeder.point_buses))
    alone = [
        engine.solve(demand, nothing_mw, float(lmp[t])) for t, demand in enumerate(case.demands)
    ]

    schedule = Schedule(sessions, *vehicles.power_kw)
    site = Site.of(
        lmp, step_h=STEP_H, **{k: getattr(rules.terms, k) for k in ("efficiency", "wear_per_kwh")}
    )
    dlmp = np.column_stack([opf.point_dlmp for opf in opfs])
    slot_price = np.where(np.isnan(dlmp), lmp, dlmp)[
        case.point[sessions.slot_session], sessions.slot_step
    ]
    cost = sessions.total((schedule.charge_kw - schedule.discharge_kw) * slot_price) * STEP_H / 1000
    by_session = log.table.filter(
        ["vehicle", "arrival", "departure", "station", "customer"]
    ).assign(
        session=sessions.id,
        bus=feeder.point_buses[case.point],
        max_kw=sessions.max_kw,
        wanted_kwh=sessions.energy_kwh,
        served_kwh=metrics.served_kwh(schedule, site),
        unserved_kwh=metrics.unserved_kwh(schedule, site),
        unreachable_kwh=metrics.unreachable_kwh(sessions, site),
        cost=cost,
    )
    ev_mw = schedule.net_kw(steps) / 1000
    system = pd.DataFrame(
        {
            "step": np.arange(steps),
            "time": log.timeline.starts,
            "lmp": lmp,
            "load_mw": [demand.load_mw for demand in case.demands],
            "ev_mw": ev_mw,
            "curtailed_mw": np.abs(ev_mw - [opf.point_mw.sum() for opf in opfs]).round(9),
            **feeder_columns(opfs),
            "import_without_vehicles_mw": [opf.import_mw for opf in alone],
        }
    )
    supply_cost = _supply_cost(system["import_mw"], lmp)
    summary = {
        "sessions": len(sessions),
        "dropped": sum(log.dropped.values()),
        "steps": steps,
        "price_slope": rules.price_slope,
        "supply_cost": supply_cost,
        "added_cost": supply_cost - _supply_cost(system["import_without_vehicles_mw"], lmp),
        "generation_cost": _generation_cost(case, opfs),
        "wear_cost": metrics.wear_cost(schedule, site),
        "ev_cost": cost.sum(),
        "energy_kwh": by_session["served_kwh"].sum(),
        "discharged_kwh": schedule.discharge_kw.sum() * STEP_H,
        "unserved_kwh": by_session["unserved_kwh"].sum(),
        "unreachable_kwh": by_session["unreachable_kwh"].sum(),
        "gap": gap,
        "peak_mw": system["import_mw"].max(),
        "max_loading_percent": system["max_loading_percent"].max(),
        "min_voltage_pu": system["min_voltage_pu"].min(),
        "hours_congested": (system["binding"] != "").sum() * STEP_H,
        "warnings": [*log.warnings(schedule, site), *_warnings(system, gap)],
        "notes": list(dict.fromkeys([*log.notes, *case.grid.notes])),
    }
    tables = {
        "schedule": log.schedule_table(schedule),
        "sessions": by_session,
        "system": system,
        "buses": bus_table(feeder, np.arange(steps), opfs),
        "branches": branch_table(feeder, np.arange(steps), opfs),
    }
    return summary, with_phases(tables, feeder, np.arange(steps), opfs)


def _supply_cost(import_mw: pd.Series, lmp: Floats) -> float:
    return float(import_mw.to_numpy() @ lmp * STEP_H)


def _generation_cost(case: Case, opfs: list[OpfResult]) -> float:
    controls = case.grid.engine_without(frozenset()).network.controls
    made = np.array([opf.setting[controls.units] for opf in opfs])
    return float((made * (controls.unit_price + controls.unit_square_price * made)).sum() * STEP_H)


def _run_figures(run: Results, lmp: Floats, summary: dict[str, Any]) -> dict[str, float]:
    """The run's own figures, to hold against the bound."""
    supply_cost = _supply_cost(run.system["import_mw"], lmp)
    return {
        "supply_cost": supply_cost,
        "added_cost": supply_cost - summary["supply_cost"] + summary["added_cost"],
        "unserved_kwh": run.sessions["unserved_kwh"].sum(),
        "peak_mw": run.system["import_mw"].max(),
    }


def _warnings(system: pd.DataFrame, gap: float) -> list[str]:
    warnings = []
    if gap > 2 * GAP:
        warnings.append(f"The cost is proven only to be within {100 * gap:.2g}% of the least.")
    for is_so, what in (
        (system["status"] == "failed", "The feeder has no power flow"),
        (system["violations"] != "", "The feeder is outside its limits"),
        (system["shed_mw"] + system["spilled_mw"] > 1e-6, "Load is shed, or generation spilled,"),
        (system["curtailed_mw"] > 1e-6, "The feeder cannot carry all of the schedule"),
    ):
        if is_so.any():
            first = system["step"][is_so].iloc[0]
            warnings.append(f"{what} for {is_so.sum() * STEP_H:g} h, first at step {first}.")
    return warnings
