"""Trips on the roads, drawn from the Markov chain.

The chain keeps its own clock. It says when a vehicle leaves, how many steps it drives and at what
kind of place it parks; the roads then give the node and the route that fit best.
"""

import math
from typing import NamedTuple

import numpy as np

from ...grids.common.arrays import Floats, Ints, jit
from ...grids.common.steps import STEP_H
from ...grids.roads.network import Roads
from ...grids.roads.traffic import ROUNDING_H
from .chain import C, D, H, TravelModel, W
from .places import LONGEST_STEPS, Reach, reach

_TRIES = 16  # nodes that are compared for one errand
_STRIDE = 8  # steps that the search for the end of a state skips at once


class Whereabouts(NamedTuple):
    """By vehicle: it is parked during `step`, at a place (H, W or C) on `node`."""

    step: Ints
    place: Ints
    node: Ints


class Trips(NamedTuple):
    """Vehicle v owns the trips `offsets[v]:offsets[v + 1]`, in order of time."""

    offsets: Ints
    depart_step: Ints  # the first step of driving
    arrive_step: Ints  # the first step parked, at free flow
    destination: Ints
    place: Ints
    route_km: Floats


class _Chain(NamedTuple):
    """The chain, laid out along a calendar."""

    calendar: Ints
    hazard: Floats  # [state, step]: minus the log of the chance to keep the state from step 0
    onward: Floats  # [quarter, from, to]: cumulative chances of the next state, given a change


class _Town(NamedTuple):
    time_h: Floats
    distance_km: Floats
    link_km: float  # on a lattice; 0 on real roads
    home: Ints
    work: Ints


