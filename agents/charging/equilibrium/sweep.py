"""One sweep: each bidder in turn answers the prices, and the prices follow at once."""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64

from ....grids.common.arrays import IN_PLACE, INNER, Floats, jit
from .bids import Blocks, Vehicles
from .damped import Desk, Terms, respond_damped
from .rows import Rows, push

FELT = 0.1  # a vehicle with less weight in a limit is not fenced by it
GOLDEN = (math.sqrt(5) - 1) / 2


class Ports(NamedTuple):
    """Where power is drawn. A port's own price is `price` + `rise` × `load_kw`, by step."""

    price: Floats
    rise: Floats
    load_kw: Floats
    sell_extra: Floats  # by step: what selling fetches above the buying price


class Fence(NamedTuple):
    """Limits that vehicles may not pass at any price, before step `end`. With 0, there is none."""

    end: int
    may_rise: bool  # otherwise powers only fall there
    may_miss: bool  # otherwise a vehicle that would lose energy stays as it is


def stride(count: int, sweep: int) -> int:
    """A step that visits all of `count` bidders, well mixed, and in another order each sweep."""
    step = int(count * (0.2 + 0.6 * ((sweep + 1) * GOLDEN % 1))) + 1
    while math.gcd(step, count) > 1:
        step += 1
    return step


@jit(**IN_PLACE)
def sweep_vehicles(
    vehicles: Vehicles,
    ports: Ports,
    rows: Rows,
    terms: Terms,
    nudge: float,
    step: int,
    fence: Fence,
    desk: Desk,
) -> tuple[float, float]:
    """Give each vehicle its damped response. Its full power moves the price by `nudge` at least.

    Returns:
        What the moves saved at the prices before each, and the kW that are now drawn or given.
    """
    stays, had_kw, new_kw, more_kw = vehicles.stays, vehicles.power_kw, desk.power_kw, desk.more_kw
    efficiency, loss, wear = terms.efficiency, 1 / terms.efficiency, 1000 * terms.wear_per_kwh
    saved, moved_kw, row = 0.0, 0.0, step // 2
    for _ in range(len(stays)):
        row = (row + step) % len(stays)
        rating_kw = max(stays[row, 2], stays[row, 3])
        if stays[row, 1] <= stays[row, 0] or rating_kw <= 0:
            continue
        first, end = uint64(stays[row, 0]), uint64(np.ceil(stays[row, 1]))
        port, origin = uint64(vehicles.port[row]), vehicles.origin[row]
        _quote(ports, rows, port, first, end, nudge / rating_kw, desk)
        for t in range(first, min(end, uint64(fence.end))):
            desk.most_kw[t] = _most_kw(rows, fence, port, t, had_kw[0, uint64(origin) + t])
        worth = vehicles.worth_per_mwh[row]
        worth = respond_damped(stays, row, had_kw, origin, ports.sell_extra, terms, worth, desk)
        vehicles.worth_per_mwh[row] = worth
        if fence.end and not fence.may_miss:
            lost_kw = 0.0
            for t in range(first, end):
                lost_kw += had_kw[0, uint64(origin) + t] - new_kw[0, t]
            if lost_kw > 1e-9 * rating_kw:
                continue
        paid, gain_kw, more_gain_kw, first_moved, end_moved = 0.0, 0.0, 0.0, end, first
        for t in range(first, end):
            slot = uint64(origin) + t
            charge_kw, discharge_kw = new_kw[0, t], new_kw[1, t]
            more_in_kw, more_out_kw = charge_kw - had_kw[0, slot], discharge_kw - had_kw[1, slot]
            moved_kw += charge_kw + discharge_kw
            gain_kw += charge_kw * efficiency - discharge_kw * loss
            more_kw[t] = more_in_kw - more_out_kw
            if more_in_kw != 0 or more_out_kw != 0:
                had_kw[0, slot], had_kw[1, slot] = charge_kw, discharge_kw
                paid += (desk.price[t] + wear) * more_in_kw
                paid -= (desk.price[t] + ports.sell_extra[t] - wear) * more_out_kw
                more_gain_kw += more_in_kw * efficiency - more_out_kw * loss
                first_moved, end_moved = min(first_moved, uint64(t)), t + uint64(1)
        if first_moved < end_moved:
            _draw(ports, rows, port, first_moved, end_moved, more_kw)
        target_kw = stays[row, 6] / terms.step_h
        served_kw = min(gain_kw, target_kw) - min(gain_kw - more_gain_kw, target_kw)
        saved += 1000 * stays[row, 7] * served_kw - paid
    return saved, moved_kw


