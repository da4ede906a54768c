"""The `Network` of an OpenDSS circuit."""

import copy
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ...common.arrays import Floats, Ints
from .. import qp
from ..balanced import lu
from ..limits import TOLERANCE, Bounds
from ..memory import carried
from ..network import Complexes, Demand, Flows, Network, Problem, Ranges, Readings
from ..phases import PhaseReadings
from . import slopes
from .circuit import Circuit
from .devices import Connection
from .flows import PhaseFlow, PowerFlows
from .gauges import Gauges
from .rows import Rows, Rules

LEAST_SHARE = 0.01  # to which the charging is searched where taps jump
BID_SHARES = 0.5, 0.2, 0.05  # tried in turn where the slopes mislead from the whole bids
LANES = 64  # rows whose slopes are solved at once


class PhaseNetwork(Network[PhaseFlow]):
    """Each load may be shed, at its own power factor. No generator is spilled or dispatched.

    Args:
        points: How each point is connected, or None if it is off the feeder.
    """

    def __init__(
        self,
        circuit: Circuit,
        points: Sequence[Connection | None],
        rules: Rules,
        out_of_service: Collection[str] = (),
    ) -> None:
        is_live = circuit.live_nodes(out_of_service)
        self._rows = rows = Rows(circuit, is_live, out_of_service, rules)
        self._flows = PowerFlows(circuit, points, rows, is_live, out_of_service)
        self.limits, self._gauges = rows.limits, Gauges(circuit, rows)
        self.controls, self._legs = self._flows.controls, self._flows.legs
        self._is_served = ~self.controls.is_dead[self.controls.shed]
        self._cut_off = np.flatnonzero(self._flows.is_cut_off)
        self._on = np.flatnonzero(~self.controls.is_off)
        self._held: PhaseFlow | None = None

    def ranges(self, demand: Demand) -> Ranges:
        count = len(self.controls)
        high = np.zeros(count)
        np.maximum(demand.load_mva.real, 0.0, out=high[self.controls.shed], where=self._is_served)
        return Ranges(np.zeros(count), high, np.zeros(count))

    def flow(
        self, demand: Demand, setting: Floats, near: PhaseFlow | None = None, *, hold: bool = False
    ) -> PhaseFlow:
        if self._held is not None:
            near, hold = near or self._held, True
        return self._flows.flow(demand, setting, near, hold)

    def slopes(self, flow: PhaseFlow, rows: Ints) -> Floats:
        found = np.empty((len(rows), len(self.controls)))
        for first in range(0, len(rows), LANES):
            some = np.ascontiguousarray(rows[first : first + LANES], np.int64)
            worth = self._worth(flow, np.arange(len(some)), some, np.ones(len(some)), len(some))
            found[first : first + LANES] = self._by_control(flow, worth)
        return found

    def weighted_slopes(self, flow: PhaseFlow, weights: Floats) -> tuple[Floats, Floats]:
        worth = self._worth_of_sums(flow, weights)
        by_phase = self._gauges.by_phase(flow.volts, worth)
        flow.priced[:] = weights.copy(), by_phase
        return self._by_control(flow, worth), self._gauges.dearest(by_phase)

    def gradient(self, flow: PhaseFlow, lmp: float = 1.0, dual: Floats | None = None) -> Floats:
        weight = np.zeros(len(self.limits)) if dual is None else dual.copy()
        weight[self.limits.imports] += lmp
        return np.asarray(self._by_control(flow, self._worth_of_sums(flow, weight[None]))[0])

    def change(self, flow: PhaseFlow, direction: Floats) -> Complexes:
        rows, limits = self._rows, self.limits
        moved = slopes.injected(self._legs, flow.volts, flow.effect_mva * direction)
        lu.solve(*flow.factors, moved.view(float).reshape(-1, 2))
        now, more = flow.metered[rows.watched], slopes.metered(flow.meter, moved)[rows.watched]
        change = more * np.exp(-1j * np.angle(now))
        change.imag[limits.loadings.stop :] = 0.0
        at, node = limits.imports, rows.node[limits.imports]
        change[at] = -(moved[node] * now[at].conj() + flow.volts[node] * more[at].conj()).real
        return np.asarray(change * rows.scale)

    def readings(self, flow: PhaseFlow) -> Readings:
        gauges = self._gauges
        bus_mva, loss_mw = gauges.powers(flow.volts, flow.metered)
        return Readings(
            gauges.worst_vm_pu(flow.values),
            bus_mva,
            gauges.loading_percent(flow.values),
            loss_mw,
            self._cut_off_mw(flow),
        )

    def phases(self, flow: PhaseFlow, weights: Floats) -> PhaseReadings:
        gauges = self._gauges
        if not (flow.priced and np.array_equal(flow.priced[0], weights)):
            self.weighted_slopes(flow, weights)
        parts = flow.priced[1]
        dlmp = parts.sum(axis=0)
        taken_mw, total_mw = gauges.taken_mw(flow.volts, flow.metered)
        unserved_mw = flow.setting[self.controls.shed].sum() + self._cut_off_mw(flow)
        return PhaseReadings(
            gauges.vm_pu(flow.values),
            taken_mw,
            dlmp,
            dlmp - parts[0],
            gauges.loading_percent(flow.values, by_phase=True),
            gauges.unbalance_percent(flow.volts),
            flow.positions.numbers(),
            total_mw + flow.made_mw + unserved_mw - flow.setting[self._on].sum(),
            self._flows.memory(flow),
        )

    def flows(self, demands: Sequence[Demand], point_mw: Floats) -> Flows:
        """As in a run, regulators are carried through the steps that follow one another."""
        steps, last, memory = [], None, None
        for demand, drawn_mw in zip(demands, point_mw, strict=True):
            last = carried(demand, last, memory)
            flow = self.flow(last, self.setting(demand, drawn_mw))
            read = self.readings(flow)
            each = read.vm_pu, read.loading_percent, self.import_mw(flow), read.loss_mw.sum()
            steps.append((flow.converged, *(x if flow.converged else x * np.nan for x in each)))
            if flow.converged:
                memory = self._flows.memory(flow)
        return Flows(*map(np.array, zip(*steps, strict=True)))

    def optimum(
        self, problem: Problem, bounds: Bounds, near: PhaseFlow | None
    ) -> tuple[PhaseFlow, Floats] | None:
        """For a step on which taps jump past a limit, which no slope can see.

        It takes the optimum with the taps held, and then as much of its charging as holds the
        bounds with the taps free.
        """
        demand, points = problem.demand, self.controls.points

        def flow_at(setting: Floats, share: float) -> PhaseFlow | None:
            setting = setting.copy()
            setting[points] *= share
            flow = self.flow(demand, problem.snapped(setting))
            is_within = flow.converged and bounds.excess(flow.values).max() <= TOLERANCE
            return flow if is_within else None

        held = copy.copy(self)
        held._held = best = flow_at(problem.wanted, 0.0)
        if best is None:
            return None
        found = held._near_optimum(problem, bounds, best)
        setting = found.flow.setting if found else problem.wanted
        low, high, share = 0.0, 1.0, 1.0
        while high - low > LEAST_SHARE:
            if flow := flow_at(setting, share):
                best, low = flow, share
            else:
                high = share
            share = (low + high) / 2
        return best, found.dual if found else np.zeros(len(self.limits))

    def _near_optimum(self, problem: Problem, bounds: Bounds, flow: PhaseFlow) -> qp.Optimum | None:
        """From a flow within the bounds. Far past them, slopes may show no way back."""
        if found := qp.optimum(self, problem, bounds, flow):
            return found
        for share in BID_SHARES:
            part = np.ones(len(self.controls))
            part[self.controls.points] = np.where(self.controls.is_off, 1.0, share)
            low, high, wanted = part * (problem.low, problem.high, problem.wanted)
            less = replace(problem, low=low, high=high, wanted=wanted)
            if found := qp.optimum(self, less, bounds, flow):
                return qp.optimum(self, problem, bounds, found.flow) or found
        return None

    def _cut_off_mw(self, flow: PhaseFlow) -> float:
        if not len(self._cut_off):
            return 0.0
        return float(np.maximum(flow.demand.load_mva.real[self._cut_off], 0.0).sum())

    def _worth_of_sums(self, flow: PhaseFlow, weights: Floats) -> Floats:
        sums, rows = np.divmod(np.flatnonzero(weights != 0), weights.shape[1])
        return self._worth(flow, sums, rows, weights[sums, rows], len(weights))

    def _worth(
        self, flow: PhaseFlow, sums: Ints, rows: Ints, weights: Floats, count: int
    ) -> Floats:
        worth = slopes.by_voltage(flow.meter, flow.volts, flow.metered, sums, rows, weights, count)
        lu.solve_transposed(*flow.factors, worth)
        return worth

    def _by_control(self, flow: PhaseFlow, worth: Floats) -> Floats:
        return slopes.by_owner(self._legs, flow.volts, worth, flow.effect_mva)
