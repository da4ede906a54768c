"""A settled start: weeks of travel and plugging in, on arrays alone, before the first step."""

import math

import numpy as np

from ...agents.fleet import Fleet
from ...agents.forecast import UNDECIDED, Standing, Stays, routine_stays
from ...agents.habits import AT_ONCE, Habits, add_load
from ...agents.travel.trips import Travel, Whereabouts
from ...grids.common.steps import STEPS_PER_DAY
from ..scenario.clock import SPARE_DAYS
from ..scenario.world import World

BATTERIES_DRIVEN = 2.4  # by then the fleet's mean charge has stopped drifting
MIN_WEEKS, MAX_WEEKS = 2, 12


def settle(
    world: World, fleet: Fleet, travel: Travel, habits: Habits, rng: np.random.Generator
) -> Standing:
    """How the routine vehicles stand at the first midnight.

    The weeks before it have the first day's weather. On the last evening vehicles keep `habits`,
    so that those which wait for the night's low prices start the run still waiting.
    """
    routine = ~fleet.long_distance
    low_kwh, target_kwh = fleet.low_kwh[routine], fleet.target_kwh[routine]
    days = 7 * _weeks(fleet, travel)
    weekday = (world.clock.times[0].dayofweek + np.arange(days + SPARE_DAYS)) % 7
    calendar = (STEPS_PER_DAY * (weekday[:, None] >= 5) + np.arange(STEPS_PER_DAY)).ravel()
    weather_factor = np.resize(world.weather.consumption_factor[:STEPS_PER_DAY], 2 * STEPS_PER_DAY)
    at_once = habits._replace(habit=np.full_like(habits.habit, AT_ONCE))
    unused_kw = np.zeros((len(habits.habit), STEPS_PER_DAY))

    standing = Standing(
        travel.start(bool(weekday[0] >= 5), rng),
        low_kwh + (target_kwh - low_kwh) * rng.random(len(low_kwh)),
        target_kwh,
        np.full(len(low_kwh), UNDECIDED),
    )
    for number in range(days):
        day = slice(number * STEPS_PER_DAY, (number + 1) * STEPS_PER_DAY)
        trips = travel.draw(standing.whereabouts, day.stop, calendar, rng)
        stays, standing = routine_stays(
            fleet, world.node_point, standing, trips, day, weather_factor, rng
        )
        since_step = standing.whereabouts.step
        is_open = ~stays.is_fast & (day.start + stays.arrive_step >= since_step[stays.vehicle])
        stays = Stays._make(column[is_open] for column in stays)
        kept = habits if number == days - 1 else at_once
        standing.battery_kwh[stays.vehicle] += add_load(unused_kw, stays, kept, fleet.efficiency)
        np.maximum(since_step, day.stop - 1, out=since_step)
    _, place, node = standing.whereabouts
    return standing._replace(whereabouts=Whereabouts(np.zeros_like(node), place, node))


def _weeks(fleet: Fleet, travel: Travel) -> int:
    routine = ~fleet.long_distance
    usable_kwh = float((fleet.target_kwh - fleet.min_kwh)[routine].sum())
    weekly_kwh = 7 * float(travel.usual_km @ fleet.mild_kwh_per_km[routine])
    weeks = math.ceil(BATTERIES_DRIVEN * usable_kwh / max(weekly_kwh, 1e-9))
    return min(max(weeks, MIN_WEEKS), MAX_WEEKS)
