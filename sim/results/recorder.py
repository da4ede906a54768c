"""Keeps what happens at each step, and turns it into the result tables."""

import copy
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...agents.fleet import OFF_FEEDER, QUEUED, UNPLUGGED, Fleet
from ...agents.travel.chain import STATES
from ...grids.common.arrays import Floats
from ...grids.common.steps import STEP_H
from ...grids.feeder.engine import OpfResult
from ..scenario.world import World
from ..stages.cycle import Cycle, Outcome
from ..stages.day_ahead import DayPlan
from .customer_tables import CustomerTotals, charging_table
from .feeder_tables import branch_table, bus_table, feeder_columns, step_rows
from .phase_tables import with_phases
from .settlement import Trade, settlement_table
from .stay_tables import KINDS, choice_table, session_table
from .transformers import Transformers

SAMPLE = 5_000  # vehicles in the `vehicles` table

Tables = dict[str, pd.DataFrame]


@dataclass
class _Day:
    """The lists have an entry for each step."""

    number: int
    plan: DayPlan
    opf: list[OpfResult] = field(default_factory=list)
    totals_mw: list[dict[str, float]] = field(default_factory=list)
    points: list[dict[str, Floats]] = field(default_factory=list)
    stations: list[dict[str, Floats]] = field(default_factory=list)
    vehicles: list[dict[str, np.ndarray]] = field(default_factory=list)


