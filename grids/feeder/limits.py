"""The limits of a circuit as one list: branch ends, then voltages, then the supplies' import."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..common.arrays import Bools, Floats, Ints
from .circuit import Circuit
from .power_flow import Complexes

TOLERANCE = 1e-6


class Limits:
    """Each limit holds a value between `low` and `high`: a loading share, a pu or MW."""

    def __init__(
        self, circuit: Circuit, branch_names: Sequence[str], bus_names: Sequence[str]
    ) -> None:
        self._circuit = circuit
        rated = np.flatnonzero(np.isfinite(circuit.end_rating_mva) & ~_is_repeat(circuit))
        scale = sparse.diags_array(1 / circuit.end_rating_mva[rated])
        self.loading = sparse.csr_array(scale @ circuit.end_admittance[rated])
        self.supply = sparse.csr_array(circuit.admittance[circuit.supplies])
        self.ends = slice(0, len(rated))
        self.voltages = slice(len(rated), len(rated) + circuit.nodes)
        self.imports = slice(self.voltages.stop, None)
        self.low = np.concatenate(
            [np.full(len(rated), -np.inf), circuit.min_vm_pu, circuit.min_import_mw]
        )
        self.high = np.concatenate(
            [circuit.end_limit[rated], circuit.max_vm_pu, circuit.max_import_mw]
        )

        node_name = dict(zip(circuit.bus_node[::-1].tolist(), bus_names[::-1], strict=True))
        self._names = [
            *(branch_names[k] for k in circuit.end_branch[rated]),
            *(f"voltage at bus {node_name.get(node)}" for node in range(circuit.nodes)),
            *(f"supply at bus {node_name[node]}" for node in circuit.supplies),
        ]

    def values(self, voltage: Complexes, demand_mva: Complexes) -> Floats:
        at = self._circuit.supplies
        import_mva = voltage[at] * np.conj(self.supply @ voltage) + demand_mva[at]
        return np.concatenate([np.abs(self.loading @ voltage), np.abs(voltage), import_mva.real])

    def excess(self, values: Floats) -> Floats:
        """How far each value lies past its limit. Negative inside it."""
        return np.asarray(np.maximum(values - self.high, self.low - values))

    def slope(self, voltage: Complexes, weight: Floats) -> Complexes:
        """The weighted sum of the values changes by Re(slope · dV)."""
        current = self.loading @ voltage
        direction = np.conj(current) / np.maximum(np.abs(current), 1e-300)
        supply_voltage = np.conj(voltage[self._circuit.supplies])
        return np.asarray(
            (weight[self.ends] * direction) @ self.loading
            + weight[self.voltages] * np.conj(voltage) / np.abs(voltage)
            + (weight[self.imports] * supply_voltage) @ self.supply
        )

    def names(self, size: Floats, above: float) -> tuple[str, ...]:
        """The elements whose `size` is above a threshold, the largest first."""
        rows: Ints = np.flatnonzero(size > above)
        return tuple(dict.fromkeys(self._names[k] for k in rows[np.argsort(-size[rows])]))


def _is_repeat(circuit: Circuit) -> Bools:
    """The second end of a branch that carries the same current as its first, at the same rating."""
    half = len(circuit.end_node) // 2
    first, second = circuit.end_admittance[:half], circuit.end_admittance[half:]
    is_same = np.asarray(abs(first + second).sum(axis=1)).ravel() == 0
    is_same &= circuit.end_rating_mva[:half] == circuit.end_rating_mva[half:]
    return np.concatenate([np.zeros(half, bool), is_same])
