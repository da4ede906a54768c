"""Real-time control by a priority index, after Cha et al."""

import math

import numpy as np

from ...grids.arrays import Bools, Floats, jit
from .battery import ROUNDING_KWH, needed_steps, usable_kw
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

    def decide(self, sessions: Sessions, site: Site, rng: np.random.Generator) -> Floats:
        most_kw = usable_kw(sessions, site)
        wanted_kw = np.minimum(most_kw, due_now_kw(sessions, site))
        room_kw = site.room_now_kw
        if site.plan_kw is not None:
            room_kw = min(room_kw, float(site.plan_kw[0] - site.base_kw[0]))
        elif wanted_kw.sum() <= room_kw:
            return wanted_kw
        order = np.argsort(-sessions.priority - _index(sessions, site), kind="stable")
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
        missing = max(target_soc[i] - soc[i], 0.0)
        most_missing = max(target_soc[i] - min_soc[i], missing, 1e-9)
        charge = (1 - math.exp(-ALPHA * missing)) / (1 - math.exp(-ALPHA * most_missing))
        spare = 1 - needed_h[i] / stay_h[i] if stay_h[i] > needed_h[i] else 0.0
        index[i] = (charge + math.exp(-BETA * spare) + fast[i]) / 3
    return index


def _index(sessions: Sessions, site: Site) -> Floats:
    capacity_kwh = np.maximum(sessions.capacity_kwh, ROUNDING_KWH)
    return priority_index(
        sessions.initial_kwh / capacity_kwh,
        (sessions.initial_kwh + sessions.energy_kwh) / capacity_kwh,
        sessions.min_kwh / capacity_kwh,
        (sessions.departure_step - sessions.arrival_step) * site.step_h,
        needed_steps(sessions, site) * site.step_h,
        np.zeros(len(sessions), np.bool_),  # fast chargers are never left to a strategy
    )