class Travel:
    """The travel of a fleet whose vehicles keep their `home` and `work` nodes."""

    def __init__(
        self, model: TravelModel, roads: Roads, vehicles: int, rng: np.random.Generator
    ) -> None:
        self._model = model
        self._errands = reach(roads, "commercial", detours=roads.is_lattice)
        self.home: Ints = rng.choice(roads.nodes_for("residential"), vehicles)
        chances = model.commute_chances()
        there, back = rng.choice(len(chances), (2, vehicles), p=chances)
        # A lattice route can be lengthened but not shortened, so the shorter drive must fit.
        commute = np.minimum(there, back) if roads.is_lattice else there
        self.work: Ints = reach(roads, "work").draw(self.home, commute, rng)
        link_km = float(roads.link_km[0]) if roads.is_lattice else 0.0
        self._town = _Town(roads.time_h, roads.distance_km, link_km, self.home, self.work)
        chain = model.transitions.reshape(-1, 4, 4)
        self._hazard = -np.log(np.maximum(np.einsum("qss->sq", chain), 1e-20))
        changes = np.cumsum(chain * (1 - np.eye(4)), axis=-1)
        self._onward = changes / np.maximum(changes[..., -1:], 1e-300)

    def start(self, weekend: bool, rng: np.random.Generator) -> Whereabouts:
        """Everyone parked at midnight, in the survey's shares. Those still driving are home."""
        place = rng.choice(4, len(self.home), p=self._model.shares[int(weekend), 0])
        place[place == D] = H
        node = np.where(place == W, self.work, self.home)
        out = place == C
        node[out] = self._errands.draw(self.home[out], np.ones(out.sum(), np.int64), rng)
        return Whereabouts(np.zeros_like(node), place, node)

    def draw(
        self, whereabouts: Whereabouts, until_step: int, calendar: Ints, rng: np.random.Generator
    ) -> Trips:
        """Each vehicle's trips, up to and with its first that departs at `until_step` or later.

        `calendar[step]` is the quarter hour of the local day, plus 96 at weekends. A vehicle that
        is still parked in the calendar's last step leaves then.
        """
        if until_step >= len(calendar):
            raise ValueError(f"the calendar ends before step {until_step}")
        ends = np.full((4, _STRIDE), np.inf)  # no state is kept into the calendar's last step
        hazard = np.hstack([np.zeros((4, 1)), self._hazard[:, calendar[:-2]], ends]).cumsum(axis=1)
        chain = _Chain(np.ascontiguousarray(calendar, np.int64), hazard, self._onward)
        whereabouts = Whereabouts._make(np.ascontiguousarray(a, np.int64) for a in whereabouts)
        vehicles = len(self.home)
        most = until_step - int(whereabouts.step.min(initial=until_step)) + 2  # for one vehicle
        none = np.empty(0, np.int64)
        trips = Trips(np.zeros(vehicles + 1, np.int64), none, none, none, none, np.empty(0))
        done = 0
        while done < vehicles:
            room = 2 * trips.offsets[done] + (vehicles - done) * (most // 16 + 2) + most
            trips = Trips._make([trips.offsets, *(_grown(column, room) for column in trips[1:])])
            done = _draw(
                chain, self._town, self._errands, whereabouts, until_step, most, done, trips, rng
            )
        return Trips._make([trips.offsets, *(column[: trips.offsets[-1]] for column in trips[1:])])


def _grown(values: Ints | Floats, size: int) -> Ints | Floats:
    grown = np.empty_like(values, shape=max(size, len(values)))
    grown[: len(values)] = values
    return grown


@jit
def _draw(
    chain: _Chain,
    town: _Town,
    errands: Reach,
    whereabouts: Whereabouts,
    until_step: int,
    most: int,
    first: int,
    trips: Trips,
    rng: np.random.Generator,
) -> int:
    """Fill `trips` from vehicle `first` on. Returns the vehicle for which there is no room."""
    row = trips.offsets[first]
    for v in range(first, len(town.home)):
        if row + most > len(trips.place):
            return v
        parked, place, node = whereabouts.step[v], whereabouts.place[v], whereabouts.node[v]
        surplus = 0  # lattice steps driven beyond those drawn, which later drives give back
        ahead = _next_drive(chain, parked, place, rng)
        while True:
            leave, steps, goal = ahead
            if goal == C:
                ahead = _next_drive(chain, leave + steps, goal, rng)
            wanted = max(steps - surplus, 0)
            if goal == C:
                then = -1 if ahead[2] == C else town.home[v] if ahead[2] == H else town.work[v]
                end = _errand(town, errands, node, wanted, then, ahead[1], rng.random())
            else:
                end = town.home[v] if goal == H else town.work[v]
            driven, km = (
                _steps(town.time_h[node, end], wanted, town.link_km > 0),
                town.distance_km[node, end],
            )
            if town.link_km:
                km = driven * town.link_km
            elif end == node and goal == place:
                driven, km = _round_trip(town, errands, node, wanted, rng.random())
            if km > 0 or goal != place or leave >= len(chain.calendar) - 1:
                driven = max(driven, 1)
                depart = max(leave, parked + 1)
                parked, place, node = depart + driven, goal, end
                trips.depart_step[row], trips.arrive_step[row] = depart, parked
                trips.destination[row], trips.place[row], trips.route_km[row] = node, place, km
                row += 1
                if depart >= until_step:
                    break
            if town.link_km:
                surplus += driven - steps
            if goal != C:
                ahead = _next_drive(chain, leave + steps, goal, rng)
        trips.offsets[v + 1] = row
    return len(town.home)


@jit
def _next_drive(
    chain: _Chain, step: int, place: int, rng: np.random.Generator
) -> tuple[int, int, int]:
    """When a parked vehicle leaves, the steps it drives (0: less than one), and to what place."""
    last = len(chain.calendar) - 1
    state, leave = place, -1
    while step < last:
        limit = chain.hazard[state, step] + rng.standard_exponential()
        while chain.hazard[state, step + _STRIDE] <= limit:
            step += _STRIDE
        # Counting is faster than searching here, as the processor has no branches to guess.
        kept = 0
        for k in range(_STRIDE):
            kept += chain.hazard[state, step + k] <= limit
        step += kept
        if step == last:
            break
        chance, following = rng.random(), 0
        for k in range(3):
            following += chain.onward[chain.calendar[step - 1], state, k] <= chance
        state, leave = following, step if leave < 0 else leave
        if state != D:
            return leave, step - leave, state
    return step if leave < 0 else leave, 1, H


@jit
def _steps(fastest_h: float, wanted: int, on_lattice: bool) -> int:
    """The steps of the route that fits best. Routes on a lattice differ by two links at a time."""
    shortest = math.ceil((fastest_h - ROUNDING_H) / STEP_H)
    if on_lattice and wanted > shortest:
        return wanted - (wanted - shortest) % 2
    return shortest


@jit
def _errand(
    town: _Town, errands: Reach, origin: int, wanted: int, then: int, then_steps: int, chance: float
) -> int:
    """A node that fits this drive, and also the next one if that ends at the node `then`."""
    column = min(wanted, LONGEST_STEPS)
    start, stop = errands.start[origin, column], errands.stop[origin, column]
    k = start + int(chance * (stop - start))
    best, least, on_lattice = origin, 1 << 60, town.link_km > 0
    for _ in range(min(stop - start, _TRIES)):
        node = int(errands.nearest[origin, k])
        misfit = abs(_steps(town.time_h[origin, node], wanted, on_lattice) - wanted)
        if then >= 0:
            misfit += abs(_steps(town.time_h[node, then], then_steps, on_lattice) - then_steps)
        if misfit < least:
            best, least = node, misfit
        k = k + 1 if k + 1 < stop else start
    return best


@jit
def _round_trip(
    town: _Town, errands: Reach, origin: int, wanted: int, chance: float
) -> tuple[int, float]:
    """The steps and km of a drive on real roads that ends where it began."""
    turn_at = _errand(town, errands, origin, (wanted + 1) // 2, origin, wanted // 2, chance)
    hours = town.time_h[origin, turn_at] + town.time_h[turn_at, origin]
    km = town.distance_km[origin, turn_at] + town.distance_km[turn_at, origin]
    return _steps(hours, wanted, False), km
