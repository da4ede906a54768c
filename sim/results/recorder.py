"""Keeps what happens at each step, and turns it into the result tables."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...agents.fleet import QUEUED, UNPLUGGED, Fleet
from ...agents.travel.chain import STATES
from ...grids.common.arrays import Floats
from ...grids.feeder.engine import OpfResult
from ...grids.feeder.network import Demand
from ..scenario.world import World
from ..stages.day_ahead import DayPlan
from ..stages.ledger import Ledger
from ..stages.real_time import Dispatch
from ..stages.stops import Decision, Stops

SAMPLE = 5_000  # vehicles in the `vehicles` table
KINDS = ("routine", "long_distance")
BUS_COLUMNS = (
    *("p_mw", "q_mvar", "vm_pu"),
    *("dlmp", "dlmp_energy", "dlmp_loss", "dlmp_congestion", "dlmp_voltage"),
)

Tables = dict[str, pd.DataFrame]


@dataclass
class _Day:
    number: int
    plan: DayPlan
    opf: list[OpfResult] = field(default_factory=list)
    demand: list[Demand] = field(default_factory=list)
    stations: list[dict[str, Floats]] = field(default_factory=list)
    vehicles: list[dict[str, np.ndarray]] = field(default_factory=list)


class Recorder:
    """A long run takes each day's tables as it ends, so that memory does not grow."""

    def __init__(self, world: World, fleet: Fleet, ledger: Ledger, stops: Stops) -> None:
        self._world, self._fleet, self._ledger, self._stops = world, fleet, ledger, stops
        self._sample = np.linspace(0, len(fleet) - 1, min(len(fleet), SAMPLE)).astype(np.int64)
        self._days: list[_Day] = []
        self._sessions: list[np.ndarray] = []
        self._now = world.clock.first_step

    @property
    def roadside_charges(self) -> int:
        return self._stops.roadside_charges

    def start_day(self, day: int, plan: DayPlan) -> None:
        self._days.append(_Day(day, plan))

    def record(
        self, opf: OpfResult, demand: Demand, bid_kw: Floats, dispatch: Dispatch, driven_km: Floats
    ) -> None:
        fleet, day, rows = self._fleet, self._days[-1], self._sample
        day.opf.append(opf)
        day.demand.append(demand)
        queued = dispatch.by_station(fleet.plug == QUEUED)
        day.stations.append(
            {
                "bid_kw": bid_kw,
                "power_kw": dispatch.by_station(fleet.power_kw),
                "flexible_kw": dispatch.flexible_kw(),
                "plugged": dispatch.by_station(fleet.plug != UNPLUGGED) - queued,
                "queued": queued,
            }
        )
        day.vehicles.append(
            {
                "state": fleet.state[rows].astype(np.int8),
                "node": fleet.node[rows],
                "soc": fleet.battery_kwh[rows] / fleet.capacity_kwh[rows],
                "power_kw": fleet.power_kw[rows],
                "driven_km": driven_km[rows],
            }
        )
        self._now += 1

    def tables(self, *, take: bool = False) -> Tables:
        """The tables of all that is recorded. With `take`, the recorder then forgets it.

        Sessions and choices that are still open are listed too, unless a later call will take them.
        """
        if not self._days:
            raise RuntimeError("there are no results until a step past the warm-up has run")
        days = [self._day_tables(day) for day in self._days if day.opf]
        tables = {
            name: pd.concat([day[name] for day in days], ignore_index=True) for name in days[0]
        }
        self._sessions.append(self._ledger.take_closed())
        sessions, decisions = list(self._sessions), self._finished_choices()
        if not take or self._now == self._world.clock.end_step:
            still_open = self._ledger.still_open(self._now)
            sessions.append(still_open)
            decisions += self._stops.unfinished(still_open)
        tables["sessions"] = self._session_table(np.concatenate(sessions))
        tables["choices"] = self._choice_table(decisions)
        if take:
            self._days, self._sessions, self._stops.finished = [], [], []
        return tables

    def _day_tables(self, day: _Day) -> Tables:
        world, feeder = self._world, self._world.feeder
        start = world.clock.day(day.number).start
        steps = np.arange(start, start + len(day.opf))
        shown = steps - world.clock.first_step

        def stacked(name: str) -> Floats:
            return np.concatenate([getattr(opf, name) for opf in day.opf])

        buses = _rows(shown, bus=feeder.bus_index, name=feeder.bus_names)
        branches = _rows(shown, branch=feeder.branch_names)
        changes = day.plan.price_changes_per_mwh
        return {
            "system": self._system_table(day, steps),
            "buses": buses.assign(**{name: stacked(name) for name in BUS_COLUMNS}),
            "branches": branches.assign(
                loading_percent=stacked("loading_percent"), loss_mw=stacked("loss_mw")
            ),
            "stations": self._station_table(day, shown),
            "vehicles": self._vehicle_table(day, shown),
            "rounds": pd.DataFrame(
                {
                    "day": day.number - world.clock.warmup_days,
                    "round": np.arange(len(changes)) + 2,
                    "price_change_per_mwh": np.array(changes, float),
                }
            ),
        }

    def _system_table(self, day: _Day, steps: np.ndarray) -> pd.DataFrame:
        world, opfs = self._world, day.opf
        return pd.DataFrame(
            {
                "step": steps - world.clock.first_step,
                "time": world.clock.times[steps],
                "lmp_day_ahead": world.market.day_ahead[steps],
                "lmp": world.market.real_time[steps],
                "load_mw": [demand.load_mw for demand in day.demand],
                "ev_mw": [stations["power_kw"].sum() / 1000 for stations in day.stations],
                "curtailed_mw": [
                    np.abs(each["bid_kw"] - each["power_kw"]).sum() / 1000 for each in day.stations
                ],
                "import_mw": [opf.import_mw for opf in opfs],
                "losses_mw": [np.nansum(opf.loss_mw) for opf in opfs],
                "shed_mw": [opf.shed_mw for opf in opfs],
                "spilled_mw": [opf.spilled_mw for opf in opfs],
                "status": [opf.status for opf in opfs],
                "status_day_ahead": day.plan.cleared.status[: len(opfs)],
                "binding": ["; ".join(opf.binding) for opf in opfs],
                "violations": ["; ".join(opf.violations) for opf in opfs],
                # fmin and fmax pass over buses that an outage has cut off.
                "min_voltage_pu": [np.fmin.reduce(opf.vm_pu) for opf in opfs],
                "max_voltage_pu": [np.fmax.reduce(opf.vm_pu) for opf in opfs],
                "max_loading_percent": [
                    np.fmax.reduce(opf.loading_percent, initial=0.0) for opf in opfs
                ],
            }
        )

    def _station_table(self, day: _Day, steps: np.ndarray) -> pd.DataFrame:
        world, plan = self._world, day.plan
        owner = {station: name for name, own, _ in world.aggregators for station in own}
        table = _rows(
            steps,
            station=world.station_names,
            bus=world.feeder.station_buses,
            aggregator=[owner[station] for station in sorted(owner)],
        )
        by_station = {
            "planned_kw": plan.planned_kw,
            "coordinated_kw": plan.coordinated_kw,
            "limit_kw": plan.cleared.limit_kw,
            "export_limit_kw": plan.cleared.export_limit_kw,
            "dlmp_day_ahead": plan.cleared.dlmp,
        }
        table = table.assign(
            **{name: values[:, : len(steps)].T.ravel() for name, values in by_station.items()},
            dlmp=np.concatenate([opf.point_dlmp for opf in day.opf]),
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
        return _rows(steps, vehicle=self._sample).assign(kind=kind, **columns)

    def _session_table(self, sessions: np.ndarray) -> pd.DataFrame:
        world, fleet = self._world, self._fleet
        vehicle, parked = sessions["vehicle"], sessions["parked"]
        capacity_kwh = fleet.capacity_kwh[vehicle]
        moved_kwh = sessions["charged_kwh"] + sessions["discharged_kwh"]
        return pd.DataFrame(
            {
                "vehicle": vehicle,
                "kind": _texts(KINDS, fleet.long_distance[vehicle]),
                "station": _texts(world.station_names, sessions["station"]),
                "place": _texts([*STATES, "stop"], np.where(parked, sessions["place"], 4)),
                "arrive_step": sessions["arrive_step"] - world.clock.first_step,
                "depart_step": sessions["depart_step"] - world.clock.first_step,
                "soc_in": sessions["battery_in_kwh"] / capacity_kwh,
                "soc_out": sessions["battery_out_kwh"] / capacity_kwh,
                "energy_kwh": sessions["charged_kwh"] - sessions["discharged_kwh"],
                "discharged_kwh": sessions["discharged_kwh"],
                "unserved_kwh": sessions["unserved_kwh"],
                "cost": sessions["cost"],
                "wear_cost": moved_kwh * world.scenario.charging.wear_per_kwh,
                "wait_h": sessions["wait_h"],
                "max_kw": np.where(
                    sessions["fast"], fleet.fast_kw[vehicle], fleet.slow_kw[vehicle]
                ),
                "capacity_kwh": capacity_kwh,
            }
        )

    def _finished_choices(self) -> list[Decision]:
        """A stop that ended with the warm-up neither waited nor charged in the results."""
        first_step = self._world.clock.first_step
        return [
            each
            for each in self._stops.finished
            if each.step >= first_step or each.wait_h or each.charge_kwh
        ]

    def _choice_table(self, decisions: list[Decision]) -> pd.DataFrame:
        world = self._world
        vehicle = np.array([decision.vehicle.index for decision in decisions], np.int64)
        steps = np.array([decision.step for decision in decisions], np.int64)
        outcomes = ("detour_km", "detour_h", "wait_h", "charge_kwh", "money", "cost")
        return pd.DataFrame(
            {
                "step": steps - world.clock.first_step,
                "vehicle": vehicle,
                "kind": _texts(KINDS, self._fleet.long_distance[vehicle]),
                "station": _texts(world.station_names, [each.station for each in decisions]),
                **{
                    name: np.array([getattr(each, name) for each in decisions], float)
                    for name in outcomes
                },
                "finished": np.array([each.done for each in decisions], bool),
            }
        )


def _rows(steps: np.ndarray, **labels: ArrayLike) -> pd.DataFrame:
    """One row for each step and each element of the label columns."""
    columns = {name: pd.Series(values).to_numpy() for name, values in labels.items()}
    count = len(next(iter(columns.values())))
    tiled = {name: np.tile(values, len(steps)) for name, values in columns.items()}
    return pd.DataFrame({"step": np.repeat(steps, count), **tiled})


def _joined(records: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {name: np.concatenate([each[name] for each in records]) for name in records[0]}


def _texts(names: Iterable[str], codes: ArrayLike) -> np.ndarray:
    return np.array(list(names), object)[np.asarray(codes, np.int64)]
