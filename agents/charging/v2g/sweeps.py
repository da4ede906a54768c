"""A site as an `Equilibrium`: one port, with a row for its limits and one for its peak."""

import numpy as np
from scipy import sparse

from ..equilibrium.bids import Blocks, Vehicles
from ..equilibrium.damped import Terms
from ..equilibrium.solver import Equilibrium, Proof
from ..metrics import objective
from ..sessions import Schedule
from .problem import TOLERANCE, Problem

LIMIT, PEAK = range(2)
ROUNDS = 25


class SiteEquilibrium(Equilibrium):
    """The peak that is billed is chosen anew after each sweep, as a bound that has a price."""

    def __init__(self, problem: Problem, gap: float) -> None:
        self.problem = problem
        site, sessions = problem.site, problem.sessions
        terms = Terms(float(site.step_h), float(site.efficiency), float(site.wear_per_kwh))
        penalty_per_mwh = 1000 * problem.shortfall_per_kwh
        each_kw = float(np.maximum(sessions.max_kw, sessions.discharge_kw).mean()) or 1.0
        typical, cap = 1e5 * problem.money, 1e6 * penalty_per_mwh
        super().__init__(1, site.steps, terms, typical, each_kw, cap, gap)
        self._demand_price = 1000 * site.demand_charge_per_kw / site.step_h
        self.ports.price[0] = site.price_per_mwh
        self.ports.sell_extra[:] = site.price_per_mwh * (site.sell_ratio - 1)
        reach_kw = np.array([np.abs(problem.reach_kw).max()])
        weights = sparse.csc_array(np.ones((2 if self._demand_price else 1, 1)))
        self.set_rows(weights, 0, reach_kw)
        rows = self.rows
        rows.low_kw[LIMIT], rows.high_kw[LIMIT] = -problem.export_room_kw, problem.room_kw
        if self._demand_price:
            rows.reach_kw[PEAK] = 0.0  # passing it only costs money
            rows.high_kw[PEAK] = max(problem.least_peak_kw, site.base_kw.max()) - site.base_kw
        self.set_bids(Vehicles.of(sessions, 0, problem.shortfall_per_kwh), Blocks.none(site.steps))

    def plan(self) -> tuple[Schedule, float] | None:
        """A schedule within the gap, and its proven excess. None if the rounds run out."""
        proof = self.solve(ROUNDS)
        return None if proof is None else (self._schedule(), proof.excess)

    def prove(self) -> Proof:
        """As for any rows, at the peak that the schedule really has."""
        if not self._demand_price:
            return super().prove()
        site, rows, least_kw = self.problem.site, self.rows, self.problem.least_peak_kw
        peak_kw = np.max(site.base_kw + rows.level_kw[PEAK], initial=least_kw)
        chosen_kw, rows.high_kw[PEAK] = rows.high_kw[PEAK].copy(), peak_kw - site.base_kw
        proof = super().prove()
        rows.high_kw[PEAK] = chosen_kw
        unpriced = site.demand_charge_per_kw * (1 - rows.dual[PEAK].sum() / self._demand_price)
        return proof._replace(excess=proof.excess + max(unpriced, 0.0) * (peak_kw - least_kw))

    def _after_answers(self) -> None:
        """Choose the peak at which the steps above it pay the demand charge between them."""
        if not self._demand_price:
            return
        rows, base_kw = self.rows, self.problem.site.base_kw
        stiffness = rows.stiffness[PEAK]
        tops_kw = base_kw + rows.level_kw[PEAK] + rows.dual[PEAK] / stiffness
        order = np.argsort(-tops_kw)
        paid = np.cumsum((stiffness * tops_kw)[order]) - self._demand_price
        peak_kw = np.max(paid / np.cumsum(stiffness[order]), initial=self.problem.least_peak_kw)
        rows.high_kw[PEAK] = peak_kw - base_kw
        rows.high_wall_kw[PEAK] = rows.high_kw[PEAK] - rows.dual[PEAK] / stiffness

    def _allowed(self, proof: Proof) -> float:
        """While energy goes unserved the test is stricter, lest it hide inside the gap."""
        allowed = self.gap / (1 + self.gap) * abs(objective(self._schedule(), self.problem.site))
        return allowed if proof.missing_kwh.max() < TOLERANCE else allowed / 100

    def _schedule(self) -> Schedule:
        return Schedule(self.problem.sessions, *self.vehicles.power_kw)
