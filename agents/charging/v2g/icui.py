"""Incremental constraint update and iteration, after Seo et al.

Stage A schedules clusters of vehicles that plug in together, each as one battery. Stage B hands a
cluster's schedule down to its vehicles. Where they cannot follow it, the cumulative energy up to
that time is bounded in stage A by what they could do (eq. 20), and both stages run again.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....grids.common.arrays import Floats, Ints
from ..sessions import Schedule, Sessions
from .bam import Bam
from .batteries import Batteries, add_batteries
from .clusters import Clusters
from .planner import FleetPlanner
from .problem import Problem, sum_by
from .program import NO_ROW, Entries, Infeasible, Program

_MISS_KWH = 1e-6
_MISS_COST = 1e4  # per kWh and step, in the solver's money: far above any price
_BATCH_SLOTS = 1000  # small clusters share a program in stage B


class Round(NamedTuple):
    """One pass through both stages."""

    asked_kw: Floats  # the fleet's net power by step, as stage A has it
    schedule: Schedule  # the nearest that the vehicles can follow
    missed_kwh: float  # the furthest that a cluster strays from stage A


@dataclass(frozen=True)
class Icui(FleetPlanner):
    """The paper's method. Its cuts need not end the loop, so after `cut_rounds` a cluster that
    still cannot follow is held to the nearest schedule that it can.
    """

    cut_rounds: int = 10

    def solve(self, problem: Problem) -> tuple[Schedule, float | None]:
        try:
            return self.rounds(problem)[-1].schedule, None
        except Infeasible:  # under a tight limit, the cuts can shut out every good schedule
            return Bam().solve(problem)[0], None

    def rounds(self, problem: Problem) -> list[Round]:
        """Every pass. In the last, stage B dispatches what stage A asks.

        Raises `Infeasible` once the cuts break the site's limits, or cost energy.
        """
        sessions, site = problem.sessions, problem.site
        clusters = Clusters(sessions, sessions.first_step)
        spans = clusters.spans
        stage_a = _StageA(problem, clusters)
        stage_b = _StageB(problem, clusters)
        rounds: list[Round] = []
        asked_kw, shortfall_kwh = stage_a.schedule()
        least_kwh = shortfall_kwh.sum()
        while shortfall_kwh.sum() <= least_kwh + _MISS_KWH:
            schedule = stage_b.dispatch(asked_kw, shortfall_kwh)
            given_kw = clusters.by_slot(schedule.charge_kw - schedule.discharge_kw)
            given_kwh = _running_total(given_kw, spans) * site.step_h
            miss_kwh = _running_total(given_kw - asked_kw, spans) * site.step_h
            fleet_kw = sum_by(spans.slot_step, asked_kw, site.steps)
            rounds.append(Round(fleet_kw, schedule, float(np.abs(miss_kwh).max())))
            if rounds[-1].missed_kwh <= _MISS_KWH:
                return rounds
            if len(rounds) <= self.cut_rounds:
                stage_a.cut(given_kwh, miss_kwh)
            elif not stage_a.hold(given_kwh, miss_kwh):
                break
            asked_kw, shortfall_kwh = stage_a.schedule()
        raise Infeasible


class _StageA:
    """Eq. 7 to 13, with a column for each cluster's cumulative energy to take the cuts."""

    def __init__(self, problem: Problem, clusters: Clusters) -> None:
        self.spans, self.program = clusters.spans, Program()
        batteries = Batteries.of_vehicles(problem).clustered(clusters)
        slots = len(batteries.step)
        rows = self.program.add_rows(slots, 0.0, 0.0)
        net_rows = problem.add_site(self.program)[batteries.step]
        self.powers = add_batteries(self.program, problem, batteries, [net_rows, rows])
        self.low, self.high = np.full(slots, -np.inf), np.full(slots, np.inf)
        growth = _growth(rows, self.spans, -1 / problem.site.step_h)
        self.total = self.program.add_columns(slots, 0.0, self.low, self.high, *growth)

    def schedule(self) -> tuple[Floats, Floats]:
        """Net kW by slot of the clusters, and the energy that each cluster is to go without."""
        self.program.bound_columns(self.total, self.low, self.high)
        solution = self.program.solve()
        charge_kw, discharge_kw = self.powers.read(solution)
        owner = self.spans.slot_session[self.powers.batteries.leaving > 0]
        missing_kwh = np.maximum(solution.values[self.powers.shortfall], 0.0)
        return charge_kw - discharge_kw, sum_by(owner, missing_kwh, len(self.spans))

    def cut(self, given_kwh: Floats, miss_kwh: Floats) -> None:
        """Eq. 20. An older cut gives way, so that what the vehicles gave stays possible."""
        self.low = np.where(miss_kwh > _MISS_KWH, given_kwh, np.minimum(self.low, given_kwh))
        self.high = np.where(miss_kwh < -_MISS_KWH, given_kwh, np.maximum(self.high, given_kwh))

    def hold(self, given_kwh: Floats, miss_kwh: Floats) -> bool:
        """Fix the clusters that missed at what they gave. Says whether any was still free."""
        owner = self.spans.slot_session
        held = np.isin(owner, owner[np.abs(miss_kwh) > _MISS_KWH])
        any_free = bool((self.low[held] < self.high[held]).any())
        self.low[held] = self.high[held] = given_kwh[held]
        return any_free


