"""Newton's power flow, and the sensitivities that its Jacobian gives."""

import cmath
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import Bools, Floats, Ints, jit
from .lu import Pattern, factor, solve

Complexes = NDArray[np.complex128]

MAX_ITERATIONS = 25
LAST_STEP = 1e-8  # Newton's error after a step this small is far below rounding


class Equations(NamedTuple):
    """The admittance matrix as triples, in MVA at 1 pu."""

    row: Ints
    column: Ints
    admittance: Complexes
    is_supply: Bools  # angle and magnitude are fixed
    holds_voltage: Bools  # the magnitude is fixed, as at a supply or a voltage-controlled generator
    pattern: Pattern


class Flow(NamedTuple):
    """A solved power flow. `factors` are those of its Jacobian."""

    converged: bool
    voltage: Complexes
    factors: Floats


def power_flow(equations: Equations, demand_mva: Complexes, start: Complexes) -> Flow:
    """The voltages at these nodal demands. `start` also gives the values that are fixed."""
    voltage, factors = start.copy(), np.empty((equations.pattern.blocks, 4))
    return Flow(_newton(equations, demand_mva, voltage, factors), voltage, factors)


def per_mw_of_demand(equations: Equations, flow: Flow, slope: Complexes) -> Floats:
    """By node: what one more MW there adds to a quantity that changes by Re(slope · dV)."""
    change = slope * flow.voltage
    x = np.column_stack([-change.imag, change.real / np.abs(flow.voltage)])
    solve(equations.pattern, flow.factors, x, True)
    return np.where(equations.is_supply, 0.0, -x[:, 0])


def voltage_per_mw(equations: Equations, flow: Flow, nodes: Ints) -> Complexes:
    """How each voltage (by row) moves with one more MW at each of `nodes` (by column)."""
    x = np.zeros((len(nodes), len(flow.voltage), 2))
    x[np.arange(len(nodes)), nodes, 0] = np.where(equations.is_supply[nodes], 0.0, -1.0)
    for each in x:
        solve(equations.pattern, flow.factors, each, False)
    return np.asarray(flow.voltage * (1j * x[..., 0] + x[..., 1] / np.abs(flow.voltage))).T


@jit
def _newton(eq: Equations, demand_mva: Complexes, voltage: Complexes, blocks: Floats) -> bool:
    nodes = len(voltage)
    x = np.empty((nodes, 2))
    for _ in range(MAX_ITERATIONS):
        # Each block holds dP/dangle, dP/dmagnitude, dQ/dangle and dQ/dmagnitude.
        blocks[:] = 0.0
        for i in range(nodes):
            x[i, 0] = 0.0 if eq.is_supply[i] else -demand_mva[i].real
            x[i, 1] = 0.0 if eq.holds_voltage[i] else -demand_mva[i].imag
            blocks[i, 0], blocks[i, 3] = eq.is_supply[i], eq.holds_voltage[i]
        for k in range(len(eq.row)):
            i, j, block = eq.row[k], eq.column[k], eq.pattern.entry[k]
            power = voltage[i] * (eq.admittance[k] * voltage[j]).conjugate()
            by_own, by_other = power / abs(voltage[i]), power / abs(voltage[j])
            if not eq.is_supply[i]:
                x[i, 0] -= power.real
                blocks[i, 0] -= power.imag
                blocks[block, 0] += power.imag
                blocks[i, 1] += by_own.real
                blocks[block, 1] += by_other.real
            if not eq.holds_voltage[i]:
                x[i, 1] -= power.imag
                blocks[i, 2] += power.real
                blocks[block, 2] -= power.real
                blocks[i, 3] += by_own.imag
                blocks[block, 3] += by_other.imag
        if not factor(eq.pattern, blocks):
            return False
        solve(eq.pattern, blocks, x, False)
        largest = 0.0
        for i in range(nodes):
            magnitude = abs(voltage[i]) + x[i, 1]
            if not 0.2 < magnitude < 5.0:
                return False
            voltage[i] *= magnitude / abs(voltage[i]) * cmath.exp(1j * x[i, 0])
            largest = max(largest, abs(x[i, 0]), abs(x[i, 1]))
        if largest < LAST_STEP:
            return True
    return False
