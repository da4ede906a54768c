"""A day's requests, recorded once in the co-simulation and played again against the queues alone.

That is some hundred times quicker. It leaves out what choices do to the feeder and to later trips.
"""

from typing import NamedTuple

import numpy as np

from ...agents.routing.choice import (
    FADING,
    HOLDS,
    MEMORY_H,
    posted_waits_h,
    station_options,
)
from ...agents.routing.queues import queue_hours, whole_steps
from ...grids.common.arrays import Bools, Floats, Ints, jit
from ...grids.common.steps import STEP_H
from ...sim.model import CoSimulation


class Requests(NamedTuple):
    """By request, and from `allowed` on also by station."""

    step: Ints
    hour: Floats
    allowed: Bools
    cost: Floats  # the money and the detour
    energy_value: Floats  # of what the stop adds to the battery, at the mean price
    reach_h: Floats
    work_h: Floats


class Day(NamedTuple):
    """What a replay needs."""

    requests: Requests
    chargers: Ints
    time_value_per_h: float
    slowdown: float = 1.0  # of drives, against the free flow that drivers plan on

    def thinned(self, share: float, rng: np.random.Generator) -> "Day":
        """The day with about this share of its requests."""
        kept = rng.random(len(self.requests.step)) < share
        return self._replace(requests=Requests._make(each[kept] for each in self.requests))


def record(model: CoSimulation) -> Day | None:
    """Run the model with `greedy`'s choices. None if no vehicle has a choice to make."""
    rows, choices, station = [], model.choices(), None
    while True:
        try:
            decision = next(choices) if station is None else choices.send(station)
        except StopIteration:
            break
        request, board = decision.request, decision.board
        offered = station_options(request, board)
        station = offered.lowest(offered.stop_cost(board))
        cost = offered.money + board.time_value_per_h * offered.detour_h
        net_kwh = offered.charge_kwh - offered.detour_km * request.kwh_per_km
        value = net_kwh * board.mean_price_per_mwh / 1000
        work_h = offered.charge_kwh / request.fast_kw
        rows.append(
            (decision.step, board.hour, offered.reachable, cost, value, offered.reach_h, work_h)
        )
    if not rows:
        return None
    requests = Requests._make(map(np.array, zip(*rows, strict=True)))
    return Day(requests, np.array(board.fast_chargers), float(board.time_value_per_h))


@jit
def replay(day: Day, weights: Floats) -> tuple[float, float]:
    """The cost of all stops, and the value of their energy, if drivers correct `greedy`.

    They add to each station's posted wait its `queue_hours`, times the `weights`.
    """
    asked, chargers = day.requests, day.chargers
    count, stations = asked.allowed.shape
    station, work_h = np.zeros(count, np.int64), np.zeros(count)
    due, arrive, start = np.zeros(count), np.zeros(count), np.full(count, np.inf)
    free = np.zeros((stations, chargers.max()))  # the step from which each charger is
    visits, recent_per_h = np.empty((count, 3)), np.zeros(stations)
    cost, value, made, oldest, step = 0.0, 0.0, 0, 0, 0
    while oldest < count:
        recent_per_h *= FADING
        shown, ahead, backlog_h = 0, np.zeros(stations, np.int64), np.zeros(stations)
        for i in range(oldest, made):
            if start[i] + whole_steps(work_h[i]) < step:
                oldest += i == oldest
                continue
            due_in = max(due[i] - step, 0.0) if arrive[i] >= step else min(due[i] - step, 0.0)
            left_h = max(work_h[i] - STEP_H * max(step - start[i], 0.0), 0.0)
            visits[shown] = float(station[i]), HOLDS if start[i] < step else due_in, left_h
            shown += 1
            ahead[station[i]] += 1
            backlog_h[station[i]] += left_h

        shown_per_h = recent_per_h.copy()
        while made < count and asked.step[made] == step:
            i, allowed = made, asked.allowed[made]
            wait_h = posted_waits_h(ahead, backlog_h, chargers)
            posted = wait_h, visits[:shown], chargers, shown_per_h
            hours = queue_hours(posted, asked.hour[i], allowed, asked.reach_h[i], asked.work_h[i])
            felt_h = wait_h + (hours * weights).sum(axis=1)
            k = np.where(allowed, asked.cost[i] + day.time_value_per_h * felt_h, np.inf).argmin()
            station[i], work_h[i] = k, asked.work_h[i, k]
            due[i] = step + whole_steps(asked.reach_h[i, k])
            arrive[i] = step + whole_steps(asked.reach_h[i, k] * day.slowdown)
            visits[shown] = float(k), due[i] - step, work_h[i]
            shown, made = shown + 1, made + 1
            ahead[k] += 1
            backlog_h[k] += work_h[i]
            recent_per_h[k] += 1 / MEMORY_H
            cost, value = cost + asked.cost[i, k], value + asked.energy_value[i, k]

        for i in range(oldest, made):
            if arrive[i] == step:
                own = free[station[i], : chargers[station[i]]]
                start[i] = max(own.min(), step)
                own[own.argmin()] = start[i] + whole_steps(work_h[i])
                cost += day.time_value_per_h * STEP_H * (start[i] - step)
        step += 1
    return cost, value
