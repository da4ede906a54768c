"""From a weighted sum of rows to what a MW between two nodes adds to it.

The answer of the transposed Jacobian is a `worth`: by node, real or imaginary part, and sum, what
one more ampere into the node adds.
"""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints, jit
from ..network import Complexes


class Meter(NamedTuple):
    """A sparse matrix by rows, with `Rows.watched`, `scale` and `node`."""

    start: Ints
    column: Ints
    value: Complexes
    watched: Ints
    scale: Floats
    node: Ints
    first_import: int


class Legs(NamedTuple):
    """Each carries a share of one owner's power, from its first node to its second."""

    owner: Ints
    first: Ints
    second: Ints
    share: Floats


@jit
def metered(meter: Meter, voltage: Complexes) -> Complexes:
    """The matrix times the volts."""
    found = np.empty(len(meter.start) - 1, np.complex128)
    start, column, value = meter.start, meter.column, meter.value
    for k in range(len(found)):
        total = 0j
        for entry in range(start[k], start[k + 1]):
            total += value[entry] * voltage[column[entry]]
        found[k] = total
    return found


@jit
def measured(
    meter: Meter, voltage: Complexes, source_a: Complexes, first_source: int
) -> tuple[Complexes, Floats]:
    """What the meter gives, less the sources' own currents, and the values by row."""
    read = metered(meter, voltage)
    for k in range(len(source_a)):
        read[first_source + k] -= source_a[k]
    found = np.empty(len(meter.watched))
    for row, k in enumerate(meter.watched):
        z = read[k]
        if row < meter.first_import:
            found[row] = np.sqrt(z.real**2 + z.imag**2) * meter.scale[row]
        else:
            found[row] = -(voltage[meter.node[row]] * z.conjugate()).real * meter.scale[row]
    return read, found


@jit
def by_voltage(
    meter: Meter,
    voltage: Complexes,
    read: Complexes,
    sums: Ints,
    rows: Ints,
    weights: Floats,
    count: int,
) -> Floats:
    """The sums' slopes by node's volts. Each term is a sum, a row and a weight."""
    slope = np.zeros((len(voltage), 2, count))
    for term, row in enumerate(rows):
        lane, k, weight = sums[term], meter.watched[row], weights[term] * meter.scale[row]
        z, node = read[k], meter.node[row]
        if row < meter.first_import:
            along = weight * z / max(abs(z), 1e-12)
        else:
            along = -weight * voltage[node]
            slope[node, 0, lane] -= weight * z.real
            slope[node, 1, lane] -= weight * z.imag
        for entry in range(meter.start[k], meter.start[k + 1]):
            part = meter.value[entry].conjugate() * along
            slope[meter.column[entry], 0, lane] += part.real
            slope[meter.column[entry], 1, lane] += part.imag
    slope[0] = 0.0
    return slope


@jit
def by_owner(legs: Legs, voltage: Complexes, worth: Floats, effect_mva: Complexes) -> Floats:
    """By sum and owner, of whom one unit draws `effect_mva`."""
    slope = np.zeros((len(effect_mva), worth.shape[2]))
    for leg, owner in enumerate(legs.owner):
        a, b = legs.first[leg], legs.second[leg]
        across = voltage[a] - voltage[b]
        if across != 0:
            drawn = (1e6 * legs.share[leg] * effect_mva[owner] / across).conjugate()
            for lane in range(worth.shape[2]):
                slope[owner, lane] -= (worth[a, 0, lane] - worth[b, 0, lane]) * drawn.real
                slope[owner, lane] -= (worth[a, 1, lane] - worth[b, 1, lane]) * drawn.imag
    return np.ascontiguousarray(slope.T)


@jit
def injected(legs: Legs, voltage: Complexes, more_mva: Complexes) -> Complexes:
    """The amperes into each node when the owners draw this much more."""
    current = np.zeros(len(voltage), np.complex128)
    for leg, owner in enumerate(legs.owner):
        a, b = legs.first[leg], legs.second[leg]
        across = voltage[a] - voltage[b]
        if across != 0:
            drawn = (1e6 * legs.share[leg] * more_mva[owner] / across).conjugate()
            current[a] -= drawn
            current[b] += drawn
    current[0] = 0.0
    return current
