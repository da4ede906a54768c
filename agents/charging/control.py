"""Running a strategy over a set of sessions."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...grids.common.arrays import Floats, Ints
from ...grids.common.progress import Progress
from .battery import ROUNDING_KWH, stored_kwh
from .check import check_covered, check_schedule, check_step
from .sessions import Schedule, Sessions
from .site import Site
from .strategy import Planner, Strategy


def schedule_sessions(
    strategy: Strategy,
    sessions: Sessions,
    site: Site,
    rng: np.random.Generator,
    *,
    receding: bool = False,
    progress: Progress | None = None,
) -> Schedule:
    """The checked schedule that a strategy makes.

    A Planner plans once, and knows all arrivals, unless it is `receding`. Every other strategy
    decides step by step, and sees only the vehicles that have arrived.

    Args:
        strategy: What decides.
        sessions: The stays.
        site: The prices, other load and limits over them.
        rng: For the strategy's random draws.
        receding: Whether a Planner plans again at each step, for the vehicles that are there.
        progress: Called with the steps done and the steps in all.

    Returns:
        The power in each step of each stay.

    Raises:
        InfeasibleError: If the strategy breaks a limit.
        InputError: If a stay lies outside the site's steps.
    """
    check_covered(sessions, site)
    if isinstance(strategy, Planner) and not receding:
        schedule = strategy.plan(sessions, site)
        check_schedule(schedule, site, heeds_limit=strategy.heeds_limit)
        return schedule
    power_kw = _step_through(strategy, sessions, site, rng, progress)
    return Schedule(sessions, np.maximum(power_kw, 0.0), np.maximum(-power_kw, 0.0))


def _step_through(
    strategy: Strategy,
    sessions: Sessions,
    site: Site,
    rng: np.random.Generator,
    progress: Progress | None,
) -> Floats:
    """Net kW by slot."""
    power_kw = np.zeros(sessions.offsets[-1])
    slot_at_zero = sessions.offsets[:-1] - sessions.first_step
    gained_kwh = np.zeros(len(sessions))
    load_kw, billed_steps = site.base_kw.copy(), 0
    for step, rows in _steps_to_decide(sessions, gained_kwh):
        if site.demand_charge_per_kw:  # a peak that has been reached costs nothing again
            peak_kw = load_kw[billed_steps:step].max(initial=site.billed_peak_kw)
            site, billed_steps = replace(site, billed_peak_kw=float(peak_kw)), step
        now = as_they_stand(sessions, rows, gained_kwh[rows], step)
        ahead = site.window(step, step + math.ceil(now.departure_step.max()))
        decided = strategy.decide(now, ahead, rng)
        decided_kw = check_step(decided, now, ahead, heeds_limit=strategy.heeds_limit, step=step)
        power_kw[slot_at_zero[rows] + step] = decided_kw
        gained_kwh[rows] += stored_kwh(decided_kw, site.step_h, site.efficiency)
        load_kw[step] += decided_kw.sum()
        if progress:
            progress(step + 1, site.steps)
    return power_kw


def _steps_to_decide(sessions: Sessions, gained_kwh: Floats) -> Iterator[tuple[int, Ints]]:
    """Each step in which vehicles want energy or may discharge, and those, in order of arrival.

    The caller keeps `gained_kwh` up to date.
    """
    space_kwh = sessions.capacity_kwh - sessions.initial_kwh
    done_kwh = np.minimum(sessions.energy_kwh, space_kwh) - ROUNDING_KWH
    done_kwh[sessions.discharge_kw > 0] = np.inf
    arrivals = np.argsort(sessions.arrival_step, kind="stable")
    arrivals = arrivals[(sessions.departure_step > sessions.arrival_step)[arrivals]]
    arrival_steps = sessions.first_step[arrivals]

    rows, arrived, step = arrivals[:0], 0, 0
    while len(rows) or arrived < len(arrivals):
        step = step + 1 if len(rows) else int(arrival_steps[arrived])
        known, arrived = arrived, int(arrival_steps.searchsorted(step, "right"))
        rows = np.concatenate((rows, arrivals[known:arrived]))
        rows = rows[(sessions.end_step[rows] > step) & (gained_kwh[rows] < done_kwh[rows])]
        if len(rows):
            yield step, rows


def as_they_stand(sessions: Sessions, rows: Ints, gained_kwh: Floats, step: int) -> Sessions:
    """These rows as a strategy sees them at `step`, once they have gained `gained_kwh`."""
    return Sessions(
        arrival_step=np.maximum(sessions.arrival_step[rows] - step, 0.0),
        departure_step=sessions.departure_step[rows] - step,
        energy_kwh=sessions.energy_kwh[rows] - gained_kwh,
        max_kw=sessions.max_kw[rows],
        discharge_kw=sessions.discharge_kw[rows],
        capacity_kwh=sessions.capacity_kwh[rows],
        initial_kwh=sessions.initial_kwh[rows] + gained_kwh,
        min_kwh=sessions.min_kwh[rows],
        priority=sessions.priority[rows],
        station=sessions.station[rows],
        id=sessions.id[rows],
    )
