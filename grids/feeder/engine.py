"""One step's OPF on any `Network`: the dispatch, the power flow, and the prices in their parts."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ..common.arrays import Floats
from ..common.errors import InputError
from .base_case import BaseCase
from .costs import Costs, Curtailment
from .headroom import share_mw
from .limits import TOLERANCE, Bounds
from .network import Complexes, Demand, Flow, Flows, HasNetwork, Network, Problem, Ranges
from .phases import PhaseReadings
from .qp import solve

Status = Literal["free", "congested", "power_flow", "failed"]
TRACE_PER_H = 0.05  # a bid that loses less, about 0.1 kW at the usual premium, counts as served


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
    violations: tuple[str, ...]  # what vehicles or an outage add, the worst first
    voltage: Complexes  # by the network's own nodes
    demand: Demand
    setting: Floats  # by control
    phases: PhaseReadings | None = None

    @property
    def station_mw(self) -> Floats:
        """`point_mw`, under the name that programs for chargers at stations use."""
        return self.point_mw

    @property
    def station_dlmp(self) -> Floats:
        """Likewise `point_dlmp`."""
        return self.point_dlmp


class Engine:
    """The `fast` engine: a power flow where nothing binds, and a few QPs for the other steps.

    Args:
        feeder: Gives the network.
        enforce_limits: False runs plain power flows, and names the violations.
        curtail_premium_per_mwh: Curtailing costs this and |LMP|, above the LMP.
        shed_factor: Shed load costs this many such premiums.
        curtailment: `least-cost` cuts the points that relieve a limit most. `even` spreads the cut.
        violation_margin_percent: How much worse vehicles may make a limit that is broken without
            them, in percent of a rating or of the nominal voltage. None holds every limit as it is
            stated, and sheds load to that end.
        out_of_service: Names of branches.

    Attributes:
        network: What it solves.
    """

    def __init__(
        self,
        feeder: HasNetwork,
        *,
        enforce_limits: bool = True,
        curtail_premium_per_mwh: float = 500.0,
        shed_factor: float = 20.0,
        curtailment: Curtailment = "least-cost",
        violation_margin_percent: float | None = 0.5,
        out_of_service: Collection[str] = (),
    ) -> None:
        self.network: Network[Any] = feeder.network(out_of_service)
        self._enforce_limits = enforce_limits
        self._costs = Costs(curtail_premium_per_mwh, shed_factor, curtailment)
        margin = None if violation_margin_percent is None else violation_margin_percent / 100
        self._has_margin = bool(margin)
        costs = self._costs if enforce_limits else None
        intact = BaseCase(feeder.network(), costs, margin) if out_of_service else None
        self._base = BaseCase(self.network, costs, margin, intact)

    def solve(self, demand: Demand, bid_mw: Floats, lmp: float) -> OpfResult:
        """Clear the points' bids, of which negative ones export."""
        problem = self._costs.problem(self.network, demand, bid_mw, lmp)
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
        """The bounds that are in force at a step, by row. The feeder holds them with no vehicle."""
        return self._base.at(demand).bounds

    def shed_mw(self, demand: Demand) -> Floats | float:
        """By control that sheds: what a step needs shed with no vehicle."""
        mended = self._base.at(demand).mended
        return 0.0 if mended is None else mended[self.network.controls.shed]

    def spill_ranges(self, demand: Demand) -> Ranges:
        """By control that spills: what a step allows, and what it needs with no vehicle."""
        spill, mended = self.network.controls.spill, self._base.at(demand).mended
        nothing = np.zeros(spill.stop - spill.start)
        if mended is None or not mended[spill].any():
            return Ranges(nothing, nothing, nothing)
        return Ranges(nothing, self.network.ranges(demand).high[spill], mended[spill])

    def broken_alone(self, demand: Demand) -> tuple[str, ...] | None:
        """The stated limits that a step breaks with no vehicle, the worst first.

        What dispatching generators mends is not broken. None if the step has no power flow.
        """
        network = self.network
        flow = network.flow(demand, network.setting(demand))
        if not flow.converged:
            return None
        broken = network.limits.named(network.limits.bounds.excess(flow.values), TOLERANCE)
        if broken and len(network.controls.unit_price):
            mended = self._base.at(demand).mended
            if mended is not None and not mended[: network.controls.units.start].any():
                return ()
        return broken

    def problem(self, demand: Demand, bid_mw: Floats, lmp: float) -> Problem:
        """The ranges and costs of all the controls at a step.

        Nothing gives way to vehicles. So shed load is fixed at what the step needs without them,
        and generation may be spilled only if it is then, too.
        """
        return self._after_base(self._costs.problem(self.network, demand, bid_mw, lmp))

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
        phases = network.phases(flow, weights)
        if status == "failed":
            by_control[:], by_bus[:] = np.nan, np.nan
            if phases:
                phases.dlmp[:] = phases.dlmp_limits[:] = np.nan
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
            phases=phases,
        )

    def _violations(self, flow: Flow) -> tuple[str, ...]:
        limits = self.network.limits
        if limits.bounds.excess(flow.values).max() <= TOLERANCE:
            return ()
        return limits.named(self.bounds(flow.demand).excess(flow.values), TOLERANCE)

    def _after_base(self, problem: Problem) -> Problem:
        controls = self.network.controls
        if not self.spill_ranges(problem.demand).wanted.any():
            problem = problem.held(controls.spill, 0.0)
        return problem.held(controls.shed, self.shed_mw(problem.demand))

    def _optimum(self, problem: Problem, wanted: Flow) -> OpfResult | None:
        network, points, limits = self.network, self.network.controls.points, self.network.limits
        is_fixed = not len(network.controls.unit_price)
        if wanted.converged and is_fixed and not self._violations(wanted):
            result = self.result(problem, wanted)
            # A bid is served in full only if it is worth its bus's price.
            if not ((problem.price[points] + result.point_dlmp) * result.point_mw > 0).any():
                return result
        base = self._base.at(problem.demand)
        if base.shed_to is not None:
            return self._shedding(problem, base.shed_to, base.bounds)
        found = solve(network, self._after_base(problem), base.bounds, wanted)
        if found is None:
            return None
        result = self.result(problem, found.flow, found.dual)
        withheld_mw = problem.wanted[points] - result.point_mw
        lost_per_h = -(problem.price[points] + result.point_dlmp) * withheld_mw
        if result.status == "free" and (lost_per_h > TRACE_PER_H).any():
            # A tap would jump past a limit. No row is at its bound then, so none has a dual.
            excess = base.bounds.excess((wanted if wanted.converged else found.flow).values)
            worst = limits.names[int(excess.argmax())]
            return replace(result, status="congested", binding=(worst,))
        return result

    def _shedding(self, problem: Problem, shed_to: Bounds, bounds: Bounds) -> OpfResult | None:
        """Load is shed as if no vehicle charged. Then those that are not in its way may charge."""
        network, demand = self.network, problem.demand
        charging = np.flatnonzero(problem.origin > 0)
        charging = charging[~network.controls.is_off[charging]]
        alone = problem.held(charging, 0.0)
        first = solve(network, alone, shed_to, network.flow(demand, alone.wanted))
        if first is None:
            return None
        markup = network.gradient(first.flow, 0.0, first.dual)[charging]
        worth = -problem.price[charging] - problem.lmp if self._has_margin else 1e-6
        is_held = np.ones(len(problem.wanted), bool)
        is_held[charging[markup < worth]] = False
        rest = problem.held(np.flatnonzero(is_held), first.flow.setting[is_held])
        second = solve(network, rest, bounds, network.flow(demand, rest.wanted))
        if second is None:
            return self.result(problem, first.flow, first.dual)
        return self.result(problem, second.flow, np.where(first.dual, first.dual, second.dual))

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
