"""The one battery model: constant efficiency each way, and an optional taper near full."""

import numpy as np

from ...grids.common.arrays import Floats, Ints, jit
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


def usable_kw(sessions: Sessions, site: Site) -> Floats:
    """The most that each vehicle can use in step 0, given its charger, its stay and its target.

    Args:
        sessions: The vehicles that are plugged in, as `Strategy.decide` gets them.
        site: Gives the step's length and the efficiency.

    Returns:
        The mean grid-side kW of each.
    """
    return needs(sessions, site)[0]


def needs(sessions: Sessions, site: Site) -> tuple[Floats, Floats]:
    """Each vehicle's usable kW, and the steps for which it must still charge at full power."""
    return _needs(
        sessions.arrival_step,
        sessions.departure_step,
        sessions.max_kw,
        sessions.energy_kwh,
        sessions.capacity_kwh - sessions.initial_kwh,
        site.step_h * site.efficiency,
    )


@jit
def _needs(
    arrival_step: Floats,
    departure_step: Floats,
    max_kw: Floats,
    energy_kwh: Floats,
    space_kwh: Floats,
    kwh_per_kw: float,
) -> tuple[Floats, Floats]:
    power_kw, steps = np.zeros(len(max_kw)), np.zeros(len(max_kw))
    for i in range(len(max_kw)):
        need_kwh = min(energy_kwh[i], space_kwh[i])
        if need_kwh > ROUNDING_KWH and max_kw[i] > 0:
            share = min(departure_step[i], 1.0) - arrival_step[i]
            power_kw[i] = min(max_kw[i] * share, need_kwh / kwh_per_kw)
            steps[i] = need_kwh / kwh_per_kw / max_kw[i]
    return power_kw, steps


@jit
def _running_totals(values: Floats, group: Ints) -> Floats:
    """Sums in place that start again with each group, so a large fleet adds no rounding."""
    for i in range(1, len(values)):
        if group[i] == group[i - 1]:
            values[i] += values[i - 1]
    return values
