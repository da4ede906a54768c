"""What a driver knows when it must stop for a fast charge, and what each station would cost it."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, Protocol, runtime_checkable

import numpy as np

from ...grids.common.arrays import Bools, Floats, Ints, jit
from ...grids.common.steps import STEP_H

if TYPE_CHECKING:
    from ...grids.roads.network import Roads

ROUNDING = 1e-9
MEMORY_H = 2.0  # in which a choice fades from `recent_per_h` by a factor of e
FADING = math.exp(-STEP_H / MEMORY_H)
HOLDS = -math.inf  # the arrival of a visit that has its charger, and so is ahead of any queue

# Rows of the table that `_fill` writes: the fields of StationOptions, in their order.
_REACHABLE, _REACH_KM, _TOTAL_COST = 0, 1, 9
_ROWS = 10


@dataclass(slots=True)
class StationBoard:
    """What the stations post.

    Attributes:
        price_per_mwh: By station and by steps from now. The last value holds beyond.
        wait_h: For a fast charger, by station.
        open: By station, whether it is in service.
        mean_price_per_mwh: The day's. It values the energy in a battery.
        time_value_per_h: What an hour of detour or wait costs.
        hour: Of the local day.
        fast_chargers: By station. None on a board that shows no visits.
        visits: A row for each vehicle that holds a fast charger, waits for one or is on its way to
            one: the station, the steps until it arrives (0 or less in the queue, and minus infinity
            once it has its charger), and its hours to go.
        recent_per_h: How often each station has been chosen of late.
    """

    price_per_mwh: Floats
    wait_h: Floats
    open: Bools
    mean_price_per_mwh: float
    time_value_per_h: float
    hour: float = 12.0
    fast_chargers: Ints | None = None
    visits: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    recent_per_h: Floats | None = None


@dataclass(slots=True)
class ChargeRequest:
    """A trip that needs a charge. It ends where it starts if the vehicle goes there and back.

    Attributes:
        roads: The network that it drives on.
        origin: The index of the node where it is.
        destination: The index of the node where the trip ends.
        battery_kwh: What the battery holds now.
        min_kwh: The least that it may hold.
        target_kwh: What a stop charges to, unless the rest of the trip needs more.
        kwh_per_km: Its consumption.
        fast_kw: The power at which it would charge.
        long_distance: Whether it is a long-distance vehicle.
        max_kwh: The most that the battery may hold.
    """

    roads: "Roads"
    origin: int
    destination: int
    battery_kwh: float
    min_kwh: float
    target_kwh: float
    kwh_per_km: float
    fast_kw: float
    long_distance: bool
    max_kwh: float = math.inf


class StationOptions(NamedTuple):
    """The trip through each station, by the fastest routes. Zero where no road leads there.

    Attributes:
        reachable: The stations to choose from. Never all False.
        reach_km: The distance to the station.
        reach_h: The time of that drive.
        detour_km: The distance beyond that of the direct trip.
        detour_h: The time beyond it.
        wait_h: The posted wait for a fast charger.
        charge_kwh: What it would charge there.
        price_per_mwh: The mean over the steps in which it would charge.
        money: What it would pay.
        total_cost: `stop_cost`, and the battery energy used up at the mean price.
    """

    reachable: Bools
    reach_km: Floats
    reach_h: Floats
    detour_km: Floats
    detour_h: Floats
    wait_h: Floats
    charge_kwh: Floats
    price_per_mwh: Floats
    money: Floats
    total_cost: Floats

    def stop_cost(self, board: StationBoard) -> Floats:
        """The money, and the time of the detour and the wait.

        Args:
            board: The one that these options were worked out from.

        Returns:
            The cost, by station.
        """
        return self.money + board.time_value_per_h * (self.detour_h + self.wait_h)

    def lowest(self, score: Floats) -> int:
        """The reachable station with the lowest score.

        Args:
            score: By station.

        Returns:
            Its index.
        """
        return int(np.where(self.reachable, score, np.inf).argmin())


@runtime_checkable
class RoutingPolicy(Protocol):
    """Anything that picks a station."""

    def choose(self, request: ChargeRequest, board: StationBoard) -> int:
        """The index of a station that `station_options(request, board)` marks as reachable."""


@jit
def goal_kwh(onward_kwh: float, min_kwh: float, target_kwh: float, max_kwh: float) -> float:
    """What a stop charges to: the target, or what the rest of the trip needs, if that fits."""
    return min(max(target_kwh, min_kwh + onward_kwh), max_kwh)


@jit
def posted_waits_h(ahead: Ints, work_h: Floats, chargers: Ints) -> Floats:
    """A newcomer starts once all but (chargers - 1) of the vehicles ahead have finished."""
    must_finish = np.maximum(ahead - chargers + 1, 0)
    wait_h: Floats = must_finish * work_h / (np.maximum(ahead, 1) * chargers)
    return wait_h


@jit
def charging_price(price_per_mwh: Floats, start: int, charge_kwh: float, fast_kw: float) -> float:
    """The mean price of a charge at full power from step `start` of one station's prices."""
    last = len(price_per_mwh) - 1
    step, left_kwh, paid = min(start, last), charge_kwh, 0.0
    if charge_kwh <= 0:
        return float(price_per_mwh[step])
    while left_kwh > fast_kw * STEP_H and step < last:
        paid += fast_kw * STEP_H * price_per_mwh[step]
        left_kwh -= fast_kw * STEP_H
        step += 1
    return float(paid + left_kwh * price_per_mwh[step]) / charge_kwh


