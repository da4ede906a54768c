"""Fast-charging stops: who chooses a station, what the stations post, and what a choice cost."""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...agents.fleet import BOOSTED, QUEUED, Fleet
from ...agents.routing.choice import (
    FADING,
    HOLDS,
    MEMORY_H,
    ChargeRequest,
    StationBoard,
    goal_kwh,
    posted_waits_h,
)
from ...agents.station import Station
from ...agents.vehicle import Vehicle
from ...grids.common.arrays import Bools, Floats, Ints, jit
from ...grids.common.errors import InputError
from ...grids.common.steps import STEP_H
from ...grids.roads.network import Roads

ROUNDING_KM = 1e-6
ROUNDING_STEPS = 1e-9
SPARE_VISITS = 16  # rows for those who choose within a step
OUTCOME = ["vehicle", "wait_h", "charged_kwh", "cost"]  # what a choice takes from its session


@dataclass(slots=True)
class Decision:
    """One vehicle's choice of a station. The outcome is filled in as it becomes known."""

    step: int  # counted from the start of the warm-up
    vehicle: Vehicle
    request: ChargeRequest
    board: StationBoard
    station: int = -1
    detour_km: float = 0.0
    detour_h: float = 0.0
    done: bool = False  # it has charged and left, so the fields below hold
    wait_h: float = 0.0
    charge_kwh: float = 0.0
    money: float = 0.0

    @property
    def cost(self) -> float:
        """Money, and the time of the detour and the wait."""
        return self.money + self.board.time_value_per_h * (self.detour_h + self.wait_h)


