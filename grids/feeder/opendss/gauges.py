"""A flow as the tables show it: by phase, and by bus and branch with the worst phase."""

import numpy as np

from ...common.arrays import Bools, Floats, Ints, jit
from ..network import Complexes
from ..phases import Phases
from . import slopes
from .circuit import Circuit
from .rows import Rows
from .slopes import Legs

TURN, TURN_BACK = np.exp(2j * np.pi / 3), np.exp(-2j * np.pi / 3)


def phases_of(circuit: Circuit) -> Phases:
    """The order of the readings by phase."""
    nodes, (branch, phase) = circuit.phase_nodes(), _branch_phases(circuit)[0]
    controlled = [name for name, _, _ in circuit.regulated]
    controlled += [f"Capacitor.{name}" for name in circuit.switched]
    return Phases(circuit.node_bus[nodes], circuit.node_number[nodes], branch, phase, controlled)


def _branch_phases(circuit: Circuit) -> tuple[Ints, Ints]:
    """The pairs of a branch and a phase, as two rows, and the pair of each rated conductor."""
    heads = [each.heads()[np.isfinite(each.rating_a)] for each in circuit.branches]
    branch = np.repeat(np.arange(len(heads)), list(map(len, heads)))
    phase = circuit.node_number[np.concatenate(heads)]
    pairs, place = np.unique([branch, phase], axis=1, return_inverse=True)
    return pairs, place.ravel()


class Gauges:
    """The order of phases is that of the whole circuit, whatever is out of service.

    Attributes:
        legs: A MW on each phase: to its `Circuit.reference`.
    """

    def __init__(self, circuit: Circuit, rows: Rows) -> None:
        self._rows, limits = rows, rows.limits
        self._buses, self._branches = len(circuit.bus_names), len(circuit.branches)
        nodes = circuit.phase_nodes()
        bus = circuit.node_bus[nodes]
        row = np.full(len(circuit.node_bus), len(limits))
        row[rows.node[limits.voltages]] = np.arange(len(limits))[limits.voltages]
        self._row, self.is_dead = row[nodes], row[nodes] == len(limits)
        self._first = np.searchsorted(bus, np.arange(self._buses + 1))
        self.legs = Legs(
            np.arange(len(nodes)), nodes, circuit.reference[nodes], np.ones(len(nodes))
        )
        self._one_mva, self._dead = np.ones(len(nodes), complex), np.flatnonzero(self.is_dead)

        self._loaded = limits.element[limits.loadings]
        pairs, self._place = _branch_phases(circuit)
        self._branch_phases = pairs.shape[1]
        self._three = np.flatnonzero(np.diff(self._first) == 3)
        self._triples = nodes[self._first[self._three, None] + np.arange(3)]
        self._is_whole = ~self.is_dead[self._first[self._three, None] + np.arange(3)].any(axis=1)
        self._conductor_bus = circuit.node_bus[rows.conductor_node]
        self._low, self._high = (each[limits.voltages][:1].sum() for each in limits.bounds)

    def vm_pu(self, values: Floats) -> Floats:
        """By phase."""
        return _picked(values, self._row)

    def worst_vm_pu(self, values: Floats) -> Floats:
        """By bus: the lowest phase, unless the highest is further past its limit."""
        return _worst(self.vm_pu(values), self._first, self._low, self._high)

    def loading_percent(self, values: Floats, by_phase: bool = False) -> Floats:
        """By branch, or by its phases."""
        if by_phase:
            return _highest(values, self._place, self._branch_phases)
        return _highest(values, self._loaded, self._branches)

    def by_phase(self, voltage: Complexes, worth: Floats) -> Floats:
        """By sum and phase: the slope for a MW. NaN where it is dead."""
        by_phase = slopes.by_owner(self.legs, voltage, worth, self._one_mva)
        if len(self._dead):
            by_phase[:, self._dead] = np.nan
        return by_phase

    def taken_mw(self, voltage: Complexes, metered: Complexes) -> tuple[Floats, float]:
        """The net demand by phase, and of all nodes together."""
        return _taken_mw(voltage, metered, self._rows.conductor_node, self.legs.first)

    def dearest(self, by_phase: Floats) -> Floats:
        """By sum and bus: the sums of the phase on which their total is highest."""
        return _dearest(by_phase, self._first)

    def powers(self, voltage: Complexes, metered: Complexes) -> tuple[Complexes, Floats]:
        """The MVA that each bus takes, and the MW that each branch loses."""
        rows = self._rows
        bus_mva, loss_mw = np.zeros(self._buses + 1, complex), np.zeros(self._branches)
        ends = rows.conductor_node, self._conductor_bus, rows.conductor_branch
        _add_powers(voltage, metered, *ends, bus_mva, loss_mw)
        return bus_mva[:-1], loss_mw

    def unbalance_percent(self, voltage: Complexes) -> Floats:
        """By bus: the negative sequence over the positive, whichever way the phases turn."""
        unbalance = np.full(self._buses, np.nan)
        _unbalance(voltage, self._triples, self._three, self._is_whole, unbalance)
        return unbalance


