"""The `Network` of a pandapower net."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ...common.arrays import Floats, Ints
from ..limits import Bounds
from ..network import Complexes, Demand, Flow, Flows, Network, Problem, Ranges, Readings
from . import slopes
from .batch import Batch
from .circuit import Circuit
from .loads import Loads, Step, add_at
from .power_flow import Equations, newton
from .rows import Rows
from .taps import Taps

if TYPE_CHECKING:
    from .ipopt import Ipopt

KEPT_POSITIONS = 32


@dataclass(eq=False)
class Matrices:
    """A circuit at one position of its taps."""

    tap_position: Floats
    equations: Equations
    admittance: sparse.csr_array
    end_admittance: sparse.csr_array
    rows: sparse.csr_array
    meter: slopes.Meter
    ipopt: "Ipopt | None" = None


@dataclass(frozen=True, eq=False)
class BalancedFlow(Flow):
    step: Step
    node_mva: Complexes
    matrices: Matrices
    linearised: slopes.Linearised


class BalancedNetwork(Network[BalancedFlow]):
    """Newton's power flow on a circuit's matrices. Its Jacobian gives the slopes."""

    def __init__(
        self,
        circuit: Circuit,
        point_buses: Ints,
        branch_names: Sequence[str],
        bus_names: Sequence[str],
    ) -> None:
        self.circuit, self.loads = circuit, Loads(circuit, point_buses)
        self._rows, self._branches = Rows(circuit, branch_names, bus_names), len(branch_names)
        self.limits, self.controls = self._rows.limits, self.loads.controls
        self.taps = Taps(circuit)
        self.may_jump = len(self.taps) > 0
        self._known: dict[bytes, Matrices] = {}
        self._saved = self._matrices(self.taps.saved)
        equations = circuit.equations
        self._held_nodes = np.flatnonzero(equations.holds_voltage & ~equations.is_supply)
        self._shunt_nodes = np.flatnonzero(circuit.shunt_mw)

    def ranges(self, demand: Demand) -> Ranges:
        return Ranges(*(each.copy() for each in self.loads.step(demand).ranges))

    def flow(
        self,
        demand: Demand,
        setting: Floats,
        near: BalancedFlow | None = None,
        *,
        hold: bool = False,
    ) -> BalancedFlow:
        step = near.step if near and near.demand is demand else self.loads.step(demand)
        start = self.circuit.unloaded_voltage if near is None else near.voltage
        if near and hold:
            return self._flow(step, setting, near.matrices, start)
        if not len(self.taps):
            return self._flow(step, setting, self._saved, start)
        return self._settled(step, setting, start)

    def flows(self, demands: Sequence[Demand], point_mw: Floats) -> Flows:
        """By a fixed point on many steps at once, and by Newton for what that leaves."""
        if len(self._held_nodes) or len(self.loads.units):
            return super().flows(demands, point_mw)
        flows = self._batch.flows(demands, point_mw)
        if len(left := np.flatnonzero(~flows.converged)):
            rest = super().flows([demands[k] for k in left.tolist()], point_mw[left])
            for whole, part in zip(flows, rest, strict=True):
                whole[left] = part
        return flows

    def slopes(self, flow: BalancedFlow, rows: Ints) -> Floats:
        at, rows = flow.linearised, np.ascontiguousarray(rows, np.int64)
        node, effect_mva = self.loads.node, flow.step.effect_mva
        return slopes.by_controls(flow.matrices.meter, at, rows, node, effect_mva)

    def weighted_slopes(self, flow: BalancedFlow, weights: Floats) -> tuple[Floats, Floats]:
        by_control, by_node = slopes.of_sums(
            flow.matrices.meter, flow.linearised, weights, self.loads.node, flow.step.effect_mva
        )
        return by_control, by_node.take(self.circuit.bus_node, axis=1)

    def change(self, flow: BalancedFlow, direction: Floats) -> Complexes:
        more_mva = np.zeros(self.circuit.nodes, complex)
        add_at(more_mva, self.loads.node, flow.step.effect_mva * direction)
        return slopes.along(flow.matrices.meter, flow.linearised, more_mva)

    def readings(self, flow: BalancedFlow) -> Readings:
        circuit, voltage = self.circuit, flow.voltage
        current = flow.matrices.end_admittance @ voltage
        share = (np.abs(current) / circuit.end_rating_mva).reshape(2, -1)
        loading = np.zeros(self._branches)
        loading[circuit.end_branch[: share.shape[1]]] = 100 * np.maximum(*share)
        end_mw = (voltage[circuit.end_node] * np.conj(current)).real
        return Readings(
            np.append(flow.values[self.limits.voltages], np.nan)[circuit.bus_node],
            self._bus_mva(flow),
            loading,
            np.bincount(circuit.end_branch, end_mw, self._branches).astype(np.float64),
            flow.step.cut_off_mw,
        )

    def optimum(
        self, problem: Problem, bounds: Bounds, near: BalancedFlow | None
    ) -> tuple[BalancedFlow, Floats] | None:
        from .ipopt import Ipopt

        matrices = self._saved if near is None else near.matrices
        if matrices.ipopt is None:
            matrices.ipopt = Ipopt(
                self.circuit, self.loads, self.limits, matrices.admittance, matrices.rows
            )
        unloaded = self.circuit.unloaded_voltage
        for start in (unloaded,) if near is None else (near.voltage, unloaded):
            if found := matrices.ipopt.solve(problem, bounds, start):
                step = self.loads.step(problem.demand)
                held = self._flow(step, found.setting, matrices, found.voltage)
                return self.flow(problem.demand, found.setting, held), found.dual
        return None

    @cached_property
    def _batch(self) -> Batch:
        return Batch(self.circuit, self.loads, self.taps)

    def _settled(self, step: Step, setting: Floats, start: Complexes) -> BalancedFlow:
        """The flow with the taps where they come to rest."""
        node_mva = self.loads.node_mva(step, setting)
        voltage, factors = start.copy(), np.empty((self.circuit.equations.pattern.blocks, 4))
        converged = False

        def controlled_pu(_: Ints, position: Floats) -> Floats:
            nonlocal converged
            converged = newton(self.taps.equations(position[0]), node_mva, voltage, factors)
            return np.abs(voltage[None, self.taps.node]) if converged else position * np.nan

        matrices = self._matrices(self.taps.settle(1, controlled_pu)[0])
        return _solved(step, setting, matrices, node_mva, voltage, factors, converged)

    def _matrices(self, position: Floats) -> Matrices:
        if (key := position.tobytes()) not in self._known:
            if len(self._known) >= KEPT_POSITIONS:
                del self._known[next(iter(self._known))]
            equations, nodes = self.taps.equations(position), self.circuit.nodes
            entries = equations.admittance, (equations.row, equations.column)
            admittance = sparse.csr_array(entries, (nodes, nodes))
            end_admittance = self.taps.end_admittance(position)
            rows = self._rows.meter(admittance, end_admittance)
            start, node = rows.indptr.astype(np.int64), rows.indices.astype(np.int64)
            meter = slopes.Meter(start, node, rows.data, self.circuit.supplies)
            self._known[key] = Matrices(
                position, equations, admittance, end_admittance, rows, meter
            )
        return self._known[key]

    def _flow(
        self, step: Step, setting: Floats, matrices: Matrices, start: Complexes
    ) -> BalancedFlow:
        equations, node_mva = matrices.equations, self.loads.node_mva(step, setting)
        voltage, factors = start.copy(), np.empty((equations.pattern.blocks, 4))
        converged = newton(equations, node_mva, voltage, factors)
        return _solved(step, setting, matrices, node_mva, voltage, factors, converged)

    def _bus_mva(self, flow: BalancedFlow) -> Complexes:
        """With what shunts consume, and the reactive power of generators that hold a voltage."""
        bus_mva, voltage = self.loads.bus_mva(flow.step, flow.setting), flow.voltage
        if len(at := self._shunt_nodes):
            shunt_mw = self.circuit.shunt_mw[at] * np.abs(voltage[at]) ** 2
            bus_mva[self._rows.node_bus[at]] += shunt_mw
        if len(at := self._held_nodes):
            given_mva = voltage[at] * np.conj(flow.matrices.admittance @ voltage)[at]
            bus_mva[self._rows.node_bus[at]] -= 1j * (given_mva + flow.node_mva[at]).imag
        return bus_mva


def _solved(
    step: Step,
    setting: Floats,
    matrices: Matrices,
    node_mva: Complexes,
    voltage: Complexes,
    factors: Floats,
    converged: bool,
) -> BalancedFlow:
    equations, values = matrices.equations, slopes.values(matrices.meter, voltage, node_mva)
    linearised = slopes.Linearised(
        voltage, equations.pattern, factors, equations.is_supply, equations.holds_voltage
    )
    return BalancedFlow(
        step.demand, setting, converged, values, voltage, step, node_mva, matrices, linearised
    )
