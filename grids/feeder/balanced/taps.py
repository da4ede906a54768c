"""Tap changers that hold a voltage in a band, by the rules of pandapower's tap controllers.

A tap is an ideal transformer at one end of its branch. So moving it scales a few admittances.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import sparse

from ...common.arrays import Bools, Floats, Ints
from ..elements import column
from ..network import Complexes
from .circuit import Circuit
from .power_flow import Equations

MAX_MOVES = 60
NEAR_SET_PU = 1e-7  # a continuous tap's band may have no width
COLUMNS = ["trafo", "bus", "vm_lower_pu", "vm_upper_pu", "continuous"]


class Taps:
    """Those of the table `net["tap_control"]` that are live. Each step starts them where saved.

    An *entry* is one of the admittances of the branches' ends that a tap scales.

    Attributes:
        trafo: By tap, its transformer's index.
        saved: By tap, its position in the net.
        node: By tap, the node that it controls.
        entry_end: By entry, its branch end, in rising order.
        entry_node: By entry, the node whose voltage it multiplies.
        entry_is_nodal: By entry, whether it is also part of the nodes' admittances.
    """

    def __init__(self, circuit: Circuit) -> None:
        self._circuit, net, branches = circuit, circuit.net, circuit.branches
        table = net.get("tap_control", pd.DataFrame(columns=COLUMNS)).drop_duplicates("trafo")
        of_trafo = np.flatnonzero(branches["is_transformer"])
        branch = of_trafo[net.trafo.index.get_indexer(table["trafo"])]
        is_live = np.isin(branch, circuit.end_branch) & (circuit.node_of(table["bus"]) >= 0)
        table, branch = table[is_live], branch[is_live]
        rows = net.trafo.loc[table["trafo"]]
        self.trafo, self.node = rows.index, circuit.node_of(table["bus"])
        self._lower, self._upper = (table[name].to_numpy(float) for name in COLUMNS[2:4])
        self._is_continuous = table["continuous"].to_numpy(bool)
        self._lower = self._lower - NEAR_SET_PU * self._is_continuous
        self._upper = self._upper + NEAR_SET_PU * self._is_continuous

        self._neutral, self._min, self._max, percent, degree = (
            column(rows, f"tap_{name}", 0).to_numpy()
            for name in ("neutral", "min", "max", "step_percent", "step_degree")
        )
        self.saved: Floats = column(rows, "tap_pos", np.nan).to_numpy()
        self.saved = np.where(np.isnan(self.saved), self._neutral, self.saved)
        self._step = percent / 100 * np.exp(1j * np.radians(degree))
        on_lv = (rows.reindex(columns=["tap_side"])["tap_side"] == "lv").to_numpy()
        controls_hv = table["bus"].to_numpy() == rows["hv_bus"].to_numpy()
        self._up = np.sign(self._step.real) * np.where(on_lv != controls_hv, 1, -1)
        kv = net.bus["vn_kv"]
        nominal = rows["vn_lv_kv"] / rows["vn_hv_kv"] * kv[rows["hv_bus"]].to_numpy()
        nominal = nominal.to_numpy(float) / kv[rows["lv_bus"]].to_numpy(float)
        self._pu_per_position = np.maximum(np.abs(self._step) * nominal, 1e-12)
        self._find_entries(branch, on_lv)

    def __len__(self) -> int:
        return len(self.saved)

    def settle(self, steps: int, controlled_pu: Callable[[Ints, Floats], Floats]) -> Floats:
        """By step and tap: where it comes to rest.

        Args:
            steps: How many there are.
            controlled_pu: Solves some steps at their positions, and gives the voltages that the
                taps control, or NaN. Its last call for a step is at the positions returned.
        """
        position = np.tile(self.saved, (steps, 1))
        before, moving = position * np.nan, np.arange(steps)
        for moves in range(MAX_MOVES + 1):
            now = position[moving]
            moved = self._moved(now, controlled_pu(moving, now))
            # A band that is narrower than a step would have its tap hunt for ever.
            goes_on = (moved != now).any(axis=1) & (moved != before[moving]).any(axis=1)
            moving = moving[goes_on]
            if not len(moving) or moves == MAX_MOVES:
                break
            before[moving], position[moving] = now[goes_on], moved[goes_on]
        return position

    def changes(self, position: Floats) -> Complexes:
        """By entry, along the last axis: what these positions add to it."""
        ratio = 1 + (position - self._neutral) * self._step
        ratio = (ratio / (1 + (self.saved - self._neutral) * self._step))[..., self._entry_tap]
        scale = np.where(self._at_tap, np.conj(ratio), 1) * np.where(self._to_tap, ratio, 1)
        return np.asarray(self._entry_value * (1 / scale - 1))

    def equations(self, position: Floats) -> Equations:
        """The circuit's, at these positions."""
        equations = self._circuit.equations
        admittance = equations.admittance.copy()
        np.add.at(admittance, self._triple, self.changes(position)[self.entry_is_nodal])
        return equations._replace(admittance=admittance)

    def end_admittance(self, position: Floats) -> sparse.csr_array:
        """The circuit's, at these positions."""
        matrix = self._circuit.end_admittance.copy()
        matrix.data[self._entry] += self.changes(position)
        return matrix

    def _moved(self, position: Floats, vm_pu: Floats) -> Floats:
        wanted = 1.0 * (vm_pu < self._lower) - (vm_pu > self._upper)
        to_middle = ((self._lower + self._upper) / 2 - vm_pu) / self._pu_per_position
        move = np.where(self._is_continuous & (wanted != 0), to_middle, wanted) * self._up
        low, high = np.minimum(self._min, position), np.maximum(self._max, position)
        return np.asarray(np.clip(position + move, low, high))

    def _find_entries(self, branch: Ints, on_lv: Bools) -> None:
        circuit, equations = self._circuit, self._circuit.equations
        half, matrix = len(circuit.end_node) // 2, circuit.end_admittance
        tap_node = circuit.end_node[
            np.searchsorted(circuit.end_branch[:half], branch) + half * on_lv
        ]
        tap_of = np.full(len(circuit.branches), -1)
        tap_of[branch] = np.arange(len(branch))
        end = np.repeat(np.arange(2 * half), np.diff(matrix.indptr))
        self._entry = np.flatnonzero(tap_of[circuit.end_element[end]] >= 0)
        self.entry_end: Ints = end[self._entry]
        self.entry_node: Ints = matrix.indices[self._entry].astype(np.int64)
        self.entry_is_nodal: Bools = (circuit.end_element == circuit.end_branch)[self.entry_end]
        self._entry_value = matrix.data[self._entry]
        self._entry_tap = tap_of[circuit.end_element[self.entry_end]]
        own = circuit.end_node[self.entry_end]
        self._at_tap = own == tap_node[self._entry_tap]
        self._to_tap = self.entry_node == tap_node[self._entry_tap]
        keys = equations.row * circuit.nodes + equations.column
        order = np.argsort(keys)
        wanted = (own * circuit.nodes + self.entry_node)[self.entry_is_nodal]
        self._triple = order[np.searchsorted(keys, wanted, sorter=order)]
