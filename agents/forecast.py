"""What each station would draw in one travel scenario, with no limit and no queue."""

import numpy as np

from ..grids.common.arrays import Bools, Floats, Ints, jit
from ..grids.common.steps import STEP_H
from ..grids.roads.network import Roads
from .charging.strategy import Strategy
from .fleet import SLACK_KWH, Fleet
from .routing.choice import cheapest_stations
from .travel.long_distance import LongTrips
from .travel.trips import Trips, Whereabouts

AT_ONCE, CHEAPEST, SPREAD = range(3)


def habit_of(strategy: Strategy) -> int:
    """How a strategy places a vehicle's charging in its stay, when nothing holds it back."""
    if strategy.follows_price:
        return CHEAPEST
    return SPREAD if strategy.spreads_out else AT_ONCE


def routine_load_kw(
    fleet: Fleet,
    roads: Roads,
    start: Whereabouts,
    trips: Trips,
    day: slice,
    habit: Ints,
    by_price: Ints,
    price_set: Ints,
) -> Floats:
    """Routine vehicles' load by station and step of `day`.

    `habit` is by station. `by_price[price_set[vehicle], station]` lists the steps from the day's
    start, cheapest first, at the prices that this vehicle plans on.
    """
    energy_kwh = np.zeros((len(habit), day.stop - day.start))
    kwh_per_kw = STEP_H * fleet.efficiency
    _charge_routine(
        energy_kwh,
        (np.maximum(start.step - day.start, 0), roads.node_station[start.node], fleet.battery_kwh),
        (trips.offsets, trips.depart_step - day.start, trips.arrive_step - day.start),
        (roads.node_station[trips.destination], trips.route_km),
        (fleet.has_charger, fleet.slow_kw * kwh_per_kw, fleet.fast_kw * kwh_per_kw),
        (fleet.kwh_per_km, fleet.min_kwh, fleet.low_kwh, fleet.target_kwh),
        (habit, by_price, price_set),
    )
    return energy_kwh / kwh_per_kw


def long_distance_load_kw(
    fleet: Fleet,
    roads: Roads,
    trips: LongTrips,
    depart_step: Ints,
    price_per_mwh: Floats,
    steps: int,
    time_value_per_h: float,
) -> Floats:
    """Long-distance vehicles' load by scenario, station and step.

    `trips` holds one trip for each of these vehicles in each scenario, scenario by scenario.
    """
    rows = np.flatnonzero(fleet.long_distance)
    scenarios = len(depart_step) // len(rows)
    vehicle = np.tile(rows, scenarios)
    battery_kwh, kwh_per_km = fleet.battery_kwh[vehicle], fleet.kwh_per_km[vehicle]
    station = cheapest_stations(
        roads,
        trips.origin,
        trips.destination,
        depart_step,
        battery_kwh,
        fleet.min_kwh[vehicle],
        fleet.target_kwh[vehicle],
        kwh_per_km,
        fleet.fast_kw[vehicle],
        price_per_mwh,
        float(price_per_mwh[:, :steps].mean()),
        time_value_per_h,
        max_kwh=fleet.max_kwh[vehicle],
    )
    route = trips.origin, roads.station_node[station]
    arrive_step = depart_step + np.ceil(roads.time_h[route] / STEP_H - 1e-6).astype(np.int64)
    left_kwh = battery_kwh - roads.distance_km[route] * kwh_per_km
    need_kwh = fleet.target_kwh[vehicle] - np.maximum(left_kwh, fleet.min_kwh[vehicle])

    stations = len(price_per_mwh)
    energy_kwh = np.zeros((scenarios * stations, steps))
    row = np.repeat(np.arange(scenarios), len(rows)) * stations + station
    kwh_per_kw = STEP_H * fleet.efficiency
    _charge_stops(energy_kwh, row, arrive_step, need_kwh, fleet.fast_kw[vehicle] * kwh_per_kw)
    return energy_kwh.reshape(scenarios, stations, steps) / kwh_per_kw


@jit
def _charge_routine(
    energy_kwh: Floats,
    start: tuple[Ints, Ints, Floats],
    times: tuple[Ints, Ints, Ints],
    routes: tuple[Ints, Floats],
    chargers: tuple[Bools, Floats, Floats],
    batteries: tuple[Floats, Floats, Floats, Floats],
    plans: tuple[Ints, Ints, Ints],
) -> None:
    start_step, start_station, start_kwh = start
    offsets, depart_step, arrive_step = times
    end_station, route_km = routes
    has_charger, slow_kwh, fast_kwh = chargers  # in one step
    kwh_per_km, min_kwh, low_kwh, target_kwh = batteries
    habit, by_price, price_set = plans
    steps = energy_kwh.shape[1]

    for v in range(len(start_step)):
        step, station, battery_kwh = start_step[v], start_station[v], start_kwh[v]
        reserve_kwh = min_kwh[v] if has_charger[v] else max(min_kwh[v], low_kwh[v])
        for trip in range(offsets[v], offsets[v + 1]):
            if step >= steps:
                break
            leave = min(depart_step[trip], by_price.shape[2])
            need_kwh = target_kwh[v] - battery_kwh
            if has_charger[v] and need_kwh > SLACK_KWH:
                is_low = battery_kwh < low_kwh[v]
                while is_low and step < leave and need_kwh > slow_kwh[v] * (leave - step):
                    boost_kwh = min(need_kwh, fast_kwh[v])
                    _fill(energy_kwh, station, step, boost_kwh, fast_kwh[v])
                    need_kwh, battery_kwh = need_kwh - boost_kwh, battery_kwh + boost_kwh
                    step += 1
                most_kwh = slow_kwh[v] * (leave - step)
                battery_kwh += min(need_kwh, most_kwh)
                if need_kwh >= most_kwh or habit[station] == AT_ONCE:
                    _fill(energy_kwh, station, step, min(need_kwh, most_kwh), slow_kwh[v])
                elif habit[station] == SPREAD:
                    _fill(energy_kwh, station, step, need_kwh, need_kwh / (leave - step))
                else:
                    for rank in range(by_price.shape[2]):
                        cheap = by_price[price_set[v], station, rank]
                        if step <= cheap < leave:
                            if cheap < steps:
                                energy_kwh[station, cheap] += min(need_kwh, slow_kwh[v])
                            need_kwh -= slow_kwh[v]
                            if need_kwh <= 0:
                                break
            trip_kwh = route_km[trip] * kwh_per_km[v]
            if trip_kwh > 0 and battery_kwh - trip_kwh < reserve_kwh:
                # A fast charge on the way is forecast in the area where the trip starts.
                _fill(energy_kwh, station, leave, target_kwh[v] - battery_kwh, fast_kwh[v])
                battery_kwh = max(battery_kwh, target_kwh[v])
            battery_kwh = max(battery_kwh - trip_kwh, min_kwh[v])
            step, station = arrive_step[trip], end_station[trip]


@jit
def _charge_stops(
    energy_kwh: Floats, row: Ints, arrive_step: Ints, need_kwh: Floats, step_kwh: Floats
) -> None:
    for stop in range(len(row)):
        _fill(energy_kwh, row[stop], arrive_step[stop], need_kwh[stop], step_kwh[stop])


@jit
def _fill(energy_kwh: Floats, row: int, step: int, need_kwh: float, step_kwh: float) -> None:
    """Charge `step_kwh` in each step from `step` on, until the need is met or the day ends."""
    while need_kwh > SLACK_KWH and step < energy_kwh.shape[1]:
        energy_kwh[row, step] += min(need_kwh, step_kwh)
        need_kwh -= step_kwh
        step += 1
