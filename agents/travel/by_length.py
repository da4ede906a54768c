"""Trips whose lengths come first. The map holds what fits of them, and the rest is off the map.

A vehicle's base is home or work, whichever it was at last. An errand's trip sets aside the km of
the way back to the base, and the next trip gets them. So no route is longer than its trip, and
the map leaves the sum of the km as it was drawn.
"""

import math
from typing import NamedTuple

import numpy as np

from ...grids.common.arrays import Floats, Ints, jit
from ...grids.common.steps import STEP_H
from ...grids.roads.network import Roads
from ...grids.roads.traffic import ROUNDING_H
from .chain import QUARTERS, C, H, W
from .drives import Chain, Trips, Whereabouts, next_drive
from .mileage import LONGEST_TRIP_KM, Mileage
from .places import Nearby, nearby

# A trip's mean speed stays between these, in whole steps. Both are assumed.
SLOWEST_KMH, FASTEST_KMH = 10.0, 110.0


class Drivers(NamedTuple):
    """The fleet's places and mileage, and the roads between the places."""

    time_h: Floats
    distance_km: Floats
    errands: Nearby
    mileage: Mileage
    home: Ints
    work: Ints
    free_share: Floats  # of a mean commute: what the route between home and work leaves to chance


def place_drivers(roads: Roads, mileage: Mileage, rng: np.random.Generator) -> Drivers:
    """Draw homes, and workplaces within each vehicle's mean commute, or else on its home's node."""
    home_chance, work_chance = rng.random((len(mileage.usual_km), 2)).T
    homes, workplaces = roads.nodes_for("residential"), nearby(roads, "work")
    home = homes[(home_chance * len(homes)).astype(np.int64)]
    work = workplaces.draw(home, 2 * mileage.commute_km, work_chance)
    route_km = (roads.distance_km[home, work] + roads.distance_km[work, home]) / 2
    free_share = 1 - route_km / np.maximum(mileage.commute_km, 1e-9)
    errands = nearby(roads, "commercial")
    return Drivers(roads.time_h, roads.distance_km, errands, mileage, home, work, free_share)


@jit
def draw_by_length(
    chain: Chain,
    drivers: Drivers,
    whereabouts: Whereabouts,
    until_step: int,
    most: int,
    first: int,
    trips: Trips,
    rng: np.random.Generator,
) -> int:
    """Fill `trips` from vehicle `first` on. Returns the vehicle for which there is no room."""
    distance_km, errands, mileage = drivers.distance_km, drivers.errands, drivers.mileage
    row = trips.offsets[first]
    for v in range(first, len(drivers.home)):
        if row + most > len(trips.place):
            return v
        parked, place, node = whereabouts.step[v], whereabouts.place[v], whereabouts.node[v]
        base = drivers.work[v] if place == W else drivers.home[v]
        clock, depart = parked, -1
        while depart < until_step:
            leave, steps, place = next_drive(chain, clock, place, rng)
            clock = leave + steps
            chance = mileage.chances[int(rng.random() * len(mileage.chances))]
            km = mileage.scale_km[v] * mileage.by_steps[min(steps, QUARTERS)] * chance
            km, end = min(km, LONGEST_TRIP_KM), node
            if place == C:
                fitting, above = 0, errands.nodes.shape[1]
                while fitting < above:  # np.searchsorted takes far longer to compile
                    middle = (fitting + above) // 2
                    if errands.round_trip_km[node, middle] <= km:
                        fitting = middle + 1
                    else:
                        above = middle
                if fitting:
                    end = errands.nodes[node, int(rng.random() * fitting)]
                km += distance_km[node, base] - distance_km[end, base]
            else:
                end = drivers.home[v] if place == H else drivers.work[v]
                if end != base:
                    km = drivers.free_share[v] * km + distance_km[base, end]
                km += distance_km[node, base]
                base = end
            route_km = distance_km[node, end]
            km = max(km, route_km)  # the fastest route can be longer than a way round
            least_h = max(drivers.time_h[node, end], km / FASTEST_KMH)
            steps = min(steps, math.ceil(km / (SLOWEST_KMH * STEP_H)))
            steps = max(steps, max(math.ceil((least_h - ROUNDING_H) / STEP_H), 1))
            depart = max(leave, parked + 1)
            parked, node = depart + steps, end
            trips.depart_step[row], trips.arrive_step[row] = depart, parked
            trips.destination[row], trips.place[row] = node, place
            trips.route_km[row], trips.km[row] = route_km, km
            row += 1
        trips.offsets[v + 1] = row
    return len(drivers.home)
