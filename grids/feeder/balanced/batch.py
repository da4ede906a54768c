"""Power flows of many independent steps at once.

The admittances are factored once, and V = V0 + Y⁻¹·conj(S / V) is repeated. Real and imaginary
parts are arrays of node by step, so that the inner loops run over steps in vector instructions.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...common.arrays import Bools, Floats, Ints, jit
from ..network import Complexes, Demand, Flows
from .circuit import Circuit
from .loads import Loads, add_at
from .lu import factor
from .taps import Taps

LANES = 8  # steps that are solved together: more would spill a large net out of the cache
BLOCK_VALUES = 400_000  # nodes times steps whose demands are held at once
MAX_ITERATIONS = 40
LAST_STEP_PU = 1e-7


class Factors(NamedTuple):
    """The LU factors of the admittances, with the nodes numbered in their order of elimination."""

    start: Ints
    later: Ints
    lower: Complexes
    upper: Complexes  # over its row's diagonal
    inverse: Complexes  # of each diagonal, and 0 at a supply
    unloaded: Complexes  # the voltages with no load
    offset: Complexes  # the part of a voltage that follows from neither currents nor later nodes


class Layout(NamedTuple):
    """Where the results are read, in the same numbering."""

    bus_node: Ints
    shunt_mw: Floats
    end_start: Ints  # the ends' admittances, as a compressed matrix
    end_column: Ints
    end_admittance: Complexes
    end_node: Ints
    end_branch: Ints
    end_per_mva: Floats  # percent of the rating
    tap_start: Ints  # by end: the entries that taps change
    tap_column: Ints
    tap_row: Ints  # -1 if it is no part of the nodes' admittances
    controlled: Ints


class Batch:
    """For a circuit in which only supplies hold their voltage, and nothing is dispatched."""

    def __init__(self, circuit: Circuit, loads: Loads, taps: Taps) -> None:
        self._circuit, self._taps = circuit, taps
        rank = np.append(np.argsort(circuit.equations.pattern.order), -1)
        self._factors = _factors(circuit, rank)
        self._load, self._sgen, self._storage, self._gen = (
            rank[loads.node_of(bus)]
            for bus in (loads.load_bus, loads.sgen_bus, loads.storage_bus, loads.gen_bus)
        )
        self._point = rank[loads.node[loads.controls.points]]
        ends = circuit.end_admittance
        self._layout = Layout(
            rank[circuit.bus_node],
            circuit.shunt_mw[circuit.equations.pattern.order],
            ends.indptr.astype(np.int64),
            rank[ends.indices],
            ends.data,
            rank[circuit.end_node],
            circuit.end_branch,
            100 / circuit.end_rating_mva,
            np.searchsorted(taps.entry_end, np.arange(len(circuit.end_node) + 1)),
            rank[taps.entry_node],
            np.where(taps.entry_is_nodal, rank[circuit.end_node[taps.entry_end]], -1),
            rank[taps.node],
        )

    def flows(self, demands: Sequence[Demand], point_mw: Floats) -> Flows:
        """The values of a step that has not converged mean nothing."""
        circuit, steps = self._circuit, len(demands)
        if point_mw.shape != (steps, len(self._point)):
            raise ValueError(f"point_mw must be {steps} steps by {len(self._point)} points.")
        flows = Flows(
            np.zeros(steps, bool),
            np.empty((steps, len(circuit.bus_node))),
            np.zeros((steps, len(circuit.branches))),
            np.empty(steps),
            np.empty(steps),
        )
        block = LANES * max(BLOCK_VALUES // (LANES * circuit.nodes), 1)
        for first in range(0, steps, block):
            part = slice(first, first + block)
            self._solve(self._node_mva(demands[part], point_mw[part]), first, flows)
        return flows

    def _node_mva(self, demands: Sequence[Demand], point_mw: Floats) -> Complexes:
        node_mva = np.zeros((len(demands), self._circuit.nodes), complex)
        for row, demand, drawn_mw in zip(node_mva, demands, point_mw, strict=True):
            add_at(row, self._load, np.asarray(demand.load_mva, complex))
            add_at(row, self._point, drawn_mw.astype(complex))
            if len(self._sgen):
                add_at(row, self._sgen, -np.asarray(demand.sgen_mva, complex))
            if len(self._storage):
                add_at(row, self._storage, np.asarray(demand.storage_mva, complex))
            if len(self._gen):
                add_at(row, self._gen, -np.asarray(demand.gen_mw, complex))
        return node_mva

    def _solve(self, node_mva: Complexes, first: int, flows: Flows) -> None:
        def controlled_pu(steps: Ints, position: Floats) -> Floats:
            changes = np.ascontiguousarray(self._taps.changes(position))
            return _steps(self._factors, self._layout, node_mva, steps, changes, first, flows)

        self._taps.settle(len(node_mva), controlled_pu)


def _factors(circuit: Circuit, rank: Ints) -> Factors:
    """A complex number is a block [[a, -b], [b, a]], so Newton's factoring serves."""
    equations, pattern = circuit.equations, circuit.equations.pattern
    is_supply = equations.is_supply
    y = equations.admittance * ~(is_supply[equations.row] | is_supply[equations.column])
    blocks = np.zeros((pattern.blocks, 4))
    np.add.at(blocks, pattern.entry, np.column_stack([y.real, -y.imag, y.imag, y.real]))
    blocks[circuit.supplies] = 1.0, 0.0, 0.0, 1.0
    if not factor(pattern, blocks):
        blocks[:] = np.nan  # no step converges, and Newton takes them all
    value = blocks[:, 0] + 1j * blocks[:, 2]
    inverse = (value[: circuit.nodes] * ~is_supply)[pattern.order]
    row, later = np.repeat(np.arange(circuit.nodes), np.diff(pattern.start)), rank[pattern.later]
    upper, unloaded = value[pattern.upper] * inverse[row], circuit.unloaded_voltage[pattern.order]
    offset = add_at(unloaded.copy(), row, upper * unloaded[later])
    return Factors(pattern.start, later, value[pattern.lower], upper, inverse, unloaded, offset)


