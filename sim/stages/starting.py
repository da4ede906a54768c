"""Puts a fleet on the map, as it stands at the first midnight."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...agents.aggregator import Aggregator
from ...agents.fleet import Fleet
from ...agents.travel.chain import H
from ...agents.travel.itinerary import Itinerary
from ...agents.travel.long_distance import draw_long_trips
from ...agents.travel.trips import Travel
from ...grids.common.arrays import Floats
from ..scenario.randomness import stream
from ..scenario.world import World
from .forecasting import habits_on
from .settling import settle

ALWAYS, NEVER = -1.0, 1.0  # as draws against a chance


class Start(NamedTuple):
    travel: Travel
    itinerary: Itinerary
    luck: Floats  # of each vehicle's first stay, as in a trip


def start_fleet(world: World, fleet: Fleet, aggregators: Sequence[Aggregator], seed: int) -> Start:
    """Set each vehicle's place and, for a settled start, its charge."""
    settings, rng, luck_rng = world.scenario.fleet, stream(seed, "places"), stream(seed, "luck")
    travel = Travel(world.travel_model, world.town, settings.routine, rng, settings.daily_km)
    where = travel.start(bool(world.clock.weekend[0]), rng)
    long_trips = draw_long_trips(world.highway, settings.long_distance, rng)
    luck = luck_rng.random((len(fleet), 2))
    if settings.plug_in == "by-need":
        fleet.plug_in_by_need(travel.usual_km)
    if settings.start == "settled":
        prices = np.tile(world.market.first_signal_from(0), (1, len(world.points) + 1, 1))
        habits = habits_on(world, aggregators, prices, np.zeros(len(fleet), np.int64), 0)
        where, battery_kwh, _, plugged = settle(
            world, fleet, travel, habits, stream(seed, "settling")
        )
        luck[: settings.routine] = np.where(plugged[:, None], ALWAYS, NEVER)
        # A long-distance vehicle filled up about half way through yesterday's trip.
        rows = fleet.long_distance
        km = world.highway.distance_km[long_trips.origin, long_trips.destination] / 2
        left_kwh = np.maximum(
            fleet.target_kwh[rows] - km * fleet.kwh_per_km[rows], fleet.low_kwh[rows]
        )
        fleet.battery_kwh[:] = np.append(battery_kwh, left_kwh)
    fleet.state[:] = np.append(where.place, np.full(settings.long_distance, H))
    fleet.node[:] = np.append(where.node, long_trips.origin)
    itinerary = Itinerary(travel, where, long_trips, stream(seed, "travel"), luck_rng)
    return Start(travel, itinerary, luck)
