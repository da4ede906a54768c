"""The charging that some trips would lead to, with no limit and no queue."""

from typing import NamedTuple

import numpy as np

from ..grids.common.arrays import Bools, Floats, Ints, jit
from ..grids.common.steps import STEP_H
from ..grids.roads.network import Roads
from .fleet import AREA_STATION, SLACK_KWH, Fleet
from .plugging import plug_in_chance
from .routing.choice import cheapest_stations
from .travel.long_distance import LongTrips
from .travel.trips import Trips, Whereabouts

UNDECIDED = -1  # whether a vehicle that is still on its way will plug in


class Stays(NamedTuple):
    """Stays at a charger. Steps count from the start of the forecast."""

    vehicle: Ints
    point: Ints  # of connection; -1 off the feeder
    arrive_step: Ints
    leave_step: Ints
    is_fast: Bools  # it charges at once and at full power, whatever the strategy
    battery_kwh: Floats  # on arrival
    energy_kwh: Floats  # what the battery gains
    max_kw: Floats


class Standing(NamedTuple):
    """By routine vehicle: where it is parked or is heading, and with how much charge."""

    whereabouts: Whereabouts
    battery_kwh: Floats
    goal_kwh: Floats  # of this stay
    plugged: Ints  # 1, 0 or UNDECIDED


def routine_stays(
    fleet: Fleet,
    node_point: Ints,
    start: Standing,
    trips: Trips,
    day: slice,
    weather_factor: Floats,
    rng: np.random.Generator,
) -> tuple[Stays, Standing]:
    """The stays of routine vehicles up to the end of `day`, and how each begins its last one.

    `node_point` gives each road node's station as a point of connection. `weather_factor`, on
    consumption, is by step from the day's start. No stay lasts beyond its last step.
    """
    where = start.whereabouts
    room = (3 if fleet.fast_when_parked else 2) * len(trips.place)
    stays = Stays._make(
        [*np.empty((4, room), np.int64), np.empty(room, bool), *np.empty((3, room))]
    )
    step = np.maximum(where.step - day.start, 0)
    end = Standing(
        Whereabouts(step, where.place.copy(), where.node.copy()),
        start.battery_kwh.copy(),
        start.goal_kwh.copy(),
        start.plugged.copy(),
    )
    found = _follow_trips(
        stays,
        end,
        (trips.offsets, trips.depart_step - day.start, trips.arrive_step - day.start),
        (trips.place, trips.destination, trips.route_km, trips.km),
        (fleet.access, fleet.charger_point, node_point),
        (fleet.slow_kw, fleet.fast_kw, fleet.discharge_kw, fleet.mild_kwh_per_km),
        (fleet.min_kwh, fleet.low_kwh, fleet.reserve_kwh, fleet.must_plug_kwh, fleet.target_kwh),
        (day.stop - day.start, STEP_H * fleet.efficiency, fleet.fast_when_parked, weather_factor),
        rng,
    )
    end.whereabouts.step[:] += day.start
    return Stays._make(column[:found] for column in stays), end


