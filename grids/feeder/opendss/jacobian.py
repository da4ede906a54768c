"""The slopes of OpenDSS's own equations, with every load model and generator as it has them.

It solves Y·V = I(V) + the sources' currents. Y holds a part of each load, and I(V) the rest. A
load's current depends only on the voltage across it. So nodes fall into small groups, and nudging
one node of every group at a time gives all of dI/dV in a few calls. No load model is written here.
"""

import numpy as np

from ...common.arrays import Bools, Floats, Ints, jit
from ..balanced import lu
from ..network import Complexes
from .circuit import Circuit, parts
from .model import Model
from .slopes import Legs

NUDGE_PU = 1e-7


class Jacobian:
    """By node, the real and imaginary current that real and imaginary volts need."""

    def __init__(self, circuit: Circuit, model: Model, is_live: Bools, legs: Legs) -> None:
        self._model, self._nodes = model, len(is_live)
        self._idle = np.flatnonzero(~is_live)
        pairs = np.vstack([circuit.devices.coupled, np.column_stack([legs.first, legs.second])])
        joined = pairs[pairs.min(axis=1) > 0]
        group = parts(joined[:, 0], joined[:, 1], len(is_live))
        nodes = np.unique(pairs[pairs > 0])
        nodes = nodes[np.argsort(group[nodes], kind="stable")]
        first = np.searchsorted(group[nodes], group[nodes])
        rank, count = np.arange(len(nodes)) - first, np.bincount(group[nodes])[group[nodes]]
        # For each turn: the nudged nodes, and the pairs of a node and its group's nudged one.
        turns = range(count.max(initial=0))
        self._nudged = [nodes[rank == turn] for turn in turns]
        self._pairs = [(nodes[count > k], nodes[first[count > k] + k]) for k in turns]
        self._nudge_v = NUDGE_PU * circuit.base_v
        self._keys: Ints = np.zeros(0, np.int64)
        self._layout: tuple[Ints, Ints] = self._keys, self._keys
        self._edition = -1

    def factors(self, voltage: Complexes, edition: int) -> tuple[lu.Pattern, Floats]:
        """At these volts, with the elements as they now stand in OpenDSS.

        Its admittance matrix is read again only when `edition` has changed.
        """
        model = self._model
        if edition != self._edition:
            self._read_admittance()
            self._edition = edition
        blocks, own, injection = self._admittance.copy(), model.voltage(), model.injection()
        own[:] = voltage
        model.inject(injection)
        here = injection.copy()
        for nudged, (row, column), at in zip(self._nudged, self._pairs, self._blocks, strict=True):
            for part in range(2):
                _nudge(own, voltage, nudged, part, self._nudge_v)
                model.inject(injection)
                _take_slopes(blocks, at, part, row, column, injection, here, self._nudge_v)
        own[:] = voltage
        if not lu.factor(self._pattern, blocks):
            blocks[:] = np.nan
        return self._pattern, blocks

    def _read_admittance(self) -> None:
        values, rows, starts = self._model.matrix.GetCompressedYMatrix(False)
        if not all(map(np.array_equal, (rows, starts), self._layout)):
            self._lay_out(rows, starts)
        self._admittance = blocks = np.zeros((self._pattern.blocks, 4))
        _add_admittance(blocks, self._admittance_blocks, values)
        blocks[self._idle] += (1.0, 0.0, 0.0, 1.0)

    def _lay_out(self, rows: Ints, starts: Ints) -> None:
        """Entries come and go as capacitors switch. The pattern keeps all that it has seen."""
        self._layout, size = (rows, starts), self._nodes
        columns = np.repeat(np.arange(1, size), np.diff(starts))
        wanted = [(rows.astype(np.int64) + 1) * size + columns]
        wanted += [row * size + column for row, column in self._pairs]
        keys = np.union1d(self._keys, np.concatenate(wanted))
        if len(keys) > len(self._keys):
            self._keys, self._pattern = keys, lu.analyse(size, *np.divmod(keys, size))
        blocks = [self._pattern.entry[np.searchsorted(keys, each)] for each in wanted]
        self._admittance_blocks, *self._blocks = blocks


@jit
def _add_admittance(blocks: Floats, at: Ints, values: Complexes) -> None:
    for k, value in enumerate(values):
        blocks[at[k], 0] = blocks[at[k], 3] = value.real
        blocks[at[k], 1], blocks[at[k], 2] = -value.imag, value.imag


@jit
def _nudge(own: Complexes, voltage: Complexes, nodes: Ints, part: int, nudge_v: Floats) -> None:
    for node in range(len(own)):
        own[node] = voltage[node]
    for node in nodes:
        own[node] += (1j if part else 1 + 0j) * nudge_v[node]


@jit
def _take_slopes(
    blocks: Floats,
    at: Ints,
    part: int,
    row: Ints,
    column: Ints,
    there: Complexes,
    here: Complexes,
    nudge_v: Floats,
) -> None:
    for k, block in enumerate(at):
        slope = (there[row[k]] - here[row[k]]) / nudge_v[column[k]]
        blocks[block, part] -= slope.real
        blocks[block, 2 + part] -= slope.imag