@jit(error_model="numpy")
def _steps(
    lu: Factors,
    at: Layout,
    node_mva: Complexes,
    steps: Ints,
    changes: Complexes,
    first: int,
    flows: Flows,
) -> Floats:
    """Solve these steps into `flows`, from row `first` on. Returns the controlled voltages."""
    nodes, width = len(lu.inverse), min(LANES, len(steps))
    power, voltage, x = np.empty((3, nodes, 2, width))
    controlled_pu = np.full((len(steps), len(at.controlled)), np.nan)
    for begin in range(0, len(steps), width):
        # The last lanes repeat the last step.
        lane_step = np.minimum(np.arange(begin, begin + width), len(steps) - 1)
        rows, change = steps[lane_step], changes[lane_step]
        for i in range(nodes):
            for lane in range(width):
                demand = node_mva[rows[lane], i]
                power[i, 0, lane], power[i, 1, lane] = demand.real, demand.imag
                voltage[i, 0, lane], voltage[i, 1, lane] = lu.unloaded[i].real, lu.unloaded[i].imag
        converged = _iterate(lu, at, power, change, voltage, x)
        _read(at, power, change, voltage, x, rows + first, flows)
        for lane in range(width):
            # A NaN can slip past the search for the largest move.
            converged[lane] &= math.isfinite(flows.import_mw[rows[lane] + first])
            flows.converged[rows[lane] + first] = converged[lane]
            if converged[lane]:
                for k, node in enumerate(at.controlled):
                    controlled_pu[lane_step[lane], k] = x[node, 0, lane]
    return controlled_pu