def long_distance_stays(
    fleet: Fleet,
    roads: Roads,
    station_point: Ints,
    trips: LongTrips,
    depart_step: Ints,
    price_per_mwh: Floats,
    weather_factor: Floats,
    steps: int,
    time_value_per_h: float,
) -> Stays:
    """The one stop of each long trip, at the station that is cheapest for it.

    `trips` holds one trip for each long-distance vehicle in each scenario, scenario by scenario.
    `price_per_mwh` is by station and step, and a day has `steps`.
    """
    rows = np.flatnonzero(fleet.long_distance)
    vehicle = np.tile(rows, len(depart_step) // len(rows))
    battery_kwh, fast_kw = fleet.battery_kwh[vehicle], fleet.fast_kw[vehicle]
    kwh_per_km = fleet.mild_kwh_per_km[vehicle] * weather_factor[depart_step]
    station = cheapest_stations(
        roads,
        trips.origin,
        trips.destination,
        depart_step,
        battery_kwh,
        fleet.min_kwh[vehicle],
        fleet.target_kwh[vehicle],
        kwh_per_km,
        fast_kw,
        price_per_mwh,
        float(price_per_mwh[:, :steps].mean()),
        time_value_per_h,
        max_kwh=fleet.max_kwh[vehicle],
    )
    route = trips.origin, roads.station_node[station]
    arrive_step = depart_step + np.ceil(roads.time_h[route] / STEP_H - 1e-6).astype(np.int64)
    left_kwh = battery_kwh - roads.distance_km[route] * kwh_per_km
    left_kwh = np.maximum(left_kwh, fleet.min_kwh[vehicle])
    need_kwh = np.maximum(fleet.target_kwh[vehicle] - left_kwh, 0.0)
    charge_steps = np.ceil(need_kwh / (fast_kw * STEP_H * fleet.efficiency)).astype(np.int64)
    times = arrive_step, arrive_step + charge_steps
    is_fast = np.ones(len(vehicle), bool)
    return Stays(vehicle, station_point[station], *times, is_fast, left_kwh, need_kwh, fast_kw)


@jit
def _follow_trips(
    stays: Stays,
    standing: Standing,
    times: tuple[Ints, Ints, Ints],
    routes: tuple[Ints, Ints, Floats, Floats],
    chargers: tuple[Floats, Ints, Ints],
    ratings: tuple[Floats, Floats, Floats, Floats],
    levels: tuple[Floats, Floats, Floats, Floats, Floats],
    terms: tuple[int, float, bool, Floats],
    rng: np.random.Generator,
) -> int:
    """Fill `stays`, move `standing` on to each vehicle's last stay, and return the rows filled."""
    offsets, depart_step, arrive_step = times
    end_place, end_node, route_km, whole_km = routes
    access, charger_point, node_point = chargers
    slow_kw, fast_kw, discharge_kw, kwh_per_km = ratings
    min_kwh, low_kwh, reserve_kwh, must_plug_kwh, target_kwh = levels
    steps, kwh_per_kw, fast_when_parked, weather_factor = terms
    where, row = standing.whereabouts, 0

    for v in range(len(where.step)):
        step, place, node = where.step[v], where.place[v], where.node[v]
        battery_kwh, goal_kwh = standing.battery_kwh[v], standing.goal_kwh[v]
        plugged, since_step = standing.plugged[v], step
        slow_kwh, fast_kwh = slow_kw[v] * kwh_per_kw, fast_kw[v] * kwh_per_kw
        # One draw for the day. None depends on the charge, so that runs compare like with like.
        luck = rng.random() if must_plug_kwh[v] < np.inf else 0.0
        for trip in range(offsets[v], offsets[v + 1]):
            if plugged == UNDECIDED:
                is_there = access[v, place] >= 1 or rng.random() < access[v, place]
                chance = plug_in_chance(battery_kwh, must_plug_kwh[v], target_kwh[v])
                plugged, goal_kwh = int(is_there and luck < chance), target_kwh[v]
            leave = min(depart_step[trip], len(weather_factor))
            need_kwh = max(goal_kwh - battery_kwh, 0.0)
            point = charger_point[v, place]
            point = node_point[node] if point == AREA_STATION else point
            if plugged and fast_when_parked and battery_kwh < low_kwh[v]:
                first, before_kwh = step, battery_kwh
                while step < leave and need_kwh > slow_kwh * (leave - step):
                    boost_kwh = min(need_kwh, fast_kwh)
                    need_kwh, battery_kwh = need_kwh - boost_kwh, battery_kwh + boost_kwh
                    step += 1
                if step > first:
                    amounts = before_kwh, battery_kwh - before_kwh, fast_kw[v]
                    row = _add(stays, row, (v, point, first, step), True, amounts)
            gain_kwh = min(need_kwh, slow_kwh * max(leave - step, 0)) if plugged else 0.0
            if gain_kwh > SLACK_KWH or (plugged and discharge_kw[v] > 0 and leave > step):
                amounts = battery_kwh, gain_kwh, slow_kw[v]
                row = _add(stays, row, (v, point, step, leave), False, amounts)
            if depart_step[trip] >= steps:
                break

            battery_kwh += gain_kwh
            per_km = kwh_per_km[v] * weather_factor[leave]
            route_kwh, trip_kwh = route_km[trip] * per_km, whole_km[trip] * per_km
            # What even a full battery could not cover is charged off the map.
            due_kwh = trip_kwh if trip_kwh <= target_kwh[v] - reserve_kwh[v] else route_kwh
            if due_kwh > 0 and battery_kwh - due_kwh < reserve_kwh[v]:
                # A fast charge on the way is forecast in the area where the trip starts.
                need_kwh = max(target_kwh[v] - battery_kwh, 0.0)
                stop = v, node_point[node], leave, leave + int(np.ceil(need_kwh / fast_kwh))
                row = _add(stays, row, stop, True, (battery_kwh, need_kwh, fast_kw[v]))
                battery_kwh += need_kwh
            floor_kwh = max(min(battery_kwh - route_kwh, reserve_kwh[v]), min_kwh[v])
            battery_kwh = max(battery_kwh - trip_kwh, floor_kwh)
            step, place, node = arrive_step[trip], end_place[trip], end_node[trip]
            plugged, since_step = UNDECIDED, step
        where.step[v], where.place[v], where.node[v] = since_step, place, node
        standing.battery_kwh[v], standing.goal_kwh[v] = battery_kwh, goal_kwh
        standing.plugged[v] = plugged
    return row


@jit
def _add(
    stays: Stays,
    row: int,
    whose: tuple[int, int, int, int],
    is_fast: bool,
    amounts: tuple[float, float, float],
) -> int:
    stays.vehicle[row], stays.point[row], stays.arrive_step[row], stays.leave_step[row] = whose
    stays.battery_kwh[row], stays.energy_kwh[row], stays.max_kw[row] = amounts
    stays.is_fast[row] = is_fast
    return row + 1
