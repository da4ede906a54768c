"""The basic aggregation model of Seo et al.: one linear program over all vehicles."""

from ..sessions import Schedule
from .planner import FleetPlanner
from .problem import Problem
from .program import Program
from .stores import FRICTION, Stores, add_stores


class Bam(FleetPlanner):
    """Exact, with a variable for each vehicle and step."""

    def solve(self, problem: Problem) -> tuple[Schedule, float]:
        program, stores = Program(), Stores.of_vehicles(problem)
        powers = add_stores(program, problem, stores, [problem.add_site(program)[stores.step]])
        charge_kw, discharge_kw = powers.read(program.solve())
        # Friction may have held back discharging that would have saved less than it.
        held_back_kwh = (stores.feed_kw - discharge_kw).sum() * problem.site.step_h
        excess = float(FRICTION * problem.money * held_back_kwh)
        return Schedule(problem.sessions, charge_kw, discharge_kw), excess
