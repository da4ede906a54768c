"""What a choice of a station would do to its queue, played forward from the posted visits."""

import numpy as np

from ...grids.common.arrays import Bools, Floats, Ints, jit
from ...grids.common.steps import STEP_H
from .choice import MEMORY_H, ROUNDING

# All are hours, and all vanish where chargers are plentiful. A name with two parts is a time
# multiplied by a chance that the chargers are full: by those who are there or on their way
# (`booked`), at the recent rate of choices (`popular`), or at that rate on the whole network.
QUEUE_HOURS = (
    "wait",  # as posted
    "wait_on_arrival",
    "delay_to_others",  # who are on their way, and arrive later
    "charging_while_full",
    "charging_booked",
    "charging_popular",
    "charging_network",
    "drive_booked",
    "drive_popular",
    "charging_swamped",  # by the square of the network's chance, which singles out long queues
    "backlog_network",  # the work that is there or on its way, for each charger
    "demand_network",  # the work that it draws in an hour, for each charger
    "wait_early",  # this and the next are multiplied by the share of the day that is left
    "charging_popular_early",
)
COLUMNS = len(QUEUE_HOURS)
FAR_STEPS = 1000.0  # arrivals further from now than this are served in the order of their rows


@jit
def queue_hours(
    posted: tuple[Floats, Floats, Ints, Floats],
    hour: float,
    allowed: Bools,
    reach_h: Floats,
    work_h: Floats,
) -> Floats:
    """QUEUE_HOURS by station, for a driver who is `reach_h` away and would charge for `work_h`.

    `posted` holds a board's `wait_h`, `visits`, `fast_chargers` and `recent_per_h`.
    """
    wait_h, visits, chargers, recent_per_h = posted
    table = np.zeros((len(chargers), COLUMNS))
    # Sorted by station and then by arrival, each station's visits are a slice in serving order.
    key = 4 * FAR_STEPS * visits[:, 0] + np.minimum(np.maximum(visits[:, 1], -FAR_STEPS), FAR_STEPS)
    ordered = visits[np.argsort(key, kind="mergesort")]
    usual_h = (work_h * allowed).sum() / allowed.sum() + STEP_H / 2
    # A single choice says little of a rate, and must not make a lone charger look busy.
    load = np.maximum(recent_per_h - 0.75 / MEMORY_H, 0.0) * usual_h
    network, day_left = 0.0, 1 - hour / 24
    for k in range(len(chargers)):
        network += recent_per_h[k] * _chance_full(load[k], chargers[k])
    network /= max(recent_per_h.sum(), ROUNDING)

    end = 0
    for k in range(len(chargers)):
        first, count, backlog_h = end, 0, 0.0
        while end < len(ordered) and ordered[end, 0] == k:
            count += ordered[end, 2] > ROUNDING
            backlog_h += ordered[end, 2]
            end += 1
        if not allowed[k]:
            continue
        row, drive_h, charging_h = table[k], reach_h[k], STEP_H * whole_steps(work_h[k])
        if count >= chargers[k] - 1:
            row[1], row[2], row[3] = _play(ordered[first:end], chargers[k], drive_h, work_h[k])
        booked = _chance_full(count, chargers[k] + 1)
        popular = _chance_full(load[k], chargers[k])
        row[4], row[5], row[6] = charging_h * booked, charging_h * popular, charging_h * network
        row[7], row[8], row[9] = drive_h * booked, drive_h * popular, row[6] * network
        row[10] = network * backlog_h / chargers[k]
        row[11] = network * load[k] / chargers[k]
        row[0], row[12], row[13] = wait_h[k], wait_h[k] * day_left, row[5] * day_left
    return table


@jit
def whole_steps(hours: float) -> float:
    """The steps that something of this length takes up."""
    return max(float(np.ceil(hours / STEP_H - ROUNDING)), 0.0)


@jit
def _chance_full(load: float, chargers: int) -> float:
    """Sakasegawa's approximate chance of a wait, if `load` chargers are busy on average."""
    return float(min(load / chargers, 1.0) ** np.sqrt(2.0 * (chargers + 1)))


@jit
def _play(visits: Floats, chargers: int, drive_h: float, work_h: float) -> tuple[float, ...]:
    """First come, first served: a newcomer's wait, what it adds to the waits of later arrivals,
    and the time for which it takes the last free charger.
    """
    arrive, steps = whole_steps(drive_h), whole_steps(work_h)
    ahead = np.searchsorted(visits[:, 1], arrive, side="right")
    free = np.zeros(chargers)  # the step from which each is
    _serve(free, visits[:ahead])
    charger, with_it = free.argmin(), free.copy()
    start = max(free[charger], arrive)
    with_it[charger] = start + steps
    full = max(with_it.min() - start, 0.0)
    delay = _serve(with_it, visits[ahead:]) - _serve(free, visits[ahead:])
    return STEP_H * (start - arrive), STEP_H * delay, STEP_H * full


@jit
def _serve(free: Floats, visits: Floats) -> float:
    """Give each visit the charger that is free first, and return the steps that they wait."""
    waited = 0.0
    for visit in range(len(visits)):
        charger, arrive = free.argmin(), max(visits[visit, 1], 0.0)
        start = max(free[charger], arrive)
        waited += start - arrive
        free[charger] = start + whole_steps(visits[visit, 2])
    return waited
