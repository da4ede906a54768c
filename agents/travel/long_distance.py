"""The trips of vehicles that cross the network."""

from typing import NamedTuple

import numpy as np

from ...grids.common.arrays import Ints
from ...grids.roads.network import Roads


class LongTrips(NamedTuple):
    """One trip for each vehicle."""

    origin: Ints
    destination: Ints
    depart_quarter: Ints  # quarter hour of the local day


def draw_long_trips(
    roads: Roads,
    vehicles: int,
    rng: np.random.Generator,
    *,
    depart_hours: tuple[float, float] = (6.0, 18.0),
) -> LongTrips:
    """Trips between far-apart nodes, with departures spread evenly over `depart_hours`."""
    pair = rng.integers(len(roads.crossings), size=vehicles)
    first, last = (round(4 * hour) for hour in depart_hours)
    depart_quarter = rng.integers(first, max(last, first + 1), size=vehicles)
    return LongTrips(roads.crossings[pair, 0], roads.crossings[pair, 1], depart_quarter)
