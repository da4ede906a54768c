"""The basic aggregation model of Seo et al.: one linear program over all vehicles."""

from ..sessions import Schedule
from .batteries import FRICTION, Batteries, add_batteries
from .planner import FleetPlanner
from .problem import Problem
from .program import Program


class Bam(FleetPlanner):
    """Exact, with a variable for each vehicle and step."""

    def solve(self, problem: Problem) -> tuple[Schedule, float]:
        program, batteries = Program(), Batteries.of_vehicles(problem)
        powers = add_batteries(
            program, problem, batteries, [problem.add_site(program)[batteries.step]]
        )
        charge_kw, discharge_kw = powers.read(program.solve())
        # Friction may have held back discharging that would have saved less than it.
        held_back_kwh = (batteries.feed_kw - discharge_kw).sum() * problem.site.step_h
        excess = float(FRICTION * problem.money * held_back_kwh)
        return Schedule(problem.sessions, charge_kw, discharge_kw), excess
