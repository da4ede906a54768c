"""A circuit's limits, and the matrix that measures them."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ...common.arrays import Bools, Ints
from ..limits import Bounds, Limits
from .circuit import Circuit


class Rows:
    """Each row is a linear function of the voltages: a current, a voltage, or a supply's current.

    A loading or a voltage is the size of its function. An import is the power that goes with it.
    """

    def __init__(
        self, circuit: Circuit, branch_names: Sequence[str], bus_names: Sequence[str]
    ) -> None:
        self._circuit = circuit
        self._ends = ends = np.flatnonzero(np.isfinite(circuit.end_rating_mva) & ~_repeats(circuit))
        count = len(ends) + circuit.nodes
        # A node that stands for the open end of a line has no bus, and so no bounds.
        node_bus = np.full(circuit.nodes + 1, -1)
        node_bus[circuit.bus_node[::-1]] = np.arange(len(bus_names))[::-1]
        self.node_bus: Ints = node_bus[:-1]
        self.limits = Limits(
            Bounds(
                np.r_[np.full(len(ends), -np.inf), circuit.min_vm_pu, circuit.min_import_mw],
                np.r_[circuit.end_limit[ends], circuit.max_vm_pu, circuit.max_import_mw],
            ),
            loadings=slice(0, len(ends)),
            voltages=slice(len(ends), count),
            imports=slice(count, count + len(circuit.supplies)),
            element=np.r_[circuit.end_branch[ends], self.node_bus, node_bus[circuit.supplies]],
            names=[
                *(branch_names[k] for k in circuit.end_branch[ends]),
                *(f"voltage at bus {bus_names[k]}" for k in self.node_bus),
                *(f"supply at bus {bus_names[k]}" for k in node_bus[circuit.supplies]),
            ],
            alike=np.hstack([self._alike_loadings(), len(ends) + self._alike_voltages()]),
        )

    def meter(
        self, admittance: sparse.csr_array, end_admittance: sparse.csr_array
    ) -> sparse.csr_array:
        """The rows' functions, by row and node."""
        circuit = self._circuit
        scale = sparse.diags_array(1 / circuit.end_rating_mva[self._ends])
        parts = scale @ end_admittance[self._ends], sparse.eye_array(circuit.nodes)
        return sparse.csr_array(sparse.vstack([*parts, admittance[circuit.supplies]]))

    def _alike_voltages(self) -> Ints:
        circuit = self._circuit
        a, b = circuit.end_node.reshape(2, -1)
        low, high = circuit.min_vm_pu, circuit.max_vm_pu
        return np.array([a, b])[:, (a != b) & (low[a] == low[b]) & (high[a] == high[b])]

    def _alike_loadings(self) -> Ints:
        """The ends of a branch; and a branch and the one that feeds it, if rated the same."""
        circuit, half = self._circuit, len(self._circuit.end_node) // 2
        row = np.full(2 * half, -1)
        row[self._ends] = np.arange(len(self._ends))
        row[half:] = np.where(row[half:] < 0, row[:half], row[half:])
        graph, node, rating = abs(circuit.admittance), circuit.end_node, circuit.end_rating_mva
        depth = dijkstra(graph, False, circuit.supplies, unweighted=True, min_only=True)[node]
        far_depth = np.roll(depth, half)
        feeding = np.full(circuit.nodes, -1)  # by node: the end through which it is fed
        feeding[node[depth > far_depth]] = np.flatnonzero(depth > far_depth)
        is_fed = (depth < far_depth) & (feeding[node] >= 0) & (rating[feeding[node]] == rating)
        pairs = np.hstack([row.reshape(2, -1), np.array([row, row[feeding[node]]])[:, is_fed]])
        return np.asarray(pairs[:, (pairs[0] != pairs[1]) & (pairs.min(axis=0) >= 0)])


def _repeats(circuit: Circuit) -> Bools:
    """The second end of a branch that carries the same current as its first, at the same rating."""
    half = len(circuit.end_node) // 2
    first, second = circuit.end_admittance[:half], circuit.end_admittance[half:]
    is_same = np.asarray(abs(first + second).sum(axis=1)).ravel() == 0
    is_same &= circuit.end_rating_mva[:half] == circuit.end_rating_mva[half:]
    return np.concatenate([np.zeros(half, bool), is_same])
