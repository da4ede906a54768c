"""When in their stays vehicles are expected to charge, under each kind of strategy."""

from typing import NamedTuple

import numpy as np

from ..grids.common.arrays import Floats, Ints, jit
from ..grids.common.steps import STEP_H
from .charging.strategy import Strategy
from .fleet import SLACK_KWH
from .forecast import Stays

AT_ONCE, CHEAPEST, SPREAD = range(3)


class Habits(NamedTuple):
    """Points of connection end with one more, for all that is off the feeder."""

    habit: Ints  # by point
    by_price: Ints  # [price set, point]: the forecast's steps, cheapest first
    price_set: Ints  # by vehicle: the prices that it plans on


def habit_of(strategy: Strategy) -> int:
    """How a strategy places a vehicle's charging in its stay, when nothing holds it back."""
    if strategy.follows_price:
        return CHEAPEST
    return SPREAD if strategy.spreads_out else AT_ONCE


def add_load(load_kw: Floats, stays: Stays, habits: Habits, efficiency: float) -> Floats:
    """Add the stays to `load_kw`, by point and step. Returns the kWh that each stores in it."""
    return _add_load(load_kw, stays, habits, STEP_H * efficiency)


@jit
def _add_load(load_kw: Floats, stays: Stays, habits: Habits, kwh_per_kw: float) -> Floats:
    steps, stored_kwh = load_kw.shape[1], np.zeros(len(stays.point))
    for i, point in enumerate(stays.point):
        arrive, leave = stays.arrive_step[i], stays.leave_step[i]
        need_kwh, step_kwh = stays.energy_kwh[i], stays.max_kw[i] * kwh_per_kw
        has_choice = not stays.is_fast[i] and need_kwh < step_kwh * (leave - arrive)
        habit = habits.habit[point] if has_choice else AT_ONCE
        if habit == SPREAD:
            step_kwh = need_kwh / (leave - arrive)
        price_set = habits.price_set[stays.vehicle[i]]
        for k in range(habits.by_price.shape[2] if arrive < steps else 0):
            step = habits.by_price[price_set, point, k] if habit == CHEAPEST else arrive + k
            if need_kwh <= SLACK_KWH or (habit != CHEAPEST and step >= steps):
                break
            if arrive <= step < leave:
                if step < steps:
                    load_kw[point, step] += min(need_kwh, step_kwh) / kwh_per_kw
                    stored_kwh[i] += min(need_kwh, step_kwh)
                need_kwh -= step_kwh
    return stored_kwh