@jit(error_model="numpy")
def _iterate(
    lu: Factors, at: Layout, power: Floats, change: Complexes, voltage: Floats, x: Floats
) -> Bools:
    """A lane stops when it has converged, so that no step depends on those beside it."""
    nodes, _, width = voltage.shape
    goes_on, moved = np.ones(width), np.empty(width)
    real, imag = np.empty(width), np.empty(width)
    for i in range(nodes):
        for lane in range(width):
            _inject(power, voltage[i, 0, lane], voltage[i, 1, lane], x, i, lane)
    for _ in range(MAX_ITERATIONS):
        # A tap that has moved acts as a current, so the factors stay as they are.
        for k, row in enumerate(at.tap_row):
            for lane in range(width if row >= 0 else 0):
                column = at.tap_column[k]
                more = change[lane, k] * complex(voltage[column, 0, lane], voltage[column, 1, lane])
                x[row, 0, lane] -= more.real
                x[row, 1, lane] -= more.imag
        for i in range(nodes):
            for k in range(lu.start[i], lu.start[i + 1]):
                g, b, j = lu.lower[k].real, lu.lower[k].imag, lu.later[k]
                for lane in range(width):
                    e, f = x[i, 0, lane], x[i, 1, lane]
                    x[j, 0, lane] -= g * e - b * f
                    x[j, 1, lane] -= g * f + b * e
        moved[:] = 0.0
        for i in range(nodes - 1, -1, -1):
            g, b, offset = lu.inverse[i].real, lu.inverse[i].imag, lu.offset[i]
            for lane in range(width):
                real[lane] = offset.real + g * x[i, 0, lane] - b * x[i, 1, lane]
                imag[lane] = offset.imag + g * x[i, 1, lane] + b * x[i, 0, lane]
            for k in range(lu.start[i], lu.start[i + 1]):
                g, b, j = lu.upper[k].real, lu.upper[k].imag, lu.later[k]
                for lane in range(width):
                    real[lane] -= g * voltage[j, 0, lane] - b * voltage[j, 1, lane]
                    imag[lane] -= g * voltage[j, 1, lane] + b * voltage[j, 0, lane]
            for lane in range(width):
                e = (real[lane] - voltage[i, 0, lane]) * goes_on[lane]
                f = (imag[lane] - voltage[i, 1, lane]) * goes_on[lane]
                voltage[i, 0, lane] += e
                voltage[i, 1, lane] += f
                moved[lane] = moved[lane] if moved[lane] > e * e + f * f else e * e + f * f
            for lane in range(width):
                _inject(power, voltage[i, 0, lane], voltage[i, 1, lane], x, i, lane)
        for lane in range(width):
            goes_on[lane] = not moved[lane] < LAST_STEP_PU**2
        if not goes_on.any():
            break
    return np.asarray(goes_on == 0)


@jit(inline="always", error_model="numpy")
def _inject(power: Floats, e: float, f: float, x: Floats, i: int, lane: int) -> None:
    """Set the current that a node is given at the voltage e + jf."""
    p, q, per_square = power[i, 0, lane], power[i, 1, lane], -1 / (e * e + f * f)
    x[i, 0, lane] = (p * e + q * f) * per_square
    x[i, 1, lane] = (p * f - q * e) * per_square


@jit(error_model="numpy")
def _read(
    at: Layout,
    power: Floats,
    change: Complexes,
    voltage: Floats,
    x: Floats,
    rows: Ints,
    flows: Flows,
) -> None:
    """Fill these rows of `flows`, and leave the voltages' sizes in `x[:, 0]`."""
    nodes, _, width = voltage.shape
    served, loss, real, imag, worst = np.zeros((5, width))
    for i in range(nodes):
        for lane in range(width):
            square = voltage[i, 0, lane] ** 2 + voltage[i, 1, lane] ** 2
            x[i, 0, lane] = math.sqrt(square)
            served[lane] += power[i, 0, lane] + at.shunt_mw[i] * square
    for bus, node in enumerate(at.bus_node):
        for lane in range(width):
            flows.vm_pu[rows[lane], bus] = x[node, 0, lane] if node >= 0 else np.nan
    half = len(at.end_node) // 2
    for branch in range(half):
        worst[:] = 0.0
        for end in (branch, branch + half):
            real[:], imag[:] = 0.0, 0.0
            for k in range(at.end_start[end], at.end_start[end + 1]):
                y, j = at.end_admittance[k], at.end_column[k]
                for lane in range(width):
                    real[lane] += y.real * voltage[j, 0, lane] - y.imag * voltage[j, 1, lane]
                    imag[lane] += y.real * voltage[j, 1, lane] + y.imag * voltage[j, 0, lane]
            for k in range(at.tap_start[end], at.tap_start[end + 1]):
                j = at.tap_column[k]
                for lane in range(width):
                    more = change[lane, k] * complex(voltage[j, 0, lane], voltage[j, 1, lane])
                    real[lane] += more.real
                    imag[lane] += more.imag
            i, scale = at.end_node[end], at.end_per_mva[end] ** 2
            for lane in range(width):
                loss[lane] += voltage[i, 0, lane] * real[lane] + voltage[i, 1, lane] * imag[lane]
                worst[lane] = max(worst[lane], scale * (real[lane] ** 2 + imag[lane] ** 2))
        for lane in range(width):
            flows.loading_percent[rows[lane], at.end_branch[branch]] = math.sqrt(worst[lane])
    for lane in range(width):
        flows.loss_mw[rows[lane]] = loss[lane]
        flows.import_mw[rows[lane]] = served[lane] + loss[lane]
