"""A circuit as the tables by bus, load and branch that every feeder has."""

import re
from functools import cached_property
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu

from ...common.arrays import Floats, Ints
from .circuit import Circuit
from .devices import Device, powers_kva

PLAIN_NUMBER = re.compile(r"0|[1-9][0-9]{0,14}")
MOSTLY = 0.5  # of the buses need coordinates, for the others to be drawn beside them


class Outline:
    """The `Topology` of a circuit, with one node for each bus.

    A bus whose name is a number has that number, so that 632 and "632" are the same bus.
    """

    def __init__(self, circuit: Circuit) -> None:
        self._circuit, names, devices = circuit, circuit.bus_names, circuit.devices
        own = np.array([int(n) if PLAIN_NUMBER.fullmatch(n) else -1 for n in names], np.int64)
        self.bus_index: Ints = np.where(own < 0, own.max() + np.cumsum(own < 0), own)
        self.bus_node: Ints = np.full(len(names), -1)
        live = circuit.node_bus[circuit.is_live]
        self.bus_node[live] = live
        self.supplies, self.admittance = circuit.supplies, circuit.bus_graph()
        self.vn_kv: Floats = 3**0.5 * circuit.base_kv

        sgen = self._table([*devices.generators, *devices.panels])
        is_panel = np.arange(len(sgen)) >= len(devices.generators)
        least, held, most = np.reshape([each.kwh for each in devices.stores], (-1, 3)).T / 1000
        self.net = pp.pandapowerNet(
            {
                "bus": pd.DataFrame({"name": names, "vn_kv": self.vn_kv}, self.bus_index),
                "load": self._table(devices.loads),
                "sgen": sgen.assign(type=np.where(is_panel, "PV", ""), controllable=False),
                "gen": self._table([]),
                "storage": self._table(devices.stores).assign(
                    min_e_mwh=least, max_e_mwh=most, soc_percent=100 * held / np.maximum(most, 1e-9)
                ),
            }
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_factors"}

    def node_of(self, buses: ArrayLike) -> Ints:
        """-1 for a dead bus."""
        return np.asarray(self.bus_node[self.net.bus.index.get_indexer(buses)])

    def nearness(self, node: int) -> Floats:
        """By bus: how far its voltage moves, in pu, for a current on one phase of this one."""
        circuit = self._circuit
        current = np.zeros(len(circuit.node_bus), complex)
        current[np.argmax((circuit.node_bus == node) & circuit.is_phase)] = 1.0
        moved = np.append(0.0, np.abs(self._factors.solve(current[1:]))) / circuit.base_v
        nearness, phases = np.zeros(len(self.bus_node)), circuit.is_phase
        np.maximum.at(nearness, circuit.node_bus[phases], moved[phases])
        return nearness

    def branches(self) -> pd.DataFrame:
        """A line's `rating_mva` is that of all its phases, at their base voltage."""
        circuit, listed = self._circuit, self._circuit.branches
        first, second = circuit.ends.T
        is_transformer = np.array([each.table == "trafo" for each in listed])
        rating_a = np.where(is_transformer, np.inf, [each.rating_a[0] for each in listed])
        rating_ka = np.where(np.isinf(rating_a), np.nan, rating_a / 1000)
        phases = np.array([max(circuit.is_phase[each.nodes[0]].sum(), 1) for each in listed])
        line_mva = rating_ka * phases * circuit.base_kv[first]
        return pd.DataFrame(
            {
                "branch": [each.name for each in listed],
                "from_bus": self.bus_index[first],
                "to_bus": self.bus_index[second],
                "is_transformer": is_transformer,
                "rating_mva": np.where(
                    is_transformer, [each.rating_kva / 1000 for each in listed], line_mva
                ),
                "length_km": [each.length_km for each in listed],
                "kv": self.vn_kv[first],
                "rating_ka": rating_ka,
            }
        )

    def bus_xy(self) -> Floats:
        """A bus with no coordinates is drawn at the nearest one that has them."""
        given, names = self._circuit.script.coordinates, self._circuit.bus_names
        xy = np.array([given.get(name.lower(), (np.nan, np.nan)) for name in names])
        known = np.flatnonzero(np.isfinite(xy[:, 0]))
        if len(known) < MOSTLY * len(xy):
            return xy
        ends, count = self._circuit.ends.T, len(xy)
        graph = sparse.csr_matrix((np.ones(ends.shape[1]), tuple(ends)), (count, count))
        nearest = dijkstra(graph, False, known, True, unweighted=True, min_only=True)[2]
        return np.asarray(xy[np.where(nearest < 0, known[0], nearest)])

    @cached_property
    def _factors(self) -> Any:
        """Of the admittances with no load."""
        elements, size = (
            [*self._circuit.branches, *self._circuit.sources],
            len(self._circuit.base_v),
        )
        rows = np.concatenate([np.repeat(each.nodes, each.nodes.size) for each in elements])
        columns = np.concatenate(
            [np.tile(each.nodes.ravel(), each.nodes.size) for each in elements]
        )
        values = np.concatenate([each.admittance.ravel() for each in elements])
        matrix = sparse.csc_matrix((values, (rows, columns)), (size, size))
        return splu(sparse.csc_matrix(matrix[1:, 1:] + 1e-6 * sparse.eye(size - 1)))

    def _table(self, devices: list[Device]) -> pd.DataFrame:
        p_mw, q_mvar = powers_kva(devices) / 1000
        nodes = np.array([each.connection.legs.max() for each in devices], np.int64)
        return pd.DataFrame(
            {
                "name": pd.Series([each.name for each in devices], dtype=object),
                "bus": self.bus_index[self._circuit.node_bus[nodes]],
                "p_mw": p_mw,
                "q_mvar": q_mvar,
                "in_service": nodes > 0,
                "profile": pd.Series([each.shape_name for each in devices], dtype=object),
            }
        )
