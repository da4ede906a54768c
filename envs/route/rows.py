"""The observation of `Route-v0`."""

import math

from ...agents.routing.choice import ROUNDING, charging_price, goal_kwh
from ...agents.routing.features import LIMIT
from ...grids.common.arrays import Bools, Floats, Floats32, Ints, jit
from ...grids.common.steps import STEP_H


@jit
def fill_rows(
    rows: Floats32,
    mask: Bools,
    lattice: tuple[Ints, Ints, Ints],
    state: tuple[int, int, int, int, bool],
    battery: tuple[float, float, float, float],
    vehicle: tuple[float, float],
    posted: tuple[Floats, Floats],
    values: tuple[float, float, float],
) -> None:
    """Row k of an action: the rest of the trip by that link and station k, on fastest routes."""
    neighbour, hops, station_node = lattice
    node, destination, driven, links_left, charged = state
    battery_kwh, min_kwh, target_kwh, max_kwh = battery
    link_kwh, fast_kw = vehicle
    price_per_mwh, wait_h = posted
    mean_price_per_mwh, time_value_per_h, unit = values
    for action in range(4 if charged else 8):
        end = neighbour[node, action % 4]
        for k in range(0 if end < 0 else 1 if charged else len(station_node)):
            via = destination if charged else station_node[k]
            reach, onward = 1 + hops[end, via], hops[via, destination]
            if action >= 4 and via != end:
                continue
            if action < 4 and via == end and not charged:
                reach += 2  # having passed the station, it must turn back
            if reach > links_left or max_kwh - onward * link_kwh < min_kwh - ROUNDING:
                continue
            charge_kwh, price, waited_h = 0.0, 0.0, 0.0
            if not charged:
                waited_h = wait_h[k]
                goal = goal_kwh(onward * link_kwh, min_kwh, target_kwh, max_kwh)
                charge_kwh = max(goal - (battery_kwh - reach * link_kwh), 0.0)
                start = driven + reach + math.ceil(waited_h / STEP_H - ROUNDING)
                price = charging_price(price_per_mwh[k], start, charge_kwh, fast_kw)
            costs = (
                time_value_per_h * STEP_H * (reach + onward - hops[node, destination]),
                time_value_per_h * waited_h,
                price * charge_kwh / 1000,
                mean_price_per_mwh * (reach + onward) * link_kwh / 1000,
                mean_price_per_mwh * charge_kwh / 1000,
            )
            mask[action], rows[action, k, 0] = True, 1.0
            for column, cost in enumerate(costs):
                rows[action, k, column + 1] = min(max(cost / unit, -LIMIT), LIMIT)
