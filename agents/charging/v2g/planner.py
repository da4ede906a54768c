"""What the four planners share."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from ....grids.common.arrays import Bools, Floats
from ..metrics import objective
from ..sessions import Schedule, Sessions
from ..site import Site
from ..strategy import Planner
from .problem import Problem, scale_down, sum_by


class FleetPlanner(Planner):
    """A planner for the whole bill of a site, with vehicles that may discharge."""

    @abstractmethod
    def solve(self, problem: Problem) -> tuple[Schedule, float | None]:
        """A schedule, and by how much its objective may exceed the least, where that is proven."""

    def plan(self, sessions: Sessions, site: Site) -> Schedule:
        problem = Problem(sessions, site)
        if not sessions.offsets[-1]:
            return Schedule(sessions, np.zeros(0), np.zeros(0))
        schedule, excess = self.solve(problem)
        bound = None if excess is None else objective(schedule, site) - excess
        needless = ~problem.cycling_pays(sessions.slot_step)
        return replace(_without_overlap(problem, schedule, needless), lower_bound=bound)

    def decide(self, sessions: Sessions, site: Site, rng: np.random.Generator) -> Floats:
        if not sessions.offsets[-1]:
            return np.zeros(len(sessions))
        problem = Problem(sessions, site)
        schedule, _ = self.solve(problem)
        # One number cannot share a step between two directions, so keep what the battery gains.
        present = sessions.end_step > sessions.first_step
        now = sessions.offsets[:-1][present]
        charge_kw, discharge_kw = schedule.charge_kw[now], schedule.discharge_kw[now]
        overlap_kw = np.minimum(charge_kw, discharge_kw / site.efficiency**2)
        charge_kw -= overlap_kw
        discharge_kw -= overlap_kw * site.efficiency**2
        scale_down(discharge_kw, problem.export_room_kw[0] + charge_kw.sum())
        power_kw = np.zeros(len(sessions))
        power_kw[present] = charge_kw - discharge_kw
        return power_kw


def _without_overlap(problem: Problem, schedule: Schedule, slots: Bools) -> Schedule:
    """Cancel charging against discharging in `slots`, and leave every battery's level as it is."""
    site, steps = problem.site, schedule.sessions.slot_step
    round_trip = site.efficiency**2
    overlap_kw = np.minimum(schedule.charge_kw, schedule.discharge_kw / round_trip) * slots
    if not overlap_kw.any():
        return schedule
    # The losses that this saves are no longer drawn, which the export limit must allow.
    saved_kw = sum_by(steps, overlap_kw, site.steps) * (1 - round_trip)
    spare_kw = np.maximum(schedule.net_kw(site.steps) + problem.export_room_kw, 0.0)
    share = np.divide(spare_kw, saved_kw, out=np.ones(site.steps), where=saved_kw > spare_kw)
    overlap_kw *= share[steps]
    discharge_kw = np.maximum(schedule.discharge_kw - overlap_kw * round_trip, 0.0)
    return Schedule(schedule.sessions, schedule.charge_kw - overlap_kw, discharge_kw)
