"""Real-time control by a priority index, after Cha et al."""

import math

import numpy as np

from ...grids.common.arrays import Bools, Floats, jit
from .battery import ROUNDING_KWH, needs
from .rules import due_now_kw
from .sessions import Sessions
from .sharing import fill
from .site import Site
from .strategy import Strategy

ALPHA = 5.0  # how fast the index grows with the missing charge
BETA = 10.0  # how fast it falls with the time to spare


class Priority(Strategy):
    """Serves the vehicles for which now is cheapest, by their index, up to the plan and the limit.

    What is left of a day-ahead plan goes to the others that still need energy.
    """

    follows_price = True
    each_alone = True

    def decide(self, sessions: Sessions, site: Site, rng: np.random.Generator) -> Floats:
        most_kw, needed = needs(sessions, site)
        wanted_kw = due_now_kw(sessions, site, most_kw, needed)
        room_kw = site.room_now_kw
        if site.plan_kw is not None:
            room_kw = min(room_kw, float(site.plan_kw[0] - site.base_kw[0]))
        elif wanted_kw.sum() <= room_kw:
            return wanted_kw
        batteries = sessions.initial_kwh, sessions.min_kwh, sessions.capacity_kwh
        stay = sessions.departure_step - sessions.arrival_step
        rank = _rank(sessions.priority, sessions.energy_kwh, *batteries, stay, needed)
        order = rank.argsort(kind="stable")
        power_kw = fill(wanted_kw, order, room_kw, False)
        if site.plan_kw is not None:
            power_kw += fill(most_kw - power_kw, order, room_kw - power_kw.sum(), False)
        return power_kw


@jit
def priority_index(
    soc: Floats, target_soc: Floats, min_soc: Floats, stay_h: Floats, needed_h: Floats, fast: Bools
) -> Floats:
    """From 0 to 1: the mean of a term each for missing charge, lack of time and fast charging.

    These are eq. 13-16 of Cha et al., with the shortfall in place of the SOC in eq. 14.
    """
    index = np.empty(len(soc))
    for i in range(len(soc)):
        charge = _charge_term(target_soc[i] - soc[i], target_soc[i] - min_soc[i])
        index[i] = (charge + _time_term(stay_h[i], needed_h[i]) + fast[i]) / 3
    return index


@jit
def _rank(
    priority: Floats,
    energy_kwh: Floats,
    initial_kwh: Floats,
    min_kwh: Floats,
    capacity_kwh: Floats,
    stay: Floats,
    needed: Floats,
) -> Floats:
    """Lowest for the highest priority and index. No strategy controls a fast charger."""
    rank = np.empty(len(priority))
    for i in range(len(priority)):
        per_kwh = 1 / max(capacity_kwh[i], ROUNDING_KWH)
        range_kwh = initial_kwh[i] + energy_kwh[i] - min_kwh[i]
        charge = _charge_term(energy_kwh[i] * per_kwh, range_kwh * per_kwh)
        rank[i] = -priority[i] - (charge + _time_term(stay[i], needed[i])) / 3
    return rank


@jit
def _charge_term(missing_soc: float, most_missing_soc: float) -> float:
    if missing_soc <= 1e-12:
        return 0.0
    most = max(most_missing_soc, missing_soc)
    return (1 - math.exp(-ALPHA * missing_soc)) / (1 - math.exp(-ALPHA * most))


@jit
def _time_term(stay: float, needed: float) -> float:
    return math.exp(-BETA * (1 - needed / stay)) if stay > needed else 1.0
