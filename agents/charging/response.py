"""The best-response kernel: each vehicle's cheapest schedule at given prices.

Going back from departure, the worth of one more stored kWh falls in steps as the battery fills.
It is kept as a sorted list of pieces (worth, length). A run of equal prices is one stage. It adds
a piece for charging and one for discharging, and where those land lie two levels: charge up to the
one, discharge down to the other. A forward pass then reads off the schedule.

From Python, call `best_response`. From jitted code, make `stay_table` once, and call
`respond(stays, stage_prices(...), ...)` for each set of prices.
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ...grids.common.arrays import INNER, Floats, Ints, jit
from .sessions import Schedule, Sessions

# By step: the cost of storing a kWh, the income from releasing one, and where their run ends.
StagePrices = tuple[Floats, Floats, Ints]

_FRICTION_PER_KWH = 1e-10  # so that no energy moves for nothing when prices are equal
_NOISE_KWH = 1e-10


def best_response(
    sessions: Sessions,
    buy_per_mwh: ArrayLike,
    sell_per_mwh: ArrayLike,
    *,
    step_h: float,
    efficiency: float = 1.0,
    wear_per_kwh: float = 0.0,
    shortfall_per_kwh: ArrayLike = np.inf,
    ties: Literal["earliest", "even"] = "earliest",
) -> Schedule:
    """The schedule that costs each vehicle least, with no regard for the others.

    A vehicle pays for what it draws, earns for what it feeds back, and pays wear on both. It pays
    `shortfall_per_kwh` for energy missing at departure; by default it gets as near to its target as
    it can. Where it pays to buy and sell at once, a step is shared between the two. `ties` says how
    a run of equal prices is used: as early as possible, or evenly.
    """
    buy = np.ascontiguousarray(buy_per_mwh, dtype=np.float64)
    sell = np.ascontiguousarray(sell_per_mwh, dtype=np.float64)
    if ties not in ("earliest", "even"):
        raise ValueError(f"ties is 'earliest' or 'even', not {ties!r}")
    if buy.shape != sell.shape or not np.isfinite(buy + sell).all():
        raise ValueError("buying and selling prices must be finite, and equally many")
    if len(sessions) and (sessions.first_step.min() < 0 or sessions.end_step.max() > len(buy)):
        raise ValueError(f"the {len(buy)} prices do not cover every stay")
    prices = stage_prices(buy, sell, float(efficiency), float(wear_per_kwh))
    charge_kw, discharge_kw = np.empty((2, sessions.offsets[-1]))
    stays = stay_table(sessions, shortfall_per_kwh)
    even = ties == "even"
    respond(stays, prices, float(step_h), float(efficiency), even, charge_kw, discharge_kw)
    return Schedule(sessions, charge_kw, discharge_kw)


def stay_table(
    sessions: Sessions, shortfall_per_kwh: ArrayLike = np.inf, *, drained: bool = True
) -> Floats:
    """The sessions as the kernel reads them, with energies counted from the level on arrival.

    A battery that arrives outside its bounds may stay there, but go no further out. Unless it may
    be `drained`, one that misses its target still leaves with no less than it brought.
    """
    stays = np.empty((len(sessions), 10))
    stays[:, 0] = sessions.arrival_step
    stays[:, 1] = sessions.departure_step
    stays[:, 2] = sessions.max_kw
    stays[:, 3] = sessions.discharge_kw
    stays[:, 4] = np.minimum(sessions.min_kwh - sessions.initial_kwh, 0.0)
    stays[:, 5] = np.maximum(sessions.capacity_kwh - sessions.initial_kwh, 0.0)
    stays[:, 6] = sessions.energy_kwh
    stays[:, 7] = shortfall_per_kwh
    stays[:, 8] = -np.inf if drained else 0.0
    stays[:, 9] = np.inf  # the most with which it may leave, as the last is the least
    return stays


@jit
def stage_prices(
    buy_per_mwh: Floats, sell_per_mwh: Floats, efficiency: float, wear_per_kwh: float
) -> StagePrices:
    """Prices at the grid side, as the battery sees them."""
    steps = len(buy_per_mwh)
    cost, income, run_end = np.empty(steps), np.empty(steps), np.empty(steps, np.int64)
    for step in range(steps - 1, -1, -1):
        cost[step] = (buy_per_mwh[step] / 1000 + wear_per_kwh) / efficiency + _FRICTION_PER_KWH
        income[step] = (sell_per_mwh[step] / 1000 - wear_per_kwh) * efficiency - _FRICTION_PER_KWH
        after = step + 1
        same = after < steps and cost[after] == cost[step] and income[after] == income[step]
        run_end[step] = run_end[after] if same else after
    return cost, income, run_end


@jit
def respond(
    stays: Floats,
    prices: StagePrices,
    step_h: float,
    efficiency: float,
    even: bool,
    charge_kw: Floats,
    discharge_kw: Floats,
) -> None:
    """Fill `charge_kw` and `discharge_kw`, by slot, for any number of rows of a `stay_table`."""
    cost, income, run_end = prices
    longest = 0
    for row in range(len(stays)):
        longest = max(longest, int(stays[row, 1] - stays[row, 0]) + 2)
    edges = np.empty(longest + 1)  # the times at which stages begin and end
    levels = np.empty((longest, 2))  # by stage: charge up to, discharge down to
    pieces = np.empty((2 * longest + 4, 2))  # worth, length

    slot = 0
    for row in range(len(stays)):
        arrival, departure = stays[row, 0], stays[row, 1]
        max_kw, feed_kw = stays[row, 2], stays[row, 3]
        rise, fall = max_kw * step_h * efficiency, feed_kw * step_h / efficiency  # kWh a step
        floor = max(stays[row, 4], -fall * (departure - arrival))
        ceiling = min(stays[row, 5], rise * (departure - arrival))
        target = min(max(stays[row, 6], floor), ceiling)
        least = min(max(stays[row, 8], floor), target)
        most = max(min(stays[row, 9], ceiling), target)

        stages = 0
        edges[0] = arrival
        while edges[stages] < departure:
            edges[stages + 1] = min(run_end[int(edges[stages])], departure)
            stages += 1

        # Backward. The pieces in head:tail span the battery's range, from its floor upward.
        pieces[0, 0], pieces[0, 1] = np.inf, least - floor
        pieces[1, 0], pieces[1, 1] = stays[row, 7], target - least
        pieces[2, 0], pieces[2, 1] = 0.0, most - target
        pieces[3, 0], pieces[3, 1] = -np.inf, ceiling - most
        head, tail = 0, 4 if most < ceiling else 3
        for stage in range(stages - 1, -1, -1):
            span, step = edges[stage + 1] - edges[stage], int(edges[stage])
            if income[step] > cost[step] and rise * fall > 0:
                blend = (cost[step] * rise + income[step] * fall) / (rise + fall)
                below, tail = _insert(pieces, head, tail, blend, (rise + fall) * span, True)
                levels[stage, 0] = levels[stage, 1] = floor + below
            else:
                levels[stage, 0], levels[stage, 1] = -np.inf, np.inf
                if fall > 0:
                    below, tail = _insert(pieces, head, tail, income[step], fall * span, False)
                    levels[stage, 1] = floor + below
                if rise > 0:
                    below, tail = _insert(pieces, head, tail, cost[step], rise * span, True)
                    levels[stage, 0] = min(floor + below, levels[stage, 1])
            head = _trim(pieces, head, tail - 1, 1, rise * span)
            tail = _trim(pieces, tail - 1, head, -1, fall * span) + 1

        # Forward.
        first = slot - int(arrival)
        slot = first + int(np.ceil(departure))
        if stages == 0 and slot > first + int(arrival):
            charge_kw[slot - 1] = discharge_kw[slot - 1] = 0.0
        level = 0.0
        for stage in range(stages):
            start, end = edges[stage], edges[stage + 1]
            cycles = income[int(start)] > cost[int(start)] and rise * fall > 0
            goal = min(max(level, levels[stage, 0]), levels[stage, 1])
            goal = min(max(goal, level - fall * (end - start)), level + rise * (end - start))
            pace = (goal - level) / (end - start)
            for step in range(int(start), int(np.ceil(end))):
                until = min(step + 1.0, end)
                share = until - max(float(step), start)
                if even:
                    gain = pace * share
                elif cycles:
                    gain = min(goal + fall * (end - until), ceiling) - level
                else:
                    gain = goal - level
                gain = min(max(gain, -fall * share), rise * share)
                if abs(gain) < _NOISE_KWH:
                    gain = 0.0
                level += gain
                if cycles:
                    charging = min((gain + fall * share) / (rise + fall), share)
                    charge_kw[first + step] = max_kw * charging
                    discharge_kw[first + step] = feed_kw * (share - charging)
                else:
                    charge_kw[first + step] = max(gain, 0.0) / (step_h * efficiency)
                    discharge_kw[first + step] = max(0.0, -gain) * efficiency / step_h


@jit(**INNER)
def _insert(
    pieces: Floats, head: int, tail: int, worth: float, length: float, after_equals: bool
) -> tuple[float, int]:
    """Sort a piece in. Returns the length that lies before it, and the new tail."""
    below, place = 0.0, head
    while place < tail and pieces[place, 0] > worth:
        below += pieces[place, 1]
        place += 1
    if place < tail and pieces[place, 0] == worth:
        below += pieces[place, 1] if after_equals else 0.0
        pieces[place, 1] += length
        return below, tail
    for moved in range(tail, place, -1):
        pieces[moved, 0], pieces[moved, 1] = pieces[moved - 1, 0], pieces[moved - 1, 1]
    pieces[place, 0], pieces[place, 1] = worth, length
    return below, tail + 1


@jit(**INNER)
def _trim(pieces: Floats, end: int, other_end: int, inward: int, length: float) -> int:
    """Cut `length` off one end of the list. Returns the piece that is now at that end."""
    while end != other_end and pieces[end, 1] <= length:
        length -= pieces[end, 1]
        end += inward
    pieces[end, 1] = max(pieces[end, 1] - length, 0.0)
    return end
