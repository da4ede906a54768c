"""One vehicle's cheapest schedule when its own power moves the price.

In each step the battery's gain is then a ramp in the worth of a stored kWh: one for charging, and
one for discharging. The worth at which the ramps add up to the target gives the schedule. Where
that would overfill or empty the battery, the worst step is pinned to its bound, and the steps on
either side are solved apart.

Gains are in kW at the battery, and levels in such kW times steps. Arrays are by step of the whole
horizon. Steps are unsigned, so that the loops over them run in vector instructions.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from ....grids.common.arrays import INNER, Floats, Ints, jit

_FAR = 1e300  # for infinity, which fast arithmetic does not allow
_ROUNDING = 1e-12


class Terms(NamedTuple):
    """What is the same for all vehicles."""

    step_h: float
    efficiency: float  # each way
    wear_per_kwh: float


class Desk(NamedTuple):
    """Room to work in, for one vehicle at a time."""

    price: Floats  # per MWh, at the power that the vehicle has now
    rise: Floats  # of that price, for each kW more
    most_kw: Floats  # that a vehicle which only charges may draw
    power_kw: Floats  # the answer: charging and discharging
    more_kw: Floats  # how far the net power has moved
    gain: Floats
    start: Floats  # by way and step: the worth at which the ramp begins
    height: Floats  # by way and step
    steepness: Floats
    spans: Ints  # steps that are still to be solved: first, end
    span_levels: Floats  # the level before and after each, and a guess at its worth


def desk_for(steps: int) -> Desk:
    price, rise, more_kw, gain, steepness = np.zeros((5, steps))
    power_kw, start, height = np.zeros((3, 2, steps))
    spans, levels = np.zeros((steps + 1, 2), np.int64), np.zeros((steps + 1, 3))
    most_kw = np.full(steps, np.inf)
    return Desk(
        price, rise, most_kw, power_kw, more_kw, gain, start, height, steepness, spans, levels
    )


@jit(**INNER)
def respond_damped(
    stays: Floats,
    row: int,
    had_kw: Floats,
    origin: int,
    sell_extra: Floats,
    terms: Terms,
    worth: float,
    desk: Desk,
) -> float:
    """Fill `desk.power_kw` for a row of a `stay_table`, whose slot in step 0 is `origin`.

    `worth`, per MWh stored, is a guess or NaN. Returns a guess for the next time.
    """
    arrival, departure, max_kw, feed_kw = stays[row, 0], stays[row, 1], stays[row, 2], stays[row, 3]
    first, end = uint64(arrival), uint64(np.ceil(departure))
    efficiency, wear = terms.efficiency, 1000 * terms.wear_per_kwh
    price, rise, gain, start, height = desk.price, desk.rise, desk.gain, desk.start, desk.height
    most_in, most_out, loss = max_kw * efficiency, feed_kw / efficiency, 1 / efficiency
    ways = 2 if feed_kw > 0 else 1

    for t in range(first, end):
        slot, share = uint64(origin) + t, min(departure, t + 1.0) - max(arrival, float(t))
        had = had_kw[0, slot] * efficiency - had_kw[1, slot] * loss
        stiffness = rise[t] * loss * loss
        cost = (price[t] + wear) * loss
        income = (price[t] + sell_extra[t] - wear) * efficiency
        if ways == 2 and income > cost:  # the step is shared between the two ways
            cost = income = (cost * most_in + income * most_out) / (most_in + most_out)
        desk.steepness[t], height[0, t], height[1, t] = (
            1 / stiffness,
            most_in * share,
            most_out * share,
        )
        if ways == 1:
            height[0, t] = min(height[0, t], desk.most_kw[t] * efficiency)
        start[0, t] = cost - stiffness * had
        start[1, t] = income - stiffness * (had + most_out * share)

    floor = max(stays[row, 4] / terms.step_h, -most_out * (departure - arrival))
    ceiling = min(stays[row, 5] / terms.step_h, most_in * (departure - arrival))
    target = min(max(stays[row, 6] / terms.step_h, floor), ceiling)
    least = min(max(stays[row, 8] / terms.step_h, floor), target)
    most = max(min(stays[row, 9] / terms.step_h, ceiling), target)
    if np.isnan(worth):
        worth = start[0, first]
    worth = _fill(
        desk, ways, first, end, (floor, least, target, most, ceiling), 1000 * stays[row, 7], worth
    )

    for t in range(first, end):
        desk.power_kw[0, t] = max(gain[t], 0.0) * loss
        desk.power_kw[1, t] = max(-gain[t], 0.0) * efficiency
    if ways == 1 or max_kw <= 0:
        return worth
    # Charging and discharging at once leaves the battery as it is, and may pay.
    kept = efficiency * efficiency
    for t in range(first, end):
        slot = uint64(origin) + t
        cost = price[t] + wear - kept * (price[t] + sell_extra[t] - wear)
        if cost < 0 or had_kw[0, slot] * had_kw[1, slot] > 0:
            charge, discharge = desk.power_kw[0, t], desk.power_kw[1, t]
            idle = height[0, t] / most_in - charge / max_kw - discharge / feed_kw
            both = max(idle, 0.0) / (1 / max_kw + kept / feed_kw)
            if kept < 1:
                more = charge - discharge - had_kw[0, slot] + had_kw[1, slot]
                both = min(max(-(cost / (rise[t] * (1 - kept)) + more) / (1 - kept), 0.0), both)
            elif cost >= 0:
                both = 0.0
            desk.power_kw[0, t], desk.power_kw[1, t] = charge + both, discharge + both * kept
    return worth


@jit(**INNER)
def _fill(
    desk: Desk,
    ways: int,
    first: uint64,
    end: uint64,
    levels: tuple[float, float, float, float, float],
    shortfall: float,
    guess: float,
) -> float:
    """Set `desk.gain`. Returns the worth over the whole stay, as if the battery had no bounds."""
    floor, least, target, most, ceiling = levels
    start, height, steepness, gain = desk.start, desk.height, desk.steepness, desk.gain
    spans, span_levels, waiting = desk.spans, desk.span_levels, 0
    a, b, before, after, worth = first, end, 0.0, 0.0, guess
    while True:
        if b < end:
            worth = _worth_for(start, height, steepness, ways, a, b, after - before, worth)
        else:  # the last level is free: below the target it is worth `shortfall`, above it nothing
            worth = _worth_for(start, height, steepness, ways, a, b, target - before, worth)
            if worth > shortfall or worth < 0:
                worth = min(max(worth, 0.0), shortfall)
                level = before + _gains(start, height, steepness, ways, a, b, worth, gain)
                if level < least or level > most:
                    wanted = min(max(level, least), most) - before
                    worth = _worth_for(start, height, steepness, ways, a, b, wanted, worth)
        _gains(start, height, steepness, ways, a, b, worth, gain)
        if a == first and b == end:
            guess = worth
        if ways == 1:
            return guess

        level, worst, cut, bound = before, 1e-9 * (ceiling - floor), b, 0.0
        for t in range(a, b - uint64(1)):
            level += gain[t]
            beyond = max(level - ceiling, floor - level)
            if beyond > worst:
                worst, cut, bound = beyond, t + uint64(1), min(max(level, floor), ceiling)
        if cut < b:
            spans[waiting, 0], spans[waiting, 1] = cut, b
            span_levels[waiting, 0], span_levels[waiting, 1] = bound, after
            span_levels[waiting, 2] = worth
            b, after, waiting = cut, bound, waiting + 1
        elif waiting:
            waiting -= 1
            a, b = uint64(spans[waiting, 0]), uint64(spans[waiting, 1])
            before, after = span_levels[waiting, 0], span_levels[waiting, 1]
            worth = span_levels[waiting, 2]
        else:
            return guess


@jit(**(INNER | {"fastmath": True}))
def _gains(
    start: Floats,
    height: Floats,
    steepness: Floats,
    ways: int,
    first: uint64,
    end: uint64,
    worth: float,
    gain: Floats,
) -> float:
    """Set the gains at this worth, and return their sum."""
    total = 0.0
    for t in range(first, end):
        amount = min(max((worth - start[0, t]) * steepness[t], 0.0), height[0, t])
        if ways == 2:
            amount -= max(height[1, t] - max((worth - start[1, t]) * steepness[t], 0.0), 0.0)
        gain[t] = amount
        total += amount
    return total


@jit(**(INNER | {"fastmath": True}))
def _worth_for(
    start: Floats,
    height: Floats,
    steepness: Floats,
    ways: int,
    first: uint64,
    end: uint64,
    total: float,
    worth: float,
) -> float:
    """The worth at which the gains add up to `total`: Newton's method, within a bracket."""
    most = 0.0
    for t in range(first, end):
        total += height[1, t]
        most += height[0, t] + height[1, t]
    low, high = -_FAR, _FAR
    for _ in range(1000):
        miss, slope = total, 0.0
        for way in range(ways):
            for t in range(first, end):
                amount = (worth - start[way, t]) * steepness[t]
                miss -= min(max(amount, 0.0), height[way, t])
                slope += steepness[t] if (amount > 0) & (amount < height[way, t]) else 0.0
        if abs(miss) <= _ROUNDING * most:
            break
        low, high = (worth, high) if miss > 0 else (low, worth)
        if slope > 0:
            move = abs(miss) / slope
        else:  # between ramps: go on to the nearest one
            move, sign = _FAR, 1.0 if miss > 0 else -1.0
            for way in range(ways):
                for t in range(first, end):
                    amount = (worth - start[way, t]) * steepness[t]
                    away = -amount if miss > 0 else amount - height[way, t]
                    there = (away + min(sign * miss, height[way, t])) / steepness[t]
                    move = min(move, there if (away >= 0) & (height[way, t] > 0) else _FAR)
        trial = worth + move if miss > 0 else worth - move
        if move >= _FAR or trial == worth:
            break
        worth = trial if low < trial < high else (low + high) / 2
        if worth in (low, high):
            break
    return worth