class Recorder:
    """A long run takes each day's tables as it ends, so that memory does not grow."""

    def __init__(self, world: World, fleet: Fleet, cycle: Cycle) -> None:
        self._world, self._fleet, self._cycle = world, fleet, cycle
        self._stops = cycle.driving.stops
        self._sample = np.linspace(0, len(fleet) - 1, min(len(fleet), SAMPLE)).astype(np.int64)
        self._days: list[_Day] = []
        self._sessions: list[np.ndarray] = []
        self._customers = CustomerTotals(world, fleet) if world.points.at_customers else None
        self._transformers = Transformers(world)  # as they stand before `_days`
        self._now = world.clock.first_step
        self.notes = cycle.start.travel.notes

    @property
    def roadside_charges(self) -> int:
        return self._stops.roadside_charges

    def record(self, outcome: Outcome) -> None:
        fleet, cycle, rows = self._fleet, self._cycle, self._sample
        if not self._days or self._days[-1].number != cycle.day:
            self._days.append(_Day(cycle.day, cycle.plan))
        day, dispatch = self._days[-1], cycle.dispatch
        bid_kw, power_kw = outcome.bid_kw, dispatch.by_point(fleet.power_kw)
        day.opf.append(outcome.opf)
        day.totals_mw.append(
            {
                "load_mw": outcome.demand.load_mw,
                "ev_mw": power_kw.sum() / 1000,
                "curtailed_mw": np.abs(bid_kw - power_kw).sum() / 1000,
                "off_feeder_mw": fleet.power_kw[fleet.point == OFF_FEEDER].sum() / 1000,
                "driving_mw": float(outcome.driven_km @ fleet.kwh_per_km) / STEP_H / 1000,
                "storing_mw": outcome.stored_change_kwh / STEP_H / 1000,
            }
        )
        day.points.append(
            {"bid_kw": bid_kw, "power_kw": power_kw, "flexible_kw": dispatch.flexible_kw()}
        )
        queued = dispatch.by_station(fleet.plug == QUEUED)
        plugged = dispatch.by_station(fleet.plug != UNPLUGGED) - queued
        day.stations.append({"plugged": plugged, "queued": queued})
        day.vehicles.append(
            {
                "state": fleet.state[rows].astype(np.int8),
                "node": fleet.node[rows],
                "soc": fleet.battery_kwh[rows] / fleet.capacity_kwh[rows],
                "power_kw": fleet.power_kw[rows],
                "driven_km": outcome.driven_km[rows],
            }
        )
        if self._customers:
            self._customers.add_step(bid_kw, power_kw, outcome.opf.vm_pu)
        self._now += 1

    def tables(self, *, take: bool = False) -> Tables:
        """The tables of all that is recorded. With `take`, the recorder then forgets it.

        What is still open or adds up over the run is given too, unless a later call will take it.
        """
        if not self._days:
            raise RuntimeError("there are no results until a step past the warm-up has run")
        world, fleet, ledger = self._world, self._fleet, self._cycle.ledger
        transformers = self._transformers if take else copy.copy(self._transformers)
        days = [self._day_tables(day, transformers) for day in self._days]
        tables = {
            name: pd.concat([day[name] for day in days], ignore_index=True) for name in days[0]
        }
        self._sessions.append(ledger.take_closed())
        if self._customers:
            self._customers.add_closed(self._sessions[-1])
        sessions, decisions = list(self._sessions), list(self._stops.finished)
        if not take or self._now == world.clock.end_step:
            still_open = ledger.still_open(self._now)
            sessions.append(still_open)
            decisions += self._stops.unfinished(still_open)
            if self._customers:
                tables["customers"] = self._customers.table(still_open)
        tables["sessions"] = session_table(world, fleet, np.concatenate(sessions))
        tables["choices"] = choice_table(world, fleet, decisions)
        if take:
            self._days, self._sessions, self._stops.finished = [], [], []
        return tables

    def _day_tables(self, day: _Day, transformers: Transformers) -> Tables:
        world, feeder = self._world, self._world.feeder
        start = world.clock.day(day.number).start
        steps = np.arange(start, start + len(day.opf))
        shown = steps - world.clock.first_step

        heating = transformers.add(start, np.array([opf.loading_percent for opf in day.opf]))
        changes = day.plan.price_changes_per_mwh
        trade = Trade(
            day.plan.coordinated_kw[:, : len(steps)],
            day.plan.cleared.dlmp[:, : len(steps)],
            np.column_stack([each["power_kw"] for each in day.points]),
            np.column_stack([opf.point_dlmp for opf in day.opf]),
        )
        tables = {
            "system": self._system_table(day, steps),
            "buses": bus_table(feeder, shown, day.opf),
            "branches": branch_table(feeder, shown, day.opf),
            "transformers": step_rows(shown, transformer=transformers.names).assign(
                **{name: values.ravel() for name, values in heating.items()}
            ),
            "stations": self._station_table(day, shown),
            "settlement": settlement_table(world, steps, trade),
            "vehicles": self._vehicle_table(day, shown),
            "rounds": pd.DataFrame(
                {
                    "day": day.number - world.clock.warmup_days,
                    "round": np.arange(len(changes)) + 2,
                    "price_change_per_mwh": np.array(changes, float),
                }
            ),
        }
        if world.points.at_customers:
            tables["charging"] = charging_table(world.points, shown, trade.power_kw.T)
        return with_phases(tables, feeder, shown, day.opf)

    def _system_table(self, day: _Day, steps: np.ndarray) -> pd.DataFrame:
        world, opfs = self._world, day.opf
        return pd.DataFrame(
            {
                "step": steps - world.clock.first_step,
                "time": world.clock.times[steps],
                "lmp_day_ahead": world.market.day_ahead[steps],
                "lmp": world.market.real_time[steps],
                **{name: [each[name] for each in day.totals_mw] for name in day.totals_mw[0]},
                **feeder_columns(opfs),
                "status_day_ahead": day.plan.cleared.status[: len(opfs)],
            }
        )

    def _station_table(self, day: _Day, steps: np.ndarray) -> pd.DataFrame:
        """Powers are those of a station's whole area. Prices are those at its own bus."""
        world, plan, points = self._world, day.plan, self._world.points
        own = slice(0, points.first_customer)
        owner = {station: name for name, stations, _ in world.aggregators for station in stations}
        table = step_rows(
            steps,
            station=world.station_names,
            bus=points.bus[own],
            aggregator=[owner[station] for station in sorted(owner)],
        )
        if (points.of_station == OFF_FEEDER).any():
            table["bus"] = table["bus"].astype("Int64").mask(table["bus"] < 0)
        no_limit_kw = np.full(plan.planned_kw[own].shape, np.inf)
        by_station = {
            "planned_kw": points.by_station(plan.planned_kw),
            "coordinated_kw": points.by_station(plan.coordinated_kw),
            "limit_kw": no_limit_kw if points.at_customers else plan.cleared.limit_kw,
            "export_limit_kw": no_limit_kw if points.at_customers else plan.cleared.export_limit_kw,
            "dlmp_day_ahead": plan.cleared.dlmp[own],
            "dlmp": np.column_stack([opf.point_dlmp[own] for opf in day.opf]),
            **{
                name: points.by_station(np.column_stack([each[name] for each in day.points]))
                for name in day.points[0]
            },
        }
        table = table.assign(
            **{name: values[:, : len(steps)].T.ravel() for name, values in by_station.items()},
            **_joined(day.stations),
        )
        return table.astype({"plugged": np.int64, "queued": np.int64})

    def _vehicle_table(self, day: _Day, steps: np.ndarray) -> pd.DataFrame:
        columns = _joined(day.vehicles)
        is_long = np.tile(self._fleet.long_distance[self._sample], len(steps))
        town, highway = self._world.town, self._world.highway
        labels = pd.Index([*town.labels, *highway.labels]).to_numpy()
        columns["node"] = labels[columns["node"] + len(town) * is_long]
        columns["state"] = pd.Categorical.from_codes(columns["state"], list(STATES))
        kind = pd.Categorical.from_codes(is_long.astype(np.int8), KINDS)
        return step_rows(steps, vehicle=self._sample).assign(kind=kind, **columns)


def _joined(records: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {name: np.concatenate([each[name] for each in records]) for name in records[0]}
