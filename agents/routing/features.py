"""What learned policies see of each station. Money is in `cost_unit`, so currency drops out."""

import math

import numpy as np

from ...grids.common.arrays import Bools, Floats, Floats32, Ints, jit
from ...grids.common.steps import STEP_H
from .choice import ChargeRequest, StationBoard, StationOptions
from .queues import QUEUE_HOURS, queue_hours

LIMIT = 1e6  # no feature is larger
UNIT_MWH = 0.01

ROUTE_FEATURES = ("allowed", "detour", "wait", "money", "energy_driven", "energy_charged")
CHOICE_FEATURES = (
    "allowed",
    "extra_cost",
    "detour",
    "wait",
    "wait_left",
    "drive",
    "charging_time",
    "premium",
    "premium_now",
)
QUEUE_FEATURES = (
    "allowed",
    "extra_cost",
    "detour",
    "drive",
    "charging_time",
    "premium_now",
    "occupancy",
    "day_left",
    *QUEUE_HOURS,
)


def cost_unit(board: StationBoard) -> float:
    """The cost of a step of time and of 10 kWh, at the day's mean price or the price now."""
    now = board.price_per_mwh[:, 0]
    price = max(abs(board.mean_price_per_mwh), abs(float(now.min())))
    return board.time_value_per_h * STEP_H + price * UNIT_MWH or 1.0


def route_features(
    request: ChargeRequest, board: StationBoard, offered: StationOptions
) -> Floats32:
    """A row of ROUTE_FEATURES for each station: the parts of the cost of the trip through it."""
    direct_km = request.roads.distance_km[request.origin, request.destination]
    driven_km = offered.detour_km + (direct_km if math.isfinite(direct_km) else 0.0)
    per_kwh = board.mean_price_per_mwh / 1000
    costs = (
        board.time_value_per_h * offered.detour_h,
        board.time_value_per_h * offered.wait_h,
        offered.money,
        per_kwh * request.kwh_per_km * driven_km,
        per_kwh * offered.charge_kwh,
    )
    return _rows(offered, np.array(costs) / cost_unit(board))


def choice_features(
    request: ChargeRequest, board: StationBoard, offered: StationOptions
) -> Floats32:
    """A row of CHOICE_FEATURES for each station, through asinh so that a spike stays in range."""
    cost, now = offered.stop_cost(board), board.price_per_mwh[:, 0]
    allowed, per_h, mwh = offered.reachable, board.time_value_per_h, offered.charge_kwh / 1000
    costs = (
        cost - cost[allowed].min(),
        per_h * offered.detour_h,
        per_h * offered.wait_h,
        per_h * np.maximum(offered.wait_h - offered.reach_h, 0),  # if the queue drains meanwhile
        per_h * offered.reach_h,
        per_h / request.fast_kw * offered.charge_kwh,
        mwh * (offered.price_per_mwh - offered.price_per_mwh[allowed].min()),
        mwh * (now - now[allowed].min()),
    )
    return _rows(offered, np.arcsinh(np.array(costs) / cost_unit(board)))


def queue_features(
    request: ChargeRequest, board: StationBoard, offered: StationOptions
) -> Floats32:
    """A row of QUEUE_FEATURES for each station. Costs stay linear, so that weights add them up."""
    allowed, work_h = offered.reachable, offered.charge_kwh / request.fast_kw
    chargers, visits, stations = board.fast_chargers, board.visits, len(allowed)
    if chargers is None or board.recent_per_h is None:
        # All that such a board tells of a queue is its wait, which then holds on arrival too.
        hours, chargers = np.zeros((stations, len(QUEUE_HOURS))), np.ones(stations, np.int64)
        hours[:, :2], visits = offered.wait_h[:, None], visits[:0]
    else:
        posted = board.wait_h, visits, chargers, board.recent_per_h
        hours = queue_hours(posted, float(board.hour), allowed, offered.reach_h, work_h)
    rows = np.zeros((stations, len(QUEUE_FEATURES)), np.float32)
    trip = offered.stop_cost(board), offered.detour_h, offered.reach_h, work_h, offered.charge_kwh
    terms = cost_unit(board), float(board.time_value_per_h), 1 - board.hour / 24
    _fill_queue_rows(rows, allowed, trip, (board.price_per_mwh, visits, chargers), hours, terms)
    return rows


@jit
def _fill_queue_rows(
    rows: Floats32,
    allowed: Bools,
    trip: tuple[Floats, Floats, Floats, Floats, Floats],
    posted: tuple[Floats, Floats, Ints],
    hours: Floats,
    terms: tuple[float, float, float],
) -> None:
    cost, detour_h, reach_h, work_h, charge_kwh = trip
    price_per_mwh, visits, chargers = posted
    unit, time_value_per_h, day_left = terms
    per_h, least_cost, least_price = time_value_per_h / unit, math.inf, math.inf
    for visit in range(len(visits)):
        station = int(visits[visit, 0])
        rows[station, 0] += allowed[station]  # counted here until the row is written
    for k in range(len(rows)):
        if allowed[k]:
            least_cost = min(least_cost, cost[k])
            least_price = min(least_price, price_per_mwh[k, 0])
    for k in range(len(rows)):
        if not allowed[k]:
            continue
        values = (
            1.0,
            (cost[k] - least_cost) / unit,
            per_h * detour_h[k],
            per_h * reach_h[k],
            per_h * work_h[k],
            charge_kwh[k] / 1000 * (price_per_mwh[k, 0] - least_price) / unit,
            rows[k, 0] / chargers[k],
            day_left,
        )
        for column in range(rows.shape[1]):
            queue = column - len(values)
            value = values[column] if queue < 0 else per_h * hours[k, queue]
            rows[k, column] = min(max(value, -LIMIT), LIMIT)


def _rows(offered: StationOptions, columns: np.ndarray) -> Floats32:
    """The columns behind the mark of the reachable stations; other stations get zeros."""
    rows = np.ones((len(offered.reachable), 1 + len(columns)), np.float32)
    rows[:, 1:] = columns.T.clip(-LIMIT, LIMIT)
    rows[~offered.reachable] = 0
    return rows
