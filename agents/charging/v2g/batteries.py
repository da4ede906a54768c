"""Batteries as rows and columns of a linear program. A cluster is the sum of its vehicles."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ....grids.common.arrays import Floats, Ints
from .clusters import Clusters
from .problem import Problem
from .program import NO_ROW, Entries, Program, Solution

# Added to the cost of a discharged kWh, in the solver's money, so that none moves for nothing.
FRICTION = 1e-5


@dataclass(frozen=True)
class Batteries:
    """Limits by slot. Energies count from the level on arrival."""

    step: Ints
    draw_kw: Floats
    feed_kw: Floats
    floor_kwh: Floats  # of the energy that stays on after the slot
    ceiling_kwh: Floats
    leaving: Floats  # how many vehicles leave in the slot
    least_kwh: Floats  # of the energy that they take along
    wanted_kwh: Floats
    most_kwh: Floats

    @classmethod
    def of_vehicles(cls, problem: Problem) -> Self:
        sessions = problem.sessions
        own = sessions.slot_session
        leaving = (sessions.slot_step + 1 == sessions.end_step[own]).astype(np.float64)
        return cls(
            sessions.slot_step,
            problem.draw_kw,
            problem.feed_kw,
            problem.floor_kwh[own] * (1 - leaving),
            problem.ceiling_kwh[own] * (1 - leaving),
            leaving,
            problem.least_kwh[own] * leaving,
            problem.wanted_kwh[own] * leaving,
            problem.ceiling_kwh[own] * leaving,
        )

    def clustered(self, clusters: Clusters) -> Self:
        """Eq. 2 to 5. The vehicles of a cluster must plug in during the same step."""
        _, *amounts = vars(self).values()
        return type(self)(clusters.spans.slot_step, *map(clusters.by_slot, amounts))


class Powers(NamedTuple):
    """Where `add_batteries` put its columns."""

    batteries: Batteries
    charge: Ints
    discharge: Ints  # of the slots that can
    shortfall: Ints  # of the slots in which vehicles leave

    def read(self, solution: Solution) -> tuple[Floats, Floats]:
        """Charging and discharging kW by slot."""
        batteries = self.batteries
        charge_kw = np.clip(solution.values[self.charge], 0.0, batteries.draw_kw)
        discharge_kw = np.zeros_like(charge_kw)
        discharge_kw[batteries.feed_kw > 0] = solution.values[self.discharge]
        return charge_kw, np.clip(discharge_kw, 0.0, batteries.feed_kw)


def add_batteries(
    program: Program,
    problem: Problem,
    batteries: Batteries,
    net_rows: list[Ints],
    *,
    shortfall_rows: Ints | None = None,
) -> Powers:
    """Add the batteries and their costs. By slot, net power enters each of `net_rows`.

    Missing energy is penalised, unless it is bounded through `shortfall_rows`.
    """
    site, slots = problem.site, len(batteries.step)
    feeds, leaves = batteries.feed_kw > 0, batteries.leaving > 0

    # A level that can only rise needs no watching until someone leaves.
    watched = feeds | leaves
    balance = program.add_rows(int(watched.sum()), 0.0, 0.0)[np.cumsum(watched) - watched]
    carries = watched & (batteries.ceiling_kwh > batteries.floor_kwh)
    carried = Entries(balance[carries], -1.0), Entries(balance[carries] + 1, 1.0)
    floor, ceiling = batteries.floor_kwh[carries], batteries.ceiling_kwh[carries]
    program.add_columns(len(floor), 0.0, floor, ceiling, *carried)

    wanted, taken = batteries.wanted_kwh[leaves], balance[leaves]
    program.add_columns(len(taken), 0.0, wanted, batteries.most_kwh[leaves], Entries(taken, -1.0))
    penalty = problem.shortfall_per_kwh / problem.money if shortfall_rows is None else 0.0
    bounded = np.full(len(taken), NO_ROW) if shortfall_rows is None else shortfall_rows[leaves]
    missing = Entries(taken, 1.0), Entries(bounded, 1.0)
    most_missing = wanted - batteries.least_kwh[leaves]
    shortfall = program.add_columns(len(taken), penalty, 0.0, most_missing, *missing)

    # Charging and discharging share a step. Elsewhere, any overlap nets out at no loss.
    tempted = problem.cycling_pays(batteries.step) | problem.may_export_too_much[batteries.step]
    sharing = program.add_rows_where(feeds & tempted, -np.inf, batteries.draw_kw)
    charge_cost, discharge_cost = problem.slot_costs(batteries.step)
    charge = program.add_columns(
        slots,
        charge_cost / problem.money,
        0.0,
        batteries.draw_kw,
        Entries(balance, site.step_h * site.efficiency),
        Entries(sharing, 1.0),
        *(Entries(rows, 1.0) for rows in net_rows),
    )
    discharge = program.add_columns(
        int(feeds.sum()),
        discharge_cost[feeds] / problem.money + FRICTION * site.step_h,
        0.0,
        batteries.feed_kw[feeds],
        Entries(balance[feeds], -site.step_h / site.efficiency),
        Entries(sharing[feeds], batteries.draw_kw[feeds] / batteries.feed_kw[feeds]),
        *(Entries(rows[feeds], -1.0) for rows in net_rows),
    )
    return Powers(batteries, charge, discharge, shortfall)
