"""Newton's power flow."""

import math
from typing import NamedTuple

import numpy as np

from ...common.arrays import Bools, Floats, Ints, jit
from ..network import Complexes
from .lu import Pattern, factor, solve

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


@jit
def newton(eq: Equations, demand_mva: Complexes, voltage: Complexes, blocks: Floats) -> bool:
    """Overwrite `voltage` with the solution, and `blocks` with the factors of its Jacobian.

    The voltages that come in are the start, and give the values that are fixed.
    """
    nodes = len(voltage)
    x, per_size = np.empty((nodes, 2)), np.empty(nodes)
    for i in range(nodes):
        per_size[i] = 1 / math.sqrt(voltage[i].real ** 2 + voltage[i].imag ** 2)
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
            by_own, by_other = power * per_size[i], power * per_size[j]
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
        solve(eq.pattern, blocks, x)
        largest = 0.0
        for i in range(nodes):
            magnitude = 1 / per_size[i] + x[i, 1]
            if not 0.2 < magnitude < 5.0:
                return False
            # This turns by the angle to second order, which is all that Newton needs, with no sine.
            square = x[i, 0] ** 2 / 4
            scale = magnitude * per_size[i] / (1 + square)
            voltage[i] *= complex((1 - square) * scale, x[i, 0] * scale)
            per_size[i] = 1 / magnitude
            largest = max(largest, abs(x[i, 0]), abs(x[i, 1]))
        if largest < LAST_STEP:
            return True
    return False
