"""The values of a circuit's rows, and their slopes, from the Jacobian of a power flow."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Bools, Floats, Ints, jit
from ..network import Complexes
from .lu import Pattern, solve, solve_transposed

LANES = 16  # rows that are solved together, in vector instructions
NO_CURRENT = 1e-9  # of a rating: below it, a current's angle is rounding


class Meter(NamedTuple):
    """The rows' linear functions of the voltages, as a compressed matrix. Imports come last."""

    start: Ints
    node: Ints
    factor: Complexes
    supplies: Ints


class Linearised(NamedTuple):
    """A solved power flow, with the factors of its Jacobian."""

    voltage: Complexes
    pattern: Pattern
    factors: Floats
    is_supply: Bools
    holds_voltage: Bools


@jit
def values(meter: Meter, voltage: Complexes, demand_mva: Complexes) -> Floats:
    """By row."""
    result = np.empty(len(meter.start) - 1)
    imports = len(result) - len(meter.supplies)
    for row in range(imports):
        result[row] = _size(_measure(meter, row, voltage))
    for k, node in enumerate(meter.supplies):
        current = _measure(meter, imports + k, voltage)
        result[imports + k] = (voltage[node] * current.conjugate() + demand_mva[node]).real
    return result


@jit
def by_controls(
    meter: Meter, at: Linearised, rows: Ints, node: Ints, effect_mva: Complexes
) -> Floats:
    """By chosen row and control. A unit of a control adds `effect_mva` to its node's demand."""
    result = np.zeros((len(rows), len(node)))
    x = np.empty((len(at.voltage), 2, min(LANES, len(rows))))
    for first in range(0, len(rows), LANES):
        lanes = min(LANES, len(rows) - first)
        x[:] = 0.0
        for lane in range(lanes):
            _seed(meter, at.voltage, rows[first + lane], 1.0, x, lane)
        _adjoint(at, x)
        for lane in range(lanes):
            supply = rows[first + lane] - _first_import(meter)
            if supply >= 0:
                x[meter.supplies[supply], 0, lane] = -1.0
        _gather(x, node, effect_mva, result[first : first + lanes])
    return result


@jit
def of_sums(
    meter: Meter, at: Linearised, weights: Floats, node: Ints, effect_mva: Complexes
) -> tuple[Floats, Floats]:
    """The slopes of weighted sums of the rows: by sum and control, and by sum and node."""
    x = np.zeros((len(at.voltage), 2, len(weights)))
    for lane in range(len(weights)):
        for row in range(weights.shape[1]):
            if weights[lane, row] != 0:
                _seed(meter, at.voltage, row, weights[lane, row], x, lane)
    _adjoint(at, x)
    by_node = np.full((len(weights), len(at.voltage) + 1), np.nan)  # the last is for dead buses
    for lane in range(len(weights)):
        for k, supply in enumerate(meter.supplies):
            x[supply, 0, lane] = -weights[lane, _first_import(meter) + k]
        for i in range(len(at.voltage)):
            by_node[lane, i] = 0.0 - x[i, 0, lane]
    by_control = np.zeros((len(weights), len(node)))
    _gather(x, node, effect_mva, by_control)
    return by_control, by_node


@jit
def along(meter: Meter, at: Linearised, more_mva: Complexes) -> Complexes:
    """By row: its change with this much more demand by node. See `Network.change`."""
    x = np.zeros((len(more_mva), 2))
    for i, more in enumerate(more_mva):
        x[i, 0] = 0.0 if at.is_supply[i] else -more.real
        x[i, 1] = 0.0 if at.holds_voltage[i] else -more.imag
    solve(at.pattern, at.factors, x)
    moved = np.empty(len(more_mva), np.complex128)
    for i, voltage in enumerate(at.voltage):
        moved[i] = voltage * complex(x[i, 1] / _size(voltage), x[i, 0])
    result = np.empty(len(meter.start) - 1, np.complex128)
    imports = _first_import(meter)
    for row in range(len(result)):
        change = _turn(meter, at.voltage, row) * _measure(meter, row, moved)
        result[row] = change if row < imports - len(moved) else change.real
    for k, node in enumerate(meter.supplies):
        result[imports + k] += more_mva[node].real
    return result


@jit
def _first_import(meter: Meter) -> int:
    return len(meter.start) - 1 - len(meter.supplies)


@jit
def _size(z: complex) -> float:
    return float(
        np.sqrt(z.real * z.real + z.imag * z.imag)
    )  # abs() guards against overflow, slowly


@jit
def _measure(meter: Meter, row: int, voltage: Complexes) -> complex:
    total = 0j
    for k in range(meter.start[row], meter.start[row + 1]):
        total += meter.factor[k] * voltage[meter.node[k]]
    return total


@jit
def _turn(meter: Meter, voltage: Complexes, row: int) -> complex:
    """The row's value changes by the real part of this times the change of its function."""
    if row >= _first_import(meter):
        return complex(voltage[meter.supplies[row - _first_import(meter)]].conjugate())
    z = _measure(meter, row, voltage)
    if _size(z) < NO_CURRENT:
        z = voltage[meter.node[meter.start[row]]]
    return z.conjugate() * (1 / _size(z))


@jit
def _seed(meter: Meter, voltage: Complexes, row: int, weight: float, x: Floats, lane: int) -> None:
    """Add the row's slopes by angle and by magnitude to a lane."""
    turn = weight * _turn(meter, voltage, row)
    for k in range(meter.start[row], meter.start[row + 1]):
        node = meter.node[k]
        change = turn * meter.factor[k] * voltage[node]
        x[node, 0, lane] -= change.imag
        x[node, 1, lane] += change.real / _size(voltage[node])


@jit
def _adjoint(at: Linearised, x: Floats) -> None:
    """Turn slopes by angle and magnitude into slopes by the MW and Mvar that a node is given."""
    solve_transposed(at.pattern, at.factors, x)
    for i in range(len(x)):
        if at.is_supply[i]:
            x[i, 0] = 0.0
        if at.holds_voltage[i]:
            x[i, 1] = 0.0


@jit
def _gather(x: Floats, node: Ints, effect_mva: Complexes, result: Floats) -> None:
    for k, i in enumerate(node):
        if i >= 0:
            mw, mvar = effect_mva[k].real, effect_mva[k].imag
            for lane in range(len(result)):
                result[lane, k] = -x[i, 0, lane] * mw - x[i, 1, lane] * mvar
