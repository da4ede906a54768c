"""Sweeps until the limits hold, and nobody gains by moving.

Every schedule on the way is one that its vehicle can follow, so a solve can start from the last.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....grids.common.arrays import Floats, Ints
from .bids import Blocks, Vehicles, add_load
from .damped import Terms, desk_for
from .proof import block_saving, vehicle_savings
from .rows import BRIDGE, Rows, aim, learn
from .sweep import Fence, Ports, stride, sweep_blocks, sweep_vehicles

STIFFNESS = 0.5  # of a limit: one of n like vehicles moves a typical price by this over n^POWER
POWER = 0.75
NUDGE = 1e-5  # of a typical price: the least by which a vehicle's full power moves it
FRICTION = 0.1  # of the margin: wear that is added, so that no energy moves for nothing
CROWD, NEAR = 24, 0.1  # rows at a port; and the room, in chargers, under which a limit is near
LEAST_MARGIN = 1e-10
REST = 4.0  # duals that move by fewer margins than this are at rest
FIRST_SWEEPS, MORE_SWEEPS = 3, 12  # at most, between two checks
BY_STEP = Rows._fields[Rows._fields.index("level_kw") :]


class Proof(NamedTuple):
    """In money, unless named otherwise."""

    excess: float  # the cost is at most this far above the least
    at_limits: float  # the part of it that is room left under limits with a price
    saving: Floats  # by stay: what it could save at the prices
    missing_kwh: Floats  # by stay: of a target in its reach


class Equilibrium(ABC):
    """Bidders at ports, and the rows that tie them together.

    Args:
        ports: How many there are.
        steps: Of the horizon.
        terms: What is the same for all vehicles.
        typical_price: Per MWh. It sets the scale of all that must suit any currency.
        each_kw: A typical charger's rating.
        cap: On a limit's price, per MWh.
        gap: The share of the bill that is aimed at.

    Attributes:
        now: Earlier steps are past, and left alone.
        margin: How far inside the limits it aims, as a share of their levels.
        holds: Whether the limits held after the last sweep.
        unrest: How far a dual moved in it at most, in margins.
        moved_kw: What vehicles drew or gave after it, summed over the steps.
        saved: What it saved, as a share of a typical bill.
    """

    def __init__(
        self,
        ports: int,
        steps: int,
        terms: Terms,
        typical_price: float,
        each_kw: float,
        cap: float,
        gap: float,
    ) -> None:
        self.terms, self.typical_price, self.gap = terms, typical_price, gap
        self.now, self.sweeps, self.margin = 0, 0, gap / 3
        self.holds, self.unrest, self.saved, self.moved_kw = False, np.inf, np.inf, 0.0
        price, rise, load_kw = np.zeros((3, ports, steps))
        self.ports = Ports(price, rise, load_kw, np.zeros(steps))
        self._desk, self._each_kw = desk_for(steps), each_kw
        nothing, by_step = np.zeros(0), np.zeros((len(BY_STEP), 0, steps))
        self._take_rows(sparse.csc_array((0, ports)), 0, cap, nothing, nothing, list(by_step))

    def set_rows(self, weights: sparse.csc_array, soft: int, reach_kw: Floats) -> None:
        """Give the rows new weights, by row and port. Rows that are added have no bounds yet.

        Args:
            weights: The soft rows first. A limit's largest weight should be 1.
            soft: How many rows are soft.
            reach_kw: By port, the most that it can draw or give.
        """
        old, had, each_kw = self.rows, len(self.rows.reach_kw), self._each_kw
        reach_kw = np.maximum(abs(weights) @ reach_kw, each_kw)
        least = STIFFNESS * self.typical_price / each_kw / (reach_kw / each_kw) ** POWER
        added = np.zeros((weights.shape[0] - had, len(self.ports.sell_extra)))
        by_step = [np.vstack([getattr(old, name), added]) for name in BY_STEP]
        self._take_rows(weights, soft, old.cap, reach_kw, least, by_step)
        rows, new = self.rows, slice(max(had, soft), None)
        rows.low_kw[new], rows.high_kw[new], rows.stiffness[new] = -np.inf, np.inf, least[new, None]

    def set_bids(self, vehicles: Vehicles, blocks: Blocks) -> None:
        """Take these bidders, with the powers that they have, in place of any before."""
        self.vehicles, self.blocks = vehicles, blocks
        load_kw = self.ports.load_kw
        load_kw[:] = 0.0
        add_load(vehicles, load_kw)
        np.add.at(load_kw, blocks.port, blocks.power_kw)
        self.rows.level_kw[:] = self._weights @ load_kw

    def sweep(self, firm_steps: int | None = None) -> None:
        """Let everyone answer once, and move the duals.

        With `firm_steps`, only so many steps from now count toward `holds`.
        """
        ports, rows, desk = self.ports, self.rows, self._desk
        self._aim()
        saved, nudge = 0.0, NUDGE * self.typical_price
        if len(self.blocks.port):
            saved = sweep_blocks(self.blocks, ports, rows, nudge, self.now, desk)
        saved += self._answer(Fence(0, True, True))
        self._after_answers()
        end = len(ports.sell_extra) if firm_steps is None else self.now + firm_steps
        self.holds, self.unrest = learn(rows, self.now, end)
        moved_kw = self.moved_kw or np.abs(self.blocks.power_kw).sum() or 1.0
        self.saved = saved / (self.typical_price * moved_kw)

    def fit(self, end: int, *, may_rise: bool) -> None:
        """Force the limits before step `end` on vehicles that only charge. The duals stay.

        Those that can charge at another time give way first.
        """
        self._aim()
        for may_miss in (False, True):
            self._answer(Fence(end, may_rise, may_miss))
        self._desk.most_kw[:] = np.inf

    def settle(self, calm: float, most_sweeps: int, firm_steps: int | None = None) -> None:
        """Sweep until the limits hold, the duals rest, and a sweep saves less than `calm`."""
        for _ in range(most_sweeps):
            self.sweep(firm_steps)
            if self.holds and self.unrest < REST and self.saved < calm:
                break

    def solve(self, rounds: int) -> Proof | None:
        """Settle and check in turn, until the limits hold and the excess is allowed.

        Returns:
            The proof. None if the rounds run out first.
        """
        calm = self.gap
        for done in range(rounds):
            self.settle(calm, self._most_sweeps(done))
            if not self._check():
                if self._is_spent():
                    break
                continue
            proof = self.prove()
            allowed = self._allowed(proof)
            if proof.excess <= allowed:
                return proof
            is_stuck = self.saved < 1e-4 * calm  # by friction
            if self.unrest < REST and (is_stuck or proof.at_limits > allowed / 2):
                self.margin = max(self.margin / 5, LEAST_MARGIN)
            calm *= max(allowed / proof.excess / 2, 0.05)
        return None

    def prices(self) -> Floats:
        """Per MWh, by port and step."""
        ports, rows, soft = self.ports, self.rows, slice(self.rows.soft)
        by_row = rows.dual.copy()
        by_row[soft] = rows.stiffness[soft] * (rows.level_kw[soft] - rows.low_kw[soft])
        return np.asarray(ports.price + ports.rise * ports.load_kw + self._weights.T @ by_row)

    def prove(self) -> Proof:
        """A bound from the present prices. It is that of the schedule only if the limits hold."""
        vehicles, rows, price = self.vehicles, self.rows, self.prices()
        by_port = np.argsort(vehicles.port, kind="stable")
        saving, missing_kwh = vehicle_savings(
            vehicles, by_port, price, price + self.ports.sell_extra, self.terms
        )
        row, step = np.nonzero(rows.dual[:, self.now :])
        at = row, step + self.now
        bound_kw = np.where(rows.dual[at] > 0, rows.high_kw[at], rows.low_kw[at])
        to_money = self.terms.step_h / 1000
        at_limits = np.maximum(rows.dual[at] * (bound_kw - rows.level_kw[at]), 0).sum() * to_money
        excess = saving.sum() + at_limits + block_saving(self.blocks, price, self.now) * to_money
        return Proof(max(float(excess), 0.0), float(at_limits), saving, missing_kwh)

    def _take_rows(
        self,
        weights: sparse.csc_array,
        soft: int,
        cap: float,
        reach_kw: Floats,
        least: Floats,
        by_step: list[Floats],
    ) -> None:
        count, steps = by_step[0].shape
        entries = weights.indptr.astype(np.int64), weights.indices.astype(np.int64), weights.data
        spans = (
            np.zeros(count + 1, np.int64),
            np.zeros((count * (steps // BRIDGE + 1), 2), np.int64),
        )
        self.rows = Rows(*entries, soft, cap, reach_kw, least, np.zeros(count), *spans, *by_step)
        self._weights, self.rows.level_kw[:] = weights, weights @ self.ports.load_kw

    def _aim(self) -> None:
        """Where limits crowd, a sweep reads only those that have a price or are about to."""
        aim(
            self.rows, self.margin, NEAR * self._each_kw if self._is_crowded() else np.inf, self.now
        )

    def _is_crowded(self) -> bool:
        return len(self.rows.row) > CROWD * len(self.ports.price)

    def _order(self, step: int, end: int) -> Ints:
        """The stays, mixed, but with those that share rows together, so the rows stay in the cache.

        Unless `end` is 0, only those that begin before it.
        """
        vehicles, rows, count = self.vehicles, self.rows, len(self.vehicles.port)
        order = np.arange(count) * step % max(count, 1)
        if end:
            order = order[vehicles.stays[order, 0] < end]
        last_row = rows.row[rows.start[vehicles.port[order] + 1] - 1]
        return np.asarray(order[np.argsort(last_row, kind="stable")])

    def _answer(self, fence: Fence) -> float:
        friction_per_kwh = FRICTION * self.margin * self.typical_price / 1000
        terms = self.terms._replace(wear_per_kwh=self.terms.wear_per_kwh + friction_per_kwh)
        nudge, step = NUDGE * self.typical_price, stride(len(self.vehicles.port), self.sweeps)
        vehicles, order = self.vehicles, None
        if self._is_crowded():
            order, step = self._order(step, fence.end), 1
            stays, port, origin, power_kw, worth = vehicles
            vehicles = Vehicles(stays[order], port[order], origin[order], power_kw, worth[order])
        saved, moved_kw = sweep_vehicles(
            vehicles, self.ports, self.rows, terms, nudge, step, fence, self._desk
        )
        if order is not None:
            self.vehicles.worth_per_mwh[order] = vehicles.worth_per_mwh
        if order is None or not fence.end:
            self.moved_kw = moved_kw
        self.sweeps += 1
        return saved

    @abstractmethod
    def _allowed(self, proof: Proof) -> float:
        """The excess that is small enough."""

    def _most_sweeps(self, done: int) -> int:
        """Before the next check, after `done` of them."""
        return FIRST_SWEEPS + MORE_SWEEPS * done

    def _is_spent(self) -> bool:
        """Whether to give up on limits that do not hold yet."""
        return False

    def _check(self) -> bool:
        """Whether the limits really hold. A model that only stands for them is renewed here."""
        return self.holds

    def _after_answers(self) -> None:
        """The place to move the rows' walls, before the duals take their prices."""
        return