@jit
def _picked(values: Floats, rows: Ints) -> Floats:
    picked = np.empty(len(rows))
    for k in range(len(rows)):
        picked[k] = values[rows[k]] if rows[k] < len(values) else np.nan
    return picked


@jit
def _taken_mw(
    voltage: Complexes, current: Complexes, node: Ints, phases: Ints
) -> tuple[Floats, float]:
    by_node = np.zeros(len(voltage))
    for k in range(len(node)):
        by_node[node[k]] -= 1e-6 * (voltage[node[k]] * current[k].conjugate()).real
    return _picked(by_node, phases), by_node.sum()


@jit
def _worst(vm_pu: Floats, first: Ints, low: float, high: float) -> Floats:
    worst = np.full(len(first) - 1, np.nan)
    for bus in range(len(worst)):
        least, most = np.inf, -np.inf
        for k in range(first[bus], first[bus + 1]):
            if not np.isnan(vm_pu[k]):
                least, most = min(least, vm_pu[k]), max(most, vm_pu[k])
        if most >= least:
            worst[bus] = most if most - high > max(low - least, 0.0) else least
    return worst


@jit
def _highest(values: Floats, place: Ints, count: int) -> Floats:
    percent = np.zeros(count)
    for row, k in enumerate(place):
        percent[k] = max(percent[k], 100 * values[row])
    return percent


@jit
def _dearest(by_phase: Floats, first: Ints) -> Floats:
    by_bus = np.full((len(by_phase), len(first) - 1), np.nan)
    for bus in range(len(first) - 1):
        most = -np.inf
        for k in range(first[bus], first[bus + 1]):
            total = 0.0
            for lane in range(len(by_phase)):
                total += by_phase[lane, k]
            if total > most:
                most = total
                for lane in range(len(by_phase)):
                    by_bus[lane, bus] = by_phase[lane, k]
    return by_bus


@jit
def _add_powers(
    voltage: Complexes,
    current: Complexes,
    node: Ints,
    bus: Ints,
    branch: Ints,
    bus_mva: Complexes,
    loss_mw: Floats,
) -> None:
    for k in range(len(node)):
        mva = 1e-6 * voltage[node[k]] * current[k].conjugate()
        bus_mva[bus[k]] -= mva
        if k < len(branch):
            loss_mw[branch[k]] += mva.real


@jit
def _unbalance(voltage: Complexes, nodes: Ints, bus: Ints, is_whole: Bools, out: Floats) -> None:
    for k in np.flatnonzero(is_whole):
        a, b, c = voltage[nodes[k, 0]], voltage[nodes[k, 1]], voltage[nodes[k, 2]]
        one, other = a + TURN * b + TURN_BACK * c, a + TURN_BACK * b + TURN * c
        forward, backward = one.real**2 + one.imag**2, other.real**2 + other.imag**2
        out[bus[k]] = 100 * np.sqrt(min(forward, backward) / max(forward, backward, 1e-24))