class Stops:
    """Asks vehicles for their station, and keeps the posted waits in step with their answers."""

    def __init__(
        self, fleet: Fleet, vehicles: Sequence[Vehicle], stations: Sequence[Station]
    ) -> None:
        self.heading = np.full(len(fleet), -1)  # the station that each vehicle is driving to
        self.finished: list[Decision] = []
        self.roadside_charges = 0
        self._fleet = fleet
        self._vehicles, self._stations = vehicles, stations
        self._pending: dict[int, Decision] = {}
        self._due_in = np.zeros(len(fleet))  # steps until each gets to its station, at free flow
        self._recent_per_h = np.zeros(len(stations))

    def post(self, board: StationBoard) -> None:
        """Start a step with these prices. The waits count vehicles that are on their way, too."""
        fleet, stations = self._fleet, len(self._stations)
        chargers = np.array([station.fast_chargers for station in self._stations])
        if chargers.dtype.kind != "i":
            raise InputError(f"fast chargers come in whole numbers, not {chargers.tolist()}.")
        # A station with none is posted as closed, so its wait is never read.
        self._chargers = np.maximum(chargers, 1)
        self._recent_per_h *= FADING
        self._board = replace(
            board,
            open=board.open & (chargers > 0),
            fast_chargers=self._chargers,
            recent_per_h=self._recent_per_h.copy(),
        )
        rows = ((fleet.plug >= BOOSTED) | (self.heading >= 0)).nonzero()[0]
        self._ahead, self._work_h = np.zeros(stations, np.int64), np.zeros(stations)
        self._visits, self._visit_count = np.empty((len(rows) + SPARE_VISITS, 3)), len(rows)
        _list_visits(
            (self._visits, self._ahead, self._work_h, self._due_in),
            rows,
            (self.heading, fleet.station, fleet.plug),
            (fleet.goal_kwh, fleet.battery_kwh, fleet.fast_kw),
        )

    def range_km(self, vehicle: int) -> float:
        fleet = self._fleet
        spare_kwh: float = fleet.battery_kwh.item(vehicle) - fleet.min_kwh.item(vehicle)
        return max(spare_kwh / fleet.kwh_per_km.item(vehicle), 0.0) + ROUNDING_KM

    def candidates(self, vehicle: int, roads: Roads) -> Bools:
        """The open stations that a vehicle gets to above its minimum."""
        reach_km = roads.distance_km[self._fleet.node.item(vehicle)].take(roads.station_node)
        return np.asarray(self._board.open & (reach_km <= self.range_km(vehicle)))

    def choose(
        self, vehicle: int, roads: Roads, destination: int, candidates: Bools, step: int
    ) -> Generator[Decision, int, int]:
        """Ask for one of the `candidates`, and return its node."""
        fleet, posted = self._fleet, self._board
        origin = int(fleet.node[vehicle])
        request = ChargeRequest(
            roads,
            origin,
            destination,
            fleet.battery_kwh[vehicle],
            fleet.min_kwh[vehicle],
            fleet.target_kwh[vehicle],
            fleet.kwh_per_km[vehicle],
            fleet.fast_kw[vehicle],
            bool(fleet.long_distance[vehicle]),
            fleet.max_kwh[vehicle],
        )
        board = StationBoard(
            posted.price_per_mwh,
            posted_waits_h(self._ahead, self._work_h, self._chargers),
            candidates,
            posted.mean_price_per_mwh,
            posted.time_value_per_h,
            posted.hour,
            self._chargers,
            self._visits[: self._visit_count],
            posted.recent_per_h,
        )
        decision = Decision(step, self._vehicles[vehicle], request, board)
        station = yield decision
        if station not in range(len(candidates)) or not candidates[station]:
            raise InputError(
                f"vehicle {vehicle} chose station {station!r}, "
                f"but can reach only {np.flatnonzero(candidates).tolist()}."
            )
        node = int(roads.station_node[station])
        km, hours = roads.distance_km, roads.time_h
        decision.station = station
        decision.detour_km = km[origin, node] + km[node, destination] - km[origin, destination]
        decision.detour_h = max(
            hours[origin, node] + hours[node, destination] - hours[origin, destination], 0.0
        )
        self._pending[vehicle] = decision
        self._head_for(vehicle, station, roads, node, destination)
        return node

    def charge_by_the_road(self, vehicle: int, roads: Roads, destination: int) -> int:
        """With no station in reach: the node at which it charges, on the station of that area."""
        reach_km, onward_km = (
            roads.distance_km[self._fleet.node[vehicle]],
            roads.distance_km[:, destination],
        )
        node = int(np.where(reach_km <= self.range_km(vehicle), onward_km, np.inf).argmin())
        self._head_for(vehicle, roads.node_station[node], roads, node, destination)
        self.roadside_charges += 1
        return node

    def finish(self, sessions: np.ndarray) -> None:
        """Write what these stops turned out to cost into their decisions."""
        for vehicle, *outcome in sessions[OUTCOME].tolist():
            if decision := self._pending.pop(vehicle, None):
                decision.wait_h, decision.charge_kwh, decision.money = outcome
                decision.done = True
                self.finished.append(decision)

    def give_up(self, rows: Ints) -> None:
        """End the choices of vehicles that can no longer reach their station."""
        self.heading[rows] = -1
        for vehicle in rows.tolist():
            if decision := self._pending.pop(vehicle, None):
                decision.done = True
                self.finished.append(decision)

    def unfinished(self, sessions: np.ndarray) -> list[Decision]:
        """Copies of the choices that are not done, with what the open `sessions` have cost so far.

        A vehicle that is still on its way to the station has only its detour.
        """
        decisions = {vehicle: replace(each) for vehicle, each in self._pending.items()}
        for vehicle, *outcome in sessions[~sessions["parked"]][OUTCOME].tolist():
            if decision := decisions.get(vehicle):
                decision.wait_h, decision.charge_kwh, decision.money = outcome
        return list(decisions.values())

    def forget(self) -> None:
        """Drop the record of past stops, as at the end of a warm-up."""
        self.finished, self.roadside_charges = [], 0

    def _head_for(self, vehicle: int, station: int, roads: Roads, node: int, end: int) -> None:
        fleet, origin = self._fleet, self._fleet.node[vehicle]
        reach_km, onward_km = roads.distance_km[origin, node], roads.distance_km[node, end]
        kwh_per_km = fleet.kwh_per_km[vehicle]
        fleet.goal_kwh[vehicle] = goal = goal_kwh(
            onward_km * kwh_per_km,
            fleet.min_kwh[vehicle],
            fleet.target_kwh[vehicle],
            fleet.max_kwh[vehicle],
        )
        charge_kwh = max(goal - fleet.battery_kwh[vehicle] + reach_km * kwh_per_km, 0.0)
        self.heading[vehicle] = station
        self._ahead[station] += 1
        self._recent_per_h[station] += 1 / MEMORY_H
        work_h = charge_kwh / fleet.fast_kw[vehicle]
        self._work_h[station] += work_h
        self._due_in[vehicle] = math.ceil(roads.time_h[origin, node] / STEP_H - ROUNDING_STEPS)
        self._add_visit(station, self._due_in[vehicle], work_h)

    def _add_visit(self, *visit: float) -> None:
        # Rows are only added, so the boards of one step can share them.
        if self._visit_count == len(self._visits):
            self._visits = np.resize(self._visits, (2 * self._visit_count, 3))
        self._visits[self._visit_count] = visit
        self._visit_count += 1


@jit
def _list_visits(
    posted: tuple[Floats, Ints, Floats, Floats],
    rows: Ints,
    places: tuple[Ints, Ints, Ints],
    batteries: tuple[Floats, Floats, Floats],
) -> None:
    """A visit for each of `rows`, a step nearer than before; by station, their count and work."""
    visits, ahead, work_h, due_in = posted
    heading, at, plug = places
    goal_kwh, battery_kwh, fast_kw = batteries
    for k, v in enumerate(rows):
        station, hours = max(at[v], heading[v]), max(goal_kwh[v] - battery_kwh[v], 0.0) / fast_kw[v]
        ahead[station] += 1
        work_h[station] += hours
        due_in[v] -= 1
        visits[k, 0], visits[k, 1], visits[k, 2] = station, HOLDS, hours
        if heading[v] >= 0:
            visits[k, 1] = max(due_in[v], 0.0)
        elif plug[v] == QUEUED:
            visits[k, 1] = min(due_in[v], 0.0)
