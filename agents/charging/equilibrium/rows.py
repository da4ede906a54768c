"""Rows: weighted sums of the ports' powers, each of which adds to their prices.

A *soft* row costs its square, as losses do. A *limit* costs nothing between its bounds. Past them
its price rises steeply from its dual, and after each sweep the dual takes the price that was
reached. That is the method of multipliers.
"""

from typing import NamedTuple

import numpy as np

from ....grids.common.arrays import INNER, Floats, Ints, jit

STIFFEN, RELAX = 1.5, 0.7  # a limit's stiffness, while its dual creeps and once it stops
TRACE = 1e-3  # of a level: a drift that stiffens no row that holds, as stiff rows slow everyone
SLACK_KW = 1e-6


class Rows(NamedTuple):
    """The soft rows come first. Arrays of two dimensions are by row and step."""

    start: Ints  # by port: where its entries begin
    row: Ints  # by entry
    weight: Floats  # by entry
    soft: int
    cap: float  # on a limit's price. Past that, it is broken
    reach_kw: Floats  # by row: the most that it can move
    least_stiffness: Floats  # by row
    level_kw: Floats
    low_kw: Floats  # a soft row's bounds both lie where it costs nothing
    high_kw: Floats
    stiffness: Floats  # per MWh, for each kW
    dual: Floats  # per MWh
    drift_kw: Floats  # the dual's last move, over the stiffness
    low_wall_kw: Floats  # where the price begins to rise
    high_wall_kw: Floats
    push: Floats  # the row's price at its level


@jit(**INNER)
def set_push(rows: Rows, r: int | np.uint64, t: int) -> None:
    level_kw = rows.level_kw[r, t]
    past_kw = level_kw - min(max(level_kw, rows.low_wall_kw[r, t]), rows.high_wall_kw[r, t])
    rows.push[r, t] = min(max(rows.stiffness[r, t] * past_kw, -rows.cap), rows.cap)


@jit
def measure(rows: Rows, load_kw: Floats) -> None:
    """Set the levels from the ports' powers."""
    rows.level_kw[:] = 0.0
    for port in range(len(load_kw)):
        for entry in range(rows.start[port], rows.start[port + 1]):
            r, weight = np.uint64(rows.row[entry]), rows.weight[entry]
            for t in range(load_kw.shape[1]):
                rows.level_kw[r, t] += weight * load_kw[port, t]


@jit(error_model="numpy")
def aim(rows: Rows, margin: float, now: int) -> Floats:
    """Set the walls and prices for the next sweep. Returns how far inside each row aims, in kW.

    Duals close in on a limit from outside, so they aim inside by `margin` of its highest level.
    """
    margin_kw = np.zeros(len(rows.reach_kw))
    for r in range(len(margin_kw)):
        if r >= rows.soft and rows.reach_kw[r] > 0:
            margin_kw[r] = margin * rows.reach_kw[r] / 100
            for t in range(now, rows.level_kw.shape[1]):
                margin_kw[r] = max(margin_kw[r], margin * abs(rows.level_kw[r, t]))
        for t in range(now, rows.level_kw.shape[1]):
            low_kw, high_kw = rows.low_kw[r, t], rows.high_kw[r, t]
            if r >= rows.soft:
                # A bound that leaves little room keeps most of it.
                inside_kw = min(margin_kw[r], (high_kw - low_kw) / 2)
                shift_kw = rows.dual[r, t] / rows.stiffness[r, t]
                low_kw += min(inside_kw, abs(low_kw) / 10) - shift_kw
                high_kw -= min(inside_kw, abs(high_kw) / 10) + shift_kw
            rows.low_wall_kw[r, t], rows.high_wall_kw[r, t] = low_kw, high_kw
            set_push(rows, r, t)
    return margin_kw


@jit(error_model="numpy")
def learn(rows: Rows, margin_kw: Floats, now: int, firm_end: int) -> tuple[bool, float]:
    """Let the duals take the prices that a sweep reached.

    Returns:
        Whether the limits hold before step `firm_end`; and the largest move of a dual, in margins.
    """
    holds, unrest = True, 0.0
    for r in range(rows.soft, len(margin_kw)):
        close_kw = margin_kw[r] / 2 + SLACK_KW
        for t in range(now, rows.level_kw.shape[1]):
            push, level_kw = rows.push[r, t], rows.level_kw[r, t]
            drift_kw = (push - rows.dual[r, t]) / rows.stiffness[r, t]
            is_past = False
            if rows.reach_kw[r] > 0 and abs(push) < rows.cap:
                unrest = max(unrest, abs(drift_kw) / close_kw)
                low_kw, high_kw = rows.low_kw[r, t], rows.high_kw[r, t]
                spare_kw = min(close_kw / 2, (high_kw - low_kw) / 8)
                low_kw += min(spare_kw, abs(low_kw) / 40)
                high_kw -= min(spare_kw, abs(high_kw) / 40)
                is_past = max(level_kw - high_kw, low_kw - level_kw) > SLACK_KW
                holds &= t >= firm_end or not is_past
            is_creeping = drift_kw * (2 * drift_kw - rows.drift_kw[r, t]) > 0
            is_creeping &= drift_kw * rows.drift_kw[r, t] > 0
            if is_creeping and (is_past or abs(drift_kw) > close_kw + TRACE * abs(level_kw)):
                rows.stiffness[r, t] *= STIFFEN
            else:
                rows.stiffness[r, t] = max(rows.stiffness[r, t] * RELAX, rows.least_stiffness[r])
            rows.dual[r, t], rows.drift_kw[r, t] = push, drift_kw
    return holds, unrest


@jit
def port_prices(rows: Rows, price: Floats) -> Floats:
    """Add to `price`, by port and step, that of the soft rows and the limits' duals."""
    for port in range(len(price)):
        for entry in range(rows.start[port], rows.start[port + 1]):
            r, weight = rows.row[entry], rows.weight[entry]
            own = rows.push[r] if r < rows.soft else rows.dual[r]
            for t in range(price.shape[1]):
                price[port, t] += weight * own[t]
    return price
