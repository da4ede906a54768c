"""Rows: weighted sums of the ports' powers, each of which adds to their prices.

A *soft* row costs its square, as losses do. A *limit* costs nothing between its bounds. Past them
its price rises steeply from its dual, and after each sweep the dual takes the price that was
reached. That is the method of multipliers.
"""

from typing import NamedTuple

from ....grids.common.arrays import IN_PLACE, INNER, Floats, Ints, jit

STIFFEN, RELAX = 1.5, 0.7  # a limit's stiffness, while its dual creeps and once it stops
TRACE = 1e-3  # of a level: a drift that stiffens no row that holds, as stiff rows slow everyone
SLACK_KW = 1e-6
BRIDGE = 3  # spans that are no more steps apart are joined


class Rows(NamedTuple):
    """The soft rows come first. Arrays of two dimensions are by row and step."""

    start: Ints  # by port: where its entries begin
    row: Ints  # by entry
    weight: Floats  # by entry
    soft: int
    cap: float  # on a limit's price. Past that, it is broken
    reach_kw: Floats  # by row: the most that it can move
    least_stiffness: Floats  # by row
    margin_kw: Floats  # by row: how far inside its bounds it aims
    first_span: Ints  # by row, with the end of the last
    spans: Ints  # the first step and the end of each stretch in which a row may have a price
    level_kw: Floats
    low_kw: Floats  # a soft row's bounds both lie where it costs nothing
    high_kw: Floats
    stiffness: Floats  # per MWh, for each kW
    dual: Floats  # per MWh
    drift_kw: Floats  # the dual's last move, over the stiffness
    low_wall_kw: Floats  # where the price begins to rise
    high_wall_kw: Floats


@jit(**INNER)
def push(
    level_kw: float, low_wall_kw: float, high_wall_kw: float, stiffness: float, cap: float
) -> float:
    """A row's price at its level."""
    past_kw = level_kw - min(max(level_kw, low_wall_kw), high_wall_kw)
    return min(max(stiffness * past_kw, -cap), cap)


@jit(**IN_PLACE)
def aim(rows: Rows, margin: float, near_kw: float, now: int) -> None:
    """Set the walls for the next sweep, and the spans in which levels are within `near_kw` of one.

    Duals close in on a limit from outside, so they aim inside by `margin` of its highest level.
    """
    level, low, high, dual = rows.level_kw, rows.low_kw, rows.high_kw, rows.dual
    low_wall, high_wall, stiffness = rows.low_wall_kw, rows.high_wall_kw, rows.stiffness
    spans, count, steps = rows.spans, 0, level.shape[1]
    for r in range(len(level)):
        highest_kw = rows.reach_kw[r] / 100
        if highest_kw > 0:
            for t in range(now, steps):
                highest_kw = max(highest_kw, abs(level[r, t]))
        rows.margin_kw[r] = margin_kw = margin * highest_kw
        is_limit, span_end = r >= rows.soft, -BRIDGE - 1
        for t in range(now, steps):
            low_kw, high_kw = low[r, t], high[r, t]
            if is_limit:
                # A bound that leaves little room keeps most of it.
                inside_kw = min(margin_kw, (high_kw - low_kw) / 2)
                shift_kw = dual[r, t] / stiffness[r, t]
                low_kw += min(inside_kw, abs(low_kw) / 10) - shift_kw
                high_kw -= min(inside_kw, abs(high_kw) / 10) + shift_kw
            low_wall[r, t], high_wall[r, t] = low_kw, high_kw
            if dual[r, t] != 0 or min(level[r, t] - low_kw, high_kw - level[r, t]) <= near_kw:
                if t > span_end + BRIDGE:
                    spans[count, 0] = t
                    count += 1
                spans[count - 1, 1] = span_end = t + 1
        rows.first_span[r + 1] = count


@jit(**IN_PLACE)
def learn(rows: Rows, now: int, firm_end: int) -> tuple[bool, float]:
    """Let the duals take the prices that a sweep reached.

    Returns:
        Whether the limits hold before step `firm_end`; and the largest move of a dual, in margins.
    """
    level, low, high, dual = rows.level_kw, rows.low_kw, rows.high_kw, rows.dual
    low_wall, high_wall, stiffness = rows.low_wall_kw, rows.high_wall_kw, rows.stiffness
    drift, cap, holds, unrest = rows.drift_kw, rows.cap, True, 0.0
    for r in range(rows.soft, len(level)):
        close_kw = rows.margin_kw[r] / 2 + SLACK_KW
        least, can_move = rows.least_stiffness[r], rows.reach_kw[r] > 0
        for t in range(now, level.shape[1]):
            level_kw = level[r, t]
            price = push(level_kw, low_wall[r, t], high_wall[r, t], stiffness[r, t], cap)
            if price == 0 and dual[r, t] == 0:
                stiffness[r, t], drift[r, t] = max(stiffness[r, t] * RELAX, least), 0.0
                continue
            drift_kw = (price - dual[r, t]) / stiffness[r, t]
            is_past = False
            if can_move and abs(price) < cap:
                unrest = max(unrest, abs(drift_kw) / close_kw)
                low_kw, high_kw = low[r, t], high[r, t]
                spare_kw = min(close_kw / 2, (high_kw - low_kw) / 8)
                low_kw += min(spare_kw, abs(low_kw) / 40)
                high_kw -= min(spare_kw, abs(high_kw) / 40)
                is_past = max(level_kw - high_kw, low_kw - level_kw) > SLACK_KW
                holds &= t >= firm_end or not is_past
            is_creeping = drift_kw * (2 * drift_kw - drift[r, t]) > 0
            is_creeping &= drift_kw * drift[r, t] > 0
            if is_creeping and (is_past or abs(drift_kw) > close_kw + TRACE * abs(level_kw)):
                stiffness[r, t] *= STIFFEN
            else:
                stiffness[r, t] = max(stiffness[r, t] * RELAX, least)
            dual[r, t], drift[r, t] = price, drift_kw
    return holds, unrest
