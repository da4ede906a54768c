"""Column generation: the fleet's optimum as a blend of its responses to prices.

A small master program blends each cluster's responses under the site's limits and demand charge.
Its duals are surcharges on the price. The vehicles' best responses to them make the next columns,
and prove a lower bound. Any blend of responses is feasible for every vehicle.
"""

from typing import NamedTuple

import numpy as np

from ....grids.common.arrays import Floats, Ints
from ..metrics import unserved_kwh
from ..response import respond, stage_prices, stay_table
from ..sessions import Schedule
from .clusters import Clusters
from .problem import TOLERANCE, Problem, sum_by
from .program import NO_ROW, Entries, Program, Solution

# The pull of the best surcharges so far on the next ones. It eases while they yield no column.
SMOOTHING = (0.7, 0.35, 0.0)
MAX_ROUNDS = 400


class Offer(NamedTuple):
    """One column for each cluster. The prices stand for the schedules, which are not kept."""

    surcharge: Floats  # by step, in money for a kW
    price_weight: float
    load_kw: Floats  # by slot of the clusters
    cost: Floats  # by cluster
    unserved_kwh: Floats


def generate_columns(problem: Problem, gap: float) -> tuple[Schedule, float] | None:
    """A schedule within `gap`, and its proven excess in money. None if the rounds run out."""
    fleet = _Fleet(problem)
    master = _Master(problem, fleet.clusters)
    best = np.zeros(problem.site.steps)
    master.add(fleet.offer(best, price_weight=0.0))  # steady charging keeps the peak low
    master.add(offer := fleet.offer(best))
    bound, misses = _lower_bound(problem, fleet.clusters, offer), 0
    for _ in range(MAX_ROUNDS):
        master.solve()
        excess = max(master.cost - bound, 0.0)
        if excess <= master.allowed_excess(gap) or misses == len(SMOOTHING):
            return fleet.blend(master.weights()), excess
        pull = SMOOTHING[misses]
        offer = fleet.offer(pull * best + (1 - pull) * master.surcharge)
        if (value := _lower_bound(problem, fleet.clusters, offer)) > bound:
            best, bound = offer.surcharge, value
        misses = 0 if master.add(offer) else misses + 1
    return None