def station_options(request: ChargeRequest, board: StationBoard) -> StationOptions:
    """What the trip would cost through each station.

    The reachable stations are the open ones that the vehicle gets to above its minimum and from
    which it can finish the trip. Failing that, those that bring it nearer, for another stop; then
    any that it gets to; then the nearest open one; then the nearest.

    Args:
        request: The trip and the battery.
        board: What the stations post.

    Returns:
        Arrays by station.
    """
    roads = request.roads
    table = np.empty((_ROWS, len(roads.station_node)))
    vehicle = (
        float(request.battery_kwh),
        float(request.min_kwh),
        float(request.target_kwh),
        float(request.max_kwh),
        float(request.kwh_per_km),
        float(request.fast_kw),
    )
    _fill(
        table,
        (roads.distance_km, roads.time_h, roads.station_node),
        (int(request.origin), int(request.destination), 0),
        vehicle,
        (board.price_per_mwh, board.wait_h, board.open),
        float(board.mean_price_per_mwh),
        float(board.time_value_per_h),
    )
    return StationOptions(table[_REACHABLE] > 0, *table[1:])


def cheapest_stations(
    roads: "Roads",
    origin: Ints,
    destination: Ints,
    depart_step: Ints,
    battery_kwh: Floats,
    min_kwh: Floats,
    target_kwh: Floats,
    kwh_per_km: Floats,
    fast_kw: Floats,
    price_per_mwh: Floats,
    mean_price_per_mwh: float,
    time_value_per_h: float,
    *,
    max_kwh: Floats | float = math.inf,
) -> Ints:
    """For each of many trips, the station with the lowest total cost if there are no queues."""
    stations = len(roads.station_node)
    columns = np.broadcast_arrays(
        battery_kwh, min_kwh, target_kwh, max_kwh, kwh_per_km, fast_kw, origin
    )
    return _cheapest(
        (roads.distance_km, roads.time_h, roads.station_node),
        np.column_stack([origin, destination, depart_step]).astype(np.int64),
        np.column_stack(columns[:-1]).astype(np.float64),
        (np.array(price_per_mwh, float, order="C"), np.zeros(stations), np.ones(stations, bool)),
        float(mean_price_per_mwh),
        float(time_value_per_h),
    )


@jit
def _fill(
    table: Floats,
    roads: tuple[Floats, Floats, Ints],
    trip: tuple[int, int, int],
    vehicle: tuple[float, float, float, float, float, float],
    posted: tuple[Floats, Floats, Bools],
    mean_price_per_mwh: float,
    time_value_per_h: float,
) -> None:
    distance_km, time_h, station_node = roads
    origin, destination, now = trip
    battery_kwh, min_kwh, target_kwh, max_kwh, kwh_per_km, fast_kw = vehicle
    price_per_mwh, wait_h, is_open = posted
    direct_km, direct_h = distance_km[origin, destination], time_h[origin, destination]
    best_rank, nearest = -1, 0
    for k in range(len(station_node)):
        node = station_node[k]
        reach_km, onward_km = distance_km[origin, node], distance_km[node, destination]
        if not reach_km + onward_km < math.inf:
            for row in range(_ROWS):
                table[row, k] = 0.0
            continue
        reach_h = time_h[origin, node]
        detour_h = max(reach_h + time_h[node, destination] - direct_h, 0.0)
        arrival_kwh = battery_kwh - reach_km * kwh_per_km
        goal = goal_kwh(onward_km * kwh_per_km, min_kwh, target_kwh, max_kwh)
        charge_kwh = max(goal - max(arrival_kwh, 0.0), 0.0)
        start = now + math.ceil(min((reach_h + wait_h[k]) / STEP_H, 1e6) - ROUNDING)
        price = charging_price(price_per_mwh[k], start, charge_kwh, fast_kw)
        used_kwh = (reach_km + onward_km) * kwh_per_km - charge_kwh
        total = (price * charge_kwh + mean_price_per_mwh * used_kwh) / 1000
        total += time_value_per_h * (detour_h + wait_h[k])

        rank = 2 if is_open[k] else 1
        if is_open[k] and arrival_kwh >= min_kwh - ROUNDING:
            finishes = max_kwh - onward_km * kwh_per_km >= min_kwh - ROUNDING
            rank = 5 if finishes else 4 if onward_km < direct_km else 3
        if rank > best_rank or (rank == best_rank and reach_km < table[_REACH_KM, nearest]):
            best_rank, nearest = rank, k
        detour_km = reach_km + onward_km - direct_km
        money = price * charge_kwh / 1000
        for row, value in enumerate(
            (float(rank), reach_km, reach_h, detour_km, detour_h, wait_h[k], charge_kwh, price)
        ):
            table[row, k] = value
        table[_TOTAL_COST - 1, k], table[_TOTAL_COST, k] = money, total
    for k in range(len(station_node)):
        table[_REACHABLE, k] = k == nearest or (best_rank > 2 and table[_REACHABLE, k] == best_rank)


@jit
def _cheapest(
    roads: tuple[Floats, Floats, Ints],
    trips: Ints,
    vehicles: Floats,
    posted: tuple[Floats, Floats, Bools],
    mean_price_per_mwh: float,
    time_value_per_h: float,
) -> Ints:
    table = np.empty((_ROWS, len(roads[2])))
    chosen = np.empty(len(trips), np.int64)
    for i in range(len(trips)):
        trip, v = (trips[i, 0], trips[i, 1], trips[i, 2]), vehicles[i]
        vehicle = (v[0], v[1], v[2], v[3], v[4], v[5])
        _fill(table, roads, trip, vehicle, posted, mean_price_per_mwh, time_value_per_h)
        lowest = math.inf
        for k in range(table.shape[1]):
            if table[_REACHABLE, k] and table[_TOTAL_COST, k] < lowest:
                chosen[i], lowest = k, table[_TOTAL_COST, k]
    return chosen