@jit(**IN_PLACE)
def sweep_blocks(
    blocks: Blocks, ports: Ports, rows: Rows, nudge: float, now: int, desk: Desk
) -> float:
    """The same for blocks. Returns what the moves saved."""
    saved, end = 0.0, uint64(blocks.power_kw.shape[1])
    for row in range(len(blocks.port)):
        port = uint64(blocks.port[row])
        _quote(ports, rows, port, uint64(now), end, 0.0, desk)
        for t in range(uint64(now), end):
            low_kw, high_kw = blocks.low_kw[row, t], blocks.high_kw[row, t]
            had_kw, new_kw = blocks.power_kw[row, t], low_kw
            if high_kw > low_kw:
                rise = desk.rise[t] + blocks.rise[row] + nudge / (high_kw - low_kw)
                price = desk.price[t] + blocks.price[row, t] + blocks.rise[row] * had_kw
                new_kw = min(max(had_kw - price / rise, low_kw), high_kw)
                saved -= price * (new_kw - had_kw)
            blocks.power_kw[row, t], desk.more_kw[t] = new_kw, new_kw - had_kw
        _draw(ports, rows, port, uint64(now), end, desk.more_kw)
    return saved


@jit(**INNER)
def _quote(
    ports: Ports, rows: Rows, port: uint64, first: uint64, end: uint64, least: float, desk: Desk
) -> None:
    """A port's price, and a bound on how fast it rises."""
    price, rise, level, stiffness = desk.price, desk.rise, rows.level_kw, rows.stiffness
    low_wall, high_wall, cap = rows.low_wall_kw, rows.high_wall_kw, rows.cap
    first_span, spans = rows.first_span, rows.spans
    for t in range(first, end):
        price[t] = ports.price[port, t] + ports.rise[port, t] * ports.load_kw[port, t]
        rise[t] = ports.rise[port, t] + least
    for entry in range(rows.start[port], rows.start[port + uint64(1)]):
        r, weight = uint64(rows.row[entry]), rows.weight[entry]
        for span in range(uint64(first_span[r]), uint64(first_span[r + uint64(1)])):
            a, b = max(first, uint64(spans[span, 0])), min(end, uint64(spans[span, 1]))
            for t in range(a, b):
                own = push(level[r, t], low_wall[r, t], high_wall[r, t], stiffness[r, t], cap)
                price[t] += weight * own
            for t in range(a, b):  # one loop over so many arrays would not be vectorised
                rise[t] += weight * weight * stiffness[r, t]


@jit(**INNER)
def _most_kw(rows: Rows, fence: Fence, port: uint64, t: int, had_kw: float) -> float:
    """What the limits leave for a vehicle that has `had_kw`."""
    more_kw = np.inf if fence.may_rise else 0.0
    for entry in range(rows.start[port], rows.start[port + uint64(1)]):
        r, weight = rows.row[entry], rows.weight[entry]
        if r >= rows.soft and abs(weight) > FELT:
            room_kw = rows.high_kw[r, t] - rows.level_kw[r, t]
            if weight < 0:
                room_kw = rows.level_kw[r, t] - rows.low_kw[r, t]
            room_kw -= rows.margin_kw[r] if room_kw < 0 else min(rows.margin_kw[r], room_kw)
            more_kw = min(more_kw, room_kw / abs(weight))
    return max(had_kw + more_kw, 0.0)


@jit(**INNER)
def _draw(
    ports: Ports, rows: Rows, port: uint64, first: uint64, end: uint64, more_kw: Floats
) -> None:
    load_kw, level_kw = ports.load_kw, rows.level_kw
    for t in range(first, end):
        load_kw[port, t] += more_kw[t]
    for entry in range(rows.start[port], rows.start[port + uint64(1)]):
        r, weight = uint64(rows.row[entry]), rows.weight[entry]
        for t in range(first, end):
            level_kw[r, t] += weight * more_kw[t]