class _Fleet:
    """The vehicles, as they answer to prices."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.clusters = Clusters(problem.sessions, _alike_in_time(problem))
        self.stays = stay_table(problem.sessions, problem.shortfall_per_kwh, drained=False)
        self.slot_costs = problem.slot_costs(self.clusters.spans.slot_step)

    def offer(self, surcharge: Floats, price_weight: float = 1.0) -> Offer:
        clusters, sessions = self.clusters, self.problem.sessions
        schedule = Schedule(sessions, *self._respond(self.stays, surcharge, price_weight))
        charge_kw = clusters.by_slot(schedule.charge_kw)
        discharge_kw = clusters.by_slot(schedule.discharge_kw)
        cost = charge_kw * self.slot_costs[0] + discharge_kw * self.slot_costs[1]
        return Offer(
            surcharge,
            price_weight,
            charge_kw - discharge_kw,
            sum_by(clusters.spans.slot_session, cost, clusters.count),
            clusters.by_cluster(unserved_kwh(schedule, self.problem.site)),
        )

    def blend(self, weights: list[tuple[Offer, Floats]]) -> Schedule:
        """Replay each offer for the clusters that have weight in it."""
        sessions = self.problem.sessions
        power_kw = np.zeros((2, sessions.offsets[-1]))
        for offer, cluster_weight in weights:
            weight = cluster_weight[self.clusters.of_session]
            rows = np.flatnonzero(weight)
            lengths = np.diff(sessions.offsets)[rows]
            shift = sessions.offsets[rows] - (np.cumsum(lengths) - lengths)
            slots = np.arange(lengths.sum()) + np.repeat(shift, lengths)
            response_kw = self._respond(self.stays[rows], offer.surcharge, offer.price_weight)
            power_kw[:, slots] += response_kw * np.repeat(weight[rows], lengths)
        return Schedule(sessions, *power_kw)

    def _respond(self, stays: Floats, surcharge: Floats, price_weight: float) -> Floats:
        site = self.problem.site
        step_h, efficiency = float(site.step_h), float(site.efficiency)
        price, extra = site.price_per_mwh * price_weight, surcharge * 1000 / step_h
        buy, sell = price + extra, price * site.sell_ratio + extra
        prices = stage_prices(buy, sell, efficiency, float(site.wear_per_kwh))
        power_kw = np.empty((2, int((np.ceil(stays[:, 1]) - np.floor(stays[:, 0])).sum())))
        respond(stays, prices, step_h, efficiency, True, power_kw[0], power_kw[1])
        return power_kw


class _Master:
    """Chooses each cluster's blend. A cluster may always stay idle, so there always is one."""

    def __init__(self, problem: Problem, clusters: Clusters) -> None:
        self.problem, self.clusters = problem, clusters
        self.program = Program(simplex_strategy=4, presolve="off")  # primal: columns are added
        self.net_rows = problem.add_site(self.program)
        self.blend_rows = self.program.add_rows(clusters.count, 1.0, 1.0)
        self.idle_kwh = clusters.by_cluster(np.maximum(problem.wanted_kwh, 0.0))
        penalty = self.idle_kwh * problem.shortfall_per_kwh / problem.money
        blend = Entries(self.blend_rows, 1.0)
        self.idle = self.program.add_columns(clusters.count, penalty, 0.0, np.inf, blend)
        self.columns: list[tuple[Offer, Ints, Ints]] = []
        self.solution: Solution | None = None

    def add(self, offer: Offer) -> bool:
        """Add the columns that can lower the cost. Says whether there were any."""
        problem, spans = self.problem, self.clusters.spans
        cost = (offer.cost + offer.unserved_kwh * problem.shortfall_per_kwh) / problem.money
        useful = np.ones(len(spans), np.bool_)
        if self.solution is not None:
            paid = offer.load_kw * self.surcharge[spans.slot_step] / problem.money
            reduced = cost + sum_by(spans.slot_session, paid, len(spans))
            useful = reduced - self.solution.duals[self.blend_rows] < -1e-6
        chosen = np.flatnonzero(useful)
        rows = np.where(useful[spans.slot_session], self.net_rows[spans.slot_step], NO_ROW)
        load = Entries(rows, offer.load_kw, (np.cumsum(useful) - 1)[spans.slot_session])
        blend = Entries(self.blend_rows[chosen], 1.0)
        columns = self.program.add_columns(len(chosen), cost[chosen], 0.0, np.inf, load, blend)
        self.columns.append((offer, chosen, columns))
        return len(chosen) > 0

    def solve(self) -> None:
        self.solution = self.program.solve()
        self.values = self.solution.values
        self.cost = self.solution.cost * self.problem.money
        duals = np.where(self.net_rows == NO_ROW, 0.0, self.solution.duals[self.net_rows])
        self.surcharge = -duals * self.problem.money

    def allowed_excess(self, gap: float) -> float:
        """While energy goes unserved the test is stricter, lest it hide inside the gap."""
        unserved_kwh = self.idle_kwh @ self.values[self.idle]
        for offer, chosen, columns in self.columns:
            unserved_kwh += offer.unserved_kwh[chosen] @ self.values[columns]
        penalty = unserved_kwh * self.problem.shortfall_per_kwh
        allowed = gap / (1 + gap) * abs(self.cost - penalty)
        return float(allowed if unserved_kwh < TOLERANCE else allowed / 100)

    def weights(self) -> list[tuple[Offer, Floats]]:
        return [
            (offer, sum_by(chosen, np.maximum(self.values[columns], 0.0), self.clusters.count))
            for offer, chosen, columns in self.columns
            if (self.values[columns] > 0).any()
        ]


def _lower_bound(problem: Problem, clusters: Clusters, offer: Offer) -> float:
    """The Lagrangian: what the vehicles pay with the surcharges, less what the site can collect."""
    site, surcharge = problem.site, offer.surcharge
    paid = offer.load_kw @ surcharge[clusters.spans.slot_step]
    vehicles = offer.cost.sum() + offer.unserved_kwh.sum() * problem.shortfall_per_kwh + paid

    # The site raises its peak while the steps that gain by it pay more than the demand charge.
    low_kw, high_kw = problem.range_kw
    tops = site.base_kw + high_kw
    order = np.argsort(-tops)
    worth_it = np.cumsum(np.maximum(surcharge[order], 0.0)) > site.demand_charge_per_kw
    peak_kw = np.max(tops[order][worth_it], initial=problem.least_peak_kw)
    net_kw = np.where(surcharge > 0, np.minimum(high_kw, peak_kw - site.base_kw), low_kw)
    return float(vehicles + site.demand_charge_per_kw * peak_kw - surcharge @ net_kw)


def _alike_in_time(problem: Problem) -> Ints:
    """Even clusters by plug-in time. More of them save rounds, but make each master slower."""
    sessions = problem.sessions
    count = max(min(sessions.offsets[-1] // 8000, 64), problem.coupled.sum() // 6, 8)
    size = -(-len(sessions) // count)
    order = np.lexsort((sessions.departure_step, sessions.first_step))
    labels = np.empty(len(sessions), np.int64)
    labels[order] = np.arange(len(sessions)) // size
    return labels
