"""The exact planner that scales."""

from dataclasses import dataclass

import numpy as np

from ..sessions import Schedule
from .bam import Bam
from .planner import FleetPlanner
from .problem import TOLERANCE, Problem
from .sweeps import SiteEquilibrium

# Where fewer vehicles than this share a coupled step, one linear program is the quicker way.
# One that may discharge counts five times, as it makes the program that much harder.
FEW_VEHICLES = 200


@dataclass(frozen=True)
class Optimal(FleetPlanner):
    """Finds a schedule that is proven to cost at most `gap` more than the least, as a share."""

    gap: float = 1e-3

    def solve(self, problem: Problem) -> tuple[Schedule, float]:
        for even in (False, True):
            schedule = problem.alone(even=even)
            if _suits_the_site(problem, schedule):
                return schedule, 0.0
        weight = len(problem.feed_kw) + 4 * np.count_nonzero(problem.feed_kw)
        if weight < FEW_VEHICLES * problem.coupled.sum():
            return Bam().solve(problem)
        return SiteEquilibrium(problem, self.gap).plan() or Bam().solve(problem)


def _suits_the_site(problem: Problem, schedule: Schedule) -> bool:
    """Whether a schedule keeps the limits, and adds nothing to the demand charge."""
    site = problem.site
    net_kw = schedule.net_kw(site.steps)
    over_kw = np.maximum(net_kw - problem.room_kw, -net_kw - problem.export_room_kw)
    if site.demand_charge_per_kw:
        over_kw = np.maximum(over_kw, site.base_kw + net_kw - problem.least_peak_kw)
    return bool(over_kw.max() <= TOLERANCE)
