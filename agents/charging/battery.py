"""The one battery model: constant efficiency each way, and an optional taper near full."""

import numpy as np

from ...grids.arrays import Floats, Ints, jit
from .sessions import Schedule, Sessions
from .site import Site

ROUNDING_KWH = 1e-9  # a need below this is met


def stored_kwh(power_kw: Floats, step_h: float, efficiency: float) -> Floats:
    """What a battery gains in one step at this grid-side power. A negative power drains it."""
    return power_kw * np.where(power_kw > 0, step_h * efficiency, step_h / efficiency)


def slot_gain_kwh(schedule: Schedule, site: Site) -> Floats:
    """What the battery gains in each slot of a schedule."""
    gain_kw = schedule.charge_kw * site.efficiency - schedule.discharge_kw / site.efficiency
    return gain_kw * site.step_h


def gained_kwh(schedule: Schedule, site: Site) -> Floats:
    """What the battery has gained since arrival, at the end of each slot."""
    return _running_totals(slot_gain_kwh(schedule, site), schedule.sessions.slot_session)


def reachable_kwh(sessions: Sessions, site: Site) -> Floats:
    """Each target, lowered to what the charger can give in the stay and the battery can hold."""
    stay_h = (sessions.departure_step - sessions.arrival_step) * site.step_h
    space_kwh = np.maximum(sessions.capacity_kwh - sessions.initial_kwh, 0.0)
    most_kwh = np.minimum(space_kwh, sessions.max_kw * stay_h * site.efficiency)
    return np.minimum(sessions.energy_kwh, most_kwh)


def taper_kw(max_kw: Floats, soc: Floats, taper_soc: float) -> Floats:
    """What a battery accepts: the rating up to `taper_soc`, then less, down to nothing at full."""
    if taper_soc >= 1:
        return max_kw
    return max_kw * np.clip((1 - soc) / (1 - taper_soc), 0.0, 1.0)


def need_kw(sessions: Sessions, site: Site) -> Floats:
    """The power that would meet each target in one step, had the charger no rating."""
    kwh_per_kw = site.step_h * site.efficiency
    return _need_kw(sessions.energy_kwh, sessions.capacity_kwh, sessions.initial_kwh, kwh_per_kw)


def usable_kw(sessions: Sessions, site: Site) -> Floats:
    """The most that each vehicle can use in step 0, given its charger, its stay and its target."""
    share = np.minimum(sessions.departure_step, 1.0) - sessions.arrival_step
    return np.minimum(sessions.max_kw * share, need_kw(sessions, site))


def needed_steps(sessions: Sessions, site: Site) -> Floats:
    """How long each vehicle must still charge at full power, in steps."""
    rated = sessions.max_kw > 0
    steps = np.zeros(len(sessions))
    return np.divide(need_kw(sessions, site), sessions.max_kw, out=steps, where=rated)


@jit
def _need_kw(
    energy_kwh: Floats, capacity_kwh: Floats, initial_kwh: Floats, kwh_per_kw: float
) -> Floats:
    power_kw = np.empty(len(energy_kwh))
    for i in range(len(energy_kwh)):
        need_kwh = min(energy_kwh[i], capacity_kwh[i] - initial_kwh[i])
        power_kw[i] = need_kwh / kwh_per_kw if need_kwh > ROUNDING_KWH else 0.0
    return power_kw


@jit
def _running_totals(values: Floats, group: Ints) -> Floats:
    """Sums in place that start again with each group, so a large fleet adds no rounding."""
    for i in range(1, len(values)):
        if group[i] == group[i - 1]:
            values[i] += values[i - 1]
    return values
