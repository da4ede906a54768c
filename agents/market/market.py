"""Clearing: the least cost of import, generation, wear and unserved energy, within the limits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...grids.common.arrays import Floats, Ints
from ...grids.feeder.engine import Engine, OpfResult, Status
from ...grids.feeder.network import Demand
from ..charging.equilibrium.bids import Blocks, Vehicles, stop_at_targets
from ..charging.equilibrium.solver import Equilibrium, Proof
from .forcing import Forcing
from .ports import PortMap
from .rules import GAP, Rules
from .supply import Supply

ROUNDS = 15
# In terms that sweeps add up: the effort on limits that do not hold, before they are forced.
STEP_WORK, DAY_WORK, CLEAR_WORK = 6e6, 2e9, 2e10
LOOK_WORK = 300  # of a power flow and its slopes, for each limit
MOST_SWEEPS = 100  # that a dear look is worth waiting for
LIVE_ROUNDS = 8
MANY_LIMITS = 12
FIRM = 1.2  # fixed load is worth this much more than a vehicle's energy, so it gives way last
CAP = 20.0  # penalties. A limit that would cost more to hold is left to the OPF, which sheds
STALE = 0.1  # of the highest load: a later step that has moved more than this is looked at again


class Market(Equilibrium):
    """One horizon on one network. Give it bids with `bid`, and `clear` them, as often as needed.

    Args:
        engine: The feeder.
        demands: By step, its own load and generation.
        lmp: By step, per MWh.
        reach_kw: By point of connection, the most that may be bid there at one time.
        each_kw: A typical charger's rating.
        rules: See `Rules`.
        mean_steps: The first steps, over which the slope's mean import is taken. By default all.

    Attributes:
        port_map: Says at which port a point's vehicles bid.
        shortfall_per_kwh: The penalty on energy that is missing from a battery.
    """

    def __init__(
        self,
        engine: Engine,
        demands: Sequence[Demand],
        lmp: Floats,
        reach_kw: Floats,
        each_kw: float,
        rules: Rules,
        mean_steps: int | None = None,
    ) -> None:
        self._engine, self._rules, self._mean = engine, rules, mean_steps
        self._demands = list(demands)
        self.port_map = ports = PortMap(engine, demands, reach_kw)
        load_mw = [demand.load_mw for demand in demands]
        self._slope_span = rules.price_slope * (np.ptp(load_mw) + ports.size_kw.sum() / 1000)
        self.set_lmp(lmp)
        typical = float(np.abs(lmp).mean() + rules.price_slope * np.std(load_mw)) or 1.0
        cap = CAP * self._penalty_per_mwh
        super().__init__(len(ports), len(demands), rules.terms, typical, each_kw, cap, rules.gap)
        self.supply = Supply(engine, self._demands, ports, self, rules)
        self._forcing = Forcing(
            self,
            self.supply,
            has_units=len(ports.units.port) > 0,
            may_jump=engine.network.may_jump,
            is_live=rules.is_live,
        )
        self._cut_kw = np.zeros((len(ports.points), len(demands)))
        self._fixed_ports = np.zeros(0, np.int64)
        self._is_new, self._rounds = True, 0
        self.blocks = ports.units

    def set_lmp(self, lmp: Floats) -> None:
        """Take these prices, by step, in place of the last. They count from the next `bid`."""
        self._lmp, terms = lmp, self._rules.terms
        dearest = 2 * max(float(lmp.max()), 0.0) + self._slope_span
        self._penalty_per_mwh = self._rules.premium_per_mwh + dearest
        self.shortfall_per_kwh = (
            self._penalty_per_mwh / 1000 + terms.wear_per_kwh
        ) / terms.efficiency

    def set_demand(self, step: int, demand: Demand) -> None:
        """Take this in place of a step's last. It counts from the next flow of that step."""
        self._demands[step] = demand

    def bid(self, vehicles: Vehicles, fixed_kw: Floats | None = None) -> None:
        """Take these bids in place of the last. `fixed_kw`, by point and step, cannot wait."""
        units, old = self.port_map.units, self.blocks
        count, blocks = len(units.port), units._replace(power_kw=old.power_kw[: len(units.port)])
        self._cut_kw[self._fixed_ports] = (old.low_kw + old.high_kw - old.power_kw)[count:]
        self._fixed_ports = self._fixed_ports[:0]
        if fixed_kw is not None and fixed_kw.any():
            self._fixed_ports = ports = np.flatnonzero(fixed_kw[self.port_map.points].any(axis=1))
            fixed_kw = fixed_kw[self.port_map.points[ports]]
            low_kw, high_kw = np.minimum(fixed_kw, 0.0), np.maximum(fixed_kw, 0.0)
            price = -FIRM * self._penalty_per_mwh * np.sign(fixed_kw)
            power_kw = np.clip(fixed_kw - self._cut_kw[ports], low_kw, high_kw)
            fixed = Blocks(ports, low_kw, high_kw, price, np.zeros(len(ports)), power_kw)
            blocks = Blocks._make(map(np.concatenate, zip(blocks, fixed, strict=True)))
        if self._rules.price_slope:
            stop_at_targets(vehicles, self._lmp)
        self.set_bids(vehicles, blocks)
        self.rows = self.rows._replace(cap=CAP * self._penalty_per_mwh)
        if self._is_new:
            self.supply.look(np.arange(self.now, len(self._demands)))
            self._take_mean()
            self._is_new = False
        self.supply.quote(self._lmp)

    def clear(self) -> float:
        """Clear the whole horizon, and return the proven gap as a share of the vehicles' bill."""
        self._rounds, self._began = 0, self.sweeps
        proof = self.solve(2 * ROUNDS)
        steps = np.arange(self.now, len(self._demands))
        if proof is None or not self._forcing.holds(steps):
            self._forcing.force(steps, len(self._demands), self._lmp)
            self.supply.quote(self._lmp)
            proof = self.prove()
        self.supply.calm_down()
        return proof.excess / self._bill(proof)

    def clear_now(self, count: int) -> Floats:
        """Clear again, from the last schedules. Only this step's limits are sure to hold.

        Returns:
            The net kW in this step of the first `count` vehicles, which must be there.
        """
        now, supply, self.margin = self.now, self.supply, self.gap
        sweeps = int(np.clip(STEP_WORK / self._work(), 3, 20))
        self.settle(self.gap, sweeps, 1)
        load_kw = self.ports.load_kw[:, now:]
        moved_kw = np.abs(load_kw - supply.seen_kw[:, now:]).sum(axis=0)
        is_cheap = LOOK_WORK * len(self._engine.network.limits) < STEP_WORK / 6
        most = 3 if is_cheap and self.rows.dual[:, now:].any() else 1
        later = 1 + np.argsort(-moved_kw[1:])[:most]
        later = later[moved_kw[later] > STALE * np.abs(load_kw).sum(axis=0).max()]
        supply.look(now + np.append(later, 0))
        if self._forcing.is_past(steps := np.array([now])).any():
            supply.quote(self._lmp)
            self.settle(np.inf, sweeps, 1)
            supply.look(steps)
        self._forcing.force(steps, now + 1, self._lmp)
        return self._one_way_kw(self.vehicles.origin[:count] + now)

    def point_kw(self) -> Floats:
        """The cleared powers, by point of connection and step."""
        ports = self.port_map
        power_kw = np.zeros((len(ports.of_point), len(self._demands)))
        power_kw[ports.points] = self.ports.load_kw[: len(ports.points)]
        return power_kw

    def energy_price(self, step: int) -> float:
        """The LMP, and the slope on the import above its mean."""
        return float(self.supply.energy_price(self._lmp)[step])

    def result(self, step: int, opf: OpfResult | None = None) -> OpfResult:
        """A step's flow at the cleared powers, with the market's prices.

        `opf` is the engine's own answer to those powers, if it has been asked. Where it has to
        curtail, or the market's limits do not hold, it stands as it is.
        """
        engine, demand, price = self._engine, self._demands[step], self.energy_price(step)
        controls = engine.network.controls
        if opf is None or opf.spilled_mw or self.rows.dual[:, step].any():
            setting = self.supply.setting(step, self.ports.load_kw[:, step])
            point_mw = setting[controls.points] if opf is None else opf.point_mw
            cut_mw = np.abs(point_mw - setting[controls.points])[self.port_map.points].sum()
            is_held = self.supply.is_sound[step] and not self.supply.is_broken[step]
            if opf is None and self._rules.is_live:
                # A forecast's prices stand if it is a little off.
                is_held = self.supply.is_sound[step]
                is_held &= np.abs(self.rows.dual[:, step]).max(initial=0.0) < self.rows.cap
            if is_held and cut_mw <= self.margin * np.abs(point_mw).sum():
                flow = self.supply.flow(step, setting if opf is None else opf.setting)
                if flow.converged:
                    problem, dual = engine.problem(demand, point_mw, price), self.supply.duals(step)
                    status: Status | None = None if self._rules.enforce_limits else "power_flow"
                    opf = engine.result(problem, flow, dual, status)
            opf = opf or engine.solve(demand, point_mw, price)
        return replace(opf, point_dlmp=np.where(controls.is_off, self._lmp[step], opf.point_dlmp))

    def _check(self) -> bool:
        supply, now = self.supply, self.now
        is_stale = (self.ports.load_kw != supply.seen_kw).any(axis=0) | self.rows.dual.any(axis=0)
        steps = now + np.flatnonzero((is_stale | supply.is_priced())[now:])
        if len(steps):
            supply.look(steps, learn=True)
        self._take_mean()
        supply.quote(self._lmp)
        self._rounds += 1
        holds = not self._forcing.is_past(np.arange(now, len(self._demands))).any()
        if self.holds and not holds and self._rounds > 1:  # the margin is within the model's error
            self.margin = max(self.margin, min(3 * self.margin, 3 * self._gap_now()))
        return holds

    def _take_mean(self) -> None:
        if not self.now:
            self.supply.mean_mw = float(self.supply.import_mw[: self._mean].mean())

    def _one_way_kw(self, slots: Ints) -> Floats:
        """One number cannot share a step between two directions, so keep what the battery gains."""
        power_kw, kept = self.vehicles.power_kw, self.terms.efficiency**2
        both_kw = np.minimum(power_kw[0, slots], power_kw[1, slots] / kept)
        if both_kw.any():
            power_kw[:, slots] -= np.outer([1.0, kept], both_kw)
            self.set_bids(self.vehicles, self.blocks)
        return np.asarray(power_kw[0, slots] - power_kw[1, slots])

    def _work(self) -> float:
        """The terms that a sweep adds up."""
        slots, ports = len(self.vehicles.power_kw[0]), max(len(self.port_map), 1)
        return max(slots * len(self.rows.row) / ports, 1.0)

    def _look_work(self) -> float:
        """As many terms as a look at all steps is worth."""
        return LOOK_WORK * len(self._engine.network.limits) * (len(self._demands) - self.now)

    def _most_sweeps(self, done: int) -> int:
        worth = min(int(self._look_work() / self._work()), MOST_SWEEPS) if done else 0
        return max(super()._most_sweeps(done), worth)

    def _is_spent(self) -> bool:
        work = (self.sweeps - self._began) * self._work() + self._rounds * self._look_work()
        if self._rules.is_live:
            return self._rounds >= LIVE_ROUNDS or (self._rounds >= 3 and work > DAY_WORK)
        return self._rounds >= 8 and work > CLEAR_WORK

    def sweep(self, firm_steps: int | None = None) -> None:
        """As for any rows, but a limit's stiffness is bounded by its dual.

        Many limits may weigh on one vehicle, which cannot move if they are too stiff. Where they
        are many and too soft, their high duals swing for ever.
        """
        super().sweep(firm_steps)
        rows, limits = self.rows, np.s_[self.rows.soft :, self.now :]
        if self.unrest:
            least, stiffness = rows.least_stiffness[rows.soft :, None], rows.stiffness[limits]
            size = np.abs(rows.dual[limits]) / self.typical_price
            if len(least) > MANY_LIMITS:
                np.clip(stiffness, 20 * (size - 1) * least, (30 + 20 * size) * least, out=stiffness)
            else:
                np.minimum(stiffness, (30 + 10 * size) * least, out=stiffness)

    def _allowed(self, proof: Proof) -> float:
        return self._gap_now() * self._bill(proof)

    def _gap_now(self) -> float:
        """A finer gap than usual is given up after many rounds."""
        return self.gap if self._rounds < ROUNDS else max(self.gap, GAP)

    def _bill(self, proof: Proof) -> float:
        """What the vehicles pay. Markups count only as far as energy is unserved."""
        points, blocks = len(self.port_map.points), self.blocks
        load_kw = self.ports.load_kw[:points].copy()
        load_kw[self._fixed_ports] -= blocks.power_kw[len(self.port_map.units.port) :]
        to_money = self.terms.step_h / 1000
        at_dlmp = abs(float((self.prices()[:points] * load_kw).sum())) * to_money
        at_lmp = abs(float(self._lmp @ load_kw.sum(axis=0))) * to_money
        bill = min(at_dlmp, at_lmp + proof.missing_kwh.sum() * self.shortfall_per_kwh)
        # Purchases and sales may cancel, and prices be 0.
        moved_kw = self.moved_kw or np.abs(blocks.power_kw).sum()
        return float(max(bill, 0.05 * self.typical_price * moved_kw * to_money)) or 1.0
