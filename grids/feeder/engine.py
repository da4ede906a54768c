"""One step's OPF on any `Network`: the dispatch, the power flow, and the prices in their parts."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..common.arrays import Floats
from ..common.errors import InputError
from .headroom import share_mw
from .limits import TOLERANCE, Bounds
from .network import Complexes, Demand, Flow, Flows, HasNetwork, Network, Problem

Status = Literal["free", "congested", "power_flow", "failed"]
AT_LIMIT = 1e-4


@dataclass(frozen=True)
class OpfResult:
    """Arrays follow the feeder's points, buses and branches. A dead bus's values are NaN."""

    status: Status
    point_mw: Floats  # a point off the feeder gets its bid, elsewhere
    point_dlmp: Floats  # the LMP off the feeder
    p_mw: Floats  # net demand served: import is left out
    q_mvar: Floats
    vm_pu: Floats
    dlmp: Floats
    dlmp_energy: Floats
    dlmp_loss: Floats
    dlmp_congestion: Floats
    dlmp_voltage: Floats
    loading_percent: Floats
    loss_mw: Floats
    import_mw: float
    shed_mw: float
    spilled_mw: float  # of fixed generation
    cost: float  # an hour, of import, generation, and all that is curtailed, shed or spilled
    binding: tuple[str, ...]  # the most valuable first
    violations: tuple[str, ...]  # the worst first
    voltage: Complexes  # by the network's own nodes
    demand: Demand
    setting: Floats  # by control


class Engine:
    """The `fast` engine: a power flow where nothing binds, and an OPF for the other steps."""

    def __init__(
        self,
        feeder: HasNetwork,
        *,
        enforce_limits: bool = True,
        curtail_premium_per_mwh: float = 500.0,
        shed_factor: float = 20.0,
        out_of_service: Collection[str] = (),
    ) -> None:
        self.network: Network[Any] = feeder.network(out_of_service)
        self._enforce_limits = enforce_limits
        self._premium, self._shed_factor = curtail_premium_per_mwh, shed_factor

    def solve(self, demand: Demand, bid_mw: Floats, lmp: float) -> OpfResult:
        """Clear the points' bids, of which negative ones export."""
        problem = self.problem(demand, bid_mw, lmp)
        flow = self.network.flow(demand, problem.wanted)
        result = None
        if self._enforce_limits:
            result = self._optimum(problem, flow)
        elif flow.converged:
            result = self.result(problem, flow, status="power_flow")
        return result or self._fallback(problem, flow)

    def power_flows(self, demands: Sequence[Demand], point_mw: Floats) -> Flows:
        """Many independent steps, with nothing curtailed. `point_mw` is by step and point."""
        return self.network.flows(demands, np.asarray(point_mw, float))

    def point_limits(self, result: OpfResult) -> tuple[Floats, Floats]:
        """The MW that each point may draw, and may export, while all the others do so too."""
        demand, setting = result.demand, result.setting
        return self.limit_mw(demand, setting, 1.0), self.limit_mw(demand, setting, -1.0)

    def limit_mw(self, demand: Demand, cleared: Floats, sign: float) -> Floats:
        """One of `point_limits` at a cleared setting: to draw (`sign` 1), or to export (-1)."""
        # A point that is cleared the other way starts from 0: the others cannot count on it.
        points, setting = self.network.controls.points, cleared.copy()
        limit_mw = np.maximum(sign * cleared[points], 0.0)
        setting[points] = sign * limit_mw
        flow = self.network.flow(demand, setting)
        if flow.converged:
            limit_mw += share_mw(self.network, flow, self.bounds(demand), sign)
        return np.asarray(limit_mw)

    def bounds(self, demand: Demand) -> Bounds:
        """The bounds that are in force at a step, by row of the network."""
        return self.network.limits.bounds

    def problem(self, demand: Demand, bid_mw: Floats, lmp: float) -> Problem:
        """The ranges and costs of all the controls at a step."""
        controls, premium = self.network.controls, abs(lmp) + self._premium
        points = controls.points
        low, high, wanted = self.network.ranges(demand)
        origin, price, square_price = np.zeros((3, len(controls)))
        bid_mw = np.where(controls.is_dead[points], 0.0, bid_mw)
        wanted[points] = origin[points] = bid_mw
        low[points] = np.where(controls.is_off, bid_mw, np.minimum(bid_mw, 0.0))
        high[points] = np.where(controls.is_off, bid_mw, np.maximum(bid_mw, 0.0))
        price[points] = np.where(bid_mw < 0, premium - lmp, -premium - lmp)
        price[controls.shed] = lmp + self._shed_factor * premium
        price[controls.spill] = premium - lmp
        price[controls.units] = controls.unit_price
        square_price[controls.units] = controls.unit_square_price
        return Problem(demand, lmp, low, high, wanted, origin, price, square_price)

    def result(
        self, problem: Problem, flow: Flow, dual: Floats | None = None, status: Status | None = None
    ) -> OpfResult:
        """A flow with its prices.

        Args:
            problem: The step. Its `lmp` is the energy part of the DLMPs.
            flow: The network at the powers that were cleared.
            dual: By row, what an hour of one more unit of its value costs: positive at a high
                bound, and negative at a low one. By default nothing binds.
            status: By default `congested` if any dual is not 0, and else `free`.
        """
        network, lmp = self.network, problem.lmp
        controls, limits, setting = network.controls, network.limits, flow.setting
        is_bound = dual is not None and bool(dual.any())
        weights = np.zeros((3 if is_bound else 1, len(limits)))
        weights[0, limits.imports] = lmp
        if dual is not None and is_bound:
            weights[1], weights[2, limits.voltages] = dual, dual[limits.voltages]
            weights[1, limits.voltages] = 0.0
        by_control, by_bus = network.weighted_slopes(flow, weights)
        if status == "failed":
            by_control[:], by_bus[:] = np.nan, np.nan
        point_dlmp = by_control[:, controls.points].sum(axis=0)
        point_dlmp[controls.is_dead[controls.points]] = np.nan
        point_dlmp[controls.is_off] = lmp
        nothing = by_bus[0] - by_bus[0]  # NaN where there is no price
        read, import_mw = network.readings(flow), network.import_mw(flow)
        return OpfResult(
            status=status or ("congested" if is_bound else "free"),
            point_mw=setting[controls.points],
            point_dlmp=point_dlmp,
            p_mw=read.bus_mva.real,
            q_mvar=read.bus_mva.imag,
            vm_pu=read.vm_pu,
            dlmp=by_bus.sum(axis=0),
            dlmp_energy=nothing + lmp,
            dlmp_loss=by_bus[0] - lmp,
            dlmp_congestion=by_bus[1] if is_bound else nothing,
            dlmp_voltage=by_bus[2] if is_bound else nothing,
            loading_percent=read.loading_percent,
            loss_mw=read.loss_mw,
            import_mw=import_mw,
            shed_mw=float(setting[controls.shed].sum()) + read.cut_off_mw,
            spilled_mw=float(setting[controls.spill].sum()),
            cost=problem.cost(setting, import_mw),
            binding=limits.named(np.abs(dual), 0.0) if dual is not None else (),
            violations=self._violations(flow),
            voltage=flow.voltage,
            demand=flow.demand,
            setting=setting,
        )

    def _violations(self, flow: Flow) -> tuple[str, ...]:
        return self.network.limits.named(self.bounds(flow.demand).excess(flow.values), TOLERANCE)

    def _optimum(self, problem: Problem, wanted: Flow) -> OpfResult | None:
        controls, bounds = self.network.controls, self.bounds(problem.demand)
        if wanted.converged and not len(controls.unit_price):
            result = self.result(problem, wanted)
            # A bid is served in full only if it is worth its bus's price.
            gain = -problem.price[controls.points] - result.point_dlmp
            if not result.violations and not (gain * result.point_mw < 0).any():
                return result
        if found := self.network.optimum(problem, bounds, wanted if wanted.converged else None):
            flow, dual = found
            excess = bounds.excess(flow.values)
            if flow.converged and excess.max() < AT_LIMIT:
                return self.result(problem, flow, np.where(excess > -AT_LIMIT, dual, 0.0))
        return None

    def _fallback(self, problem: Problem, flow: Flow) -> OpfResult:
        """The bids as they stand, or as much of them, and then of the load, as has a power flow."""
        controls = self.network.controls
        for share in np.linspace(0.9, -1.0, 20):
            if flow.converged:
                break
            setting = problem.wanted.copy()
            setting[controls.points] *= np.where(controls.is_off, 1.0, max(share, 0.0))
            for cut in (controls.shed, controls.spill):
                setting[cut] = problem.high[cut] * max(-share, 0.0)
            setting[controls.units] *= 1 - max(-share, 0.0)
            flow = self.network.flow(problem.demand, setting)
        if not flow.converged:
            raise InputError("the feeder cannot carry its fixed generators and storage units.")
        return self.result(problem, flow, status="failed")
