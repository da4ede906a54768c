"""Trips as in the paper: the roads give the node and the route that best fit the time drawn."""

import math
from typing import NamedTuple

import numpy as np

from ...grids.common.arrays import Floats, Ints, jit
from ...grids.common.steps import STEP_H
from ...grids.roads.network import Roads
from ...grids.roads.traffic import ROUNDING_H
from .chain import C, H, TravelModel
from .drives import Chain, Trips, Whereabouts, next_drive
from .places import LONGEST_STEPS, Reach, reach

_TRIES = 16  # nodes that are compared for one errand


class Town(NamedTuple):
    """The fleet's places, and the roads between them."""

    time_h: Floats
    distance_km: Floats
    link_km: float  # on a lattice; 0 on real roads
    home: Ints
    work: Ints


def place_in_town(
    model: TravelModel, roads: Roads, vehicles: int, rng: np.random.Generator
) -> Town:
    """Draw homes, and workplaces that fit the time of a commute."""
    home = rng.choice(roads.nodes_for("residential"), vehicles)
    chances = model.commute_chances()
    there, back = rng.choice(len(chances), (2, vehicles), p=chances)
    # A lattice route can be lengthened but not shortened, so the shorter drive must fit.
    commute = np.minimum(there, back) if roads.is_lattice else there
    work = reach(roads, "work").draw(home, commute, rng)
    link_km = float(roads.link_km[0]) if roads.is_lattice else 0.0
    return Town(roads.time_h, roads.distance_km, link_km, home, work)


@jit
def draw_by_time(
    chain: Chain,
    town: Town,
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
        ahead = next_drive(chain, parked, place, rng)
        while True:
            leave, steps, goal = ahead
            if goal == C:
                ahead = next_drive(chain, leave + steps, goal, rng)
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
                trips.destination[row], trips.place[row] = node, place
                trips.route_km[row] = trips.km[row] = km
                row += 1
                if depart >= until_step:
                    break
            if town.link_km:
                surplus += driven - steps
            if goal != C:
                ahead = next_drive(chain, leave + steps, goal, rng)
        trips.offsets[v + 1] = row
    return len(town.home)


@jit
def _steps(fastest_h: float, wanted: int, on_lattice: bool) -> int:
    """The steps of the route that fits best. Routes on a lattice differ by two links at a time."""
    shortest = math.ceil((fastest_h - ROUNDING_H) / STEP_H)
    if on_lattice and wanted > shortest:
        return wanted - (wanted - shortest) % 2
    return shortest


@jit
def _errand(
    town: Town, errands: Reach, origin: int, wanted: int, then: int, then_steps: int, chance: float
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
    town: Town, errands: Reach, origin: int, wanted: int, chance: float
) -> tuple[int, float]:
    """The steps and km of a drive on real roads that ends where it began."""
    turn_at = _errand(town, errands, origin, (wanted + 1) // 2, origin, wanted // 2, chance)
    hours = town.time_h[origin, turn_at] + town.time_h[turn_at, origin]
    km = town.distance_km[origin, turn_at] + town.distance_km[turn_at, origin]
    return _steps(hours, wanted, False), km
