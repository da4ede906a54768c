"""The two tariff searches at their papers' full budgets."""

import numpy as np
import pandas as pd
from harness import report, seconds
from scipy.optimize import linprog

from gridlane.agents.tariffs.capacity import design_hours
from gridlane.agents.tariffs.search import swarm
from gridlane.sim import design_dynamic_tariff
from gridlane.sim.papers.park import KEPCO, paper_operator


def solve_lps(operator) -> None:
    """The aggregator's problem in HiGHS, as one linear program for each vehicle."""
    sessions, efficiency = operator.sessions, operator.efficiency
    for i in range(len(sessions)):
        price = KEPCO[operator.hour[sessions.first_step[i] : sessions.end_step[i]]] / 1000
        steps, held_kwh = len(price), sessions.initial_kwh[i]
        stored = np.hstack([np.tri(steps) * efficiency, -np.tri(steps) / efficiency])
        cost = np.append(price, -operator.sell_ratio * price)
        rows = np.vstack([stored, -stored, np.tile(np.eye(steps), 2)])
        limits = [sessions.capacity_kwh[i] - held_kwh, held_kwh, sessions.max_kw[i] / 4]
        solved = linprog(
            cost - operator.shortfall_per_kwh[i] * stored[-1], rows, np.repeat(limits, steps)
        )
        assert solved.success


def main():
    rng = np.random.default_rng(0)
    operator = paper_operator("workplace", rng)
    tariffs = rng.permuted(np.tile(KEPCO, (2000, 1)), axis=1)
    each_s = seconds(lambda: operator.outcomes(tariffs)) / len(tariffs)
    ratio = seconds(lambda: solve_lps(operator)) / each_s
    report("Capacity tariff: an evaluation against the LPs in HiGHS", ratio, at_least=2000)
    full_s = seconds(lambda: design_hours(operator, KEPCO, swarm, rng), 1)
    report("Capacity tariff: 2,000 iterations of 100 particles, seconds", full_s, at_most=60)
    flat = pd.Series(np.full(24, 1000.0))
    full_s = seconds(lambda: design_dynamic_tariff("city", flat), 1)
    report("Dynamic tariff: 500 generations of 200, 40,000 vehicles, seconds", full_s, at_most=40)


if __name__ == "__main__":
    main()