class _StageB:
    """Eq. 14 to 19, for batches of whole clusters."""

    def __init__(self, problem: Problem, clusters: Clusters) -> None:
        self.sessions, self.spans = problem.sessions, clusters.spans
        size = clusters.by_cluster(np.diff(self.sessions.offsets).astype(np.float64))
        self.batch_of_cluster = (np.cumsum(size) - size) // _BATCH_SLOTS
        self.batch_of_session = self.batch_of_cluster[clusters.of_session]
        self.batches = {
            batch: _Batch(Problem(self.sessions[self.batch_of_session == batch], problem.site))
            for batch in np.unique(self.batch_of_cluster)
        }

    def dispatch(self, asked_kw: Floats, shortfall_kwh: Floats) -> Schedule:
        power_kw = np.empty((2, self.sessions.offsets[-1]))
        batch_of_slot = self.batch_of_session[self.sessions.slot_session]
        for number, batch in self.batches.items():
            own = self.batch_of_cluster == number
            given_kw = batch.dispatch(asked_kw[own[self.spans.slot_session]], shortfall_kwh[own])
            power_kw[:, batch_of_slot == number] = given_kw
        return Schedule(self.sessions, *power_kw)


class _Batch:
    """Keeps every vehicle's bounds, and strays from the clusters' cumulative energy the least.

    The paper relaxes the bounds instead, and reads off their violation: the same amount, but this
    way each answer can be dispatched.
    """

    def __init__(self, problem: Problem) -> None:
        sessions, self.program = problem.sessions, Program()
        clusters = Clusters(sessions, sessions.first_step)
        self.rows = self.program.add_rows(clusters.spans.offsets[-1], 0.0, 0.0)
        self.shortfall_rows = self.program.add_rows(clusters.count, 0.0, 0.0)
        self.powers = add_batteries(
            self.program,
            problem,
            Batteries.of_vehicles(problem),
            [self.rows[clusters.of_slot]],
            shortfall_rows=self.shortfall_rows[clusters.of_session][sessions.slot_session],
        )
        for sign in (1, -1):
            stray = _growth(self.rows, clusters.spans, sign / problem.site.step_h)
            self.program.add_columns(len(self.rows), _MISS_COST, 0.0, np.inf, *stray)

    def dispatch(self, asked_kw: Floats, shortfall_kwh: Floats) -> tuple[Floats, Floats]:
        self.program.bound_rows(self.rows, asked_kw, asked_kw)
        self.program.bound_rows(self.shortfall_rows, 0.0, shortfall_kwh)
        return self.powers.read(self.program.solve())


def _growth(rows: Ints, spans: Sessions, factor: float) -> tuple[Entries, Entries]:
    """Entries that put a running total's growth over each slot into that slot's row."""
    last = spans.slot_step + 1 == spans.end_step[spans.slot_session]
    return Entries(rows, factor), Entries(np.where(last, NO_ROW, rows + 1), -factor)


def _running_total(values: Floats, spans: Sessions) -> Floats:
    """A cumulative sum that starts again with each cluster."""
    total = np.concatenate(([0.0], np.cumsum(values)))
    return total[1:] - total[spans.offsets[:-1]][spans.slot_session]
