"""A circuit's limits by phase, and the matrix that measures them."""

from collections.abc import Collection

import numpy as np
from scipy import sparse

from ...common.arrays import Bools, Floats, Ints
from ..limits import Bounds, Limits
from ..network import Complexes
from .circuit import Circuit


class Rows:
    """The meter gives, from the volts by node: the amperes into every conductor of the branches
    and then of the sources, and then those volts themselves. Each row watches one of these.

    Attributes:
        watched: By row, its place among what the meter gives.
        scale: By row, what turns that into its value.
        node: By row, the node that it is at.
        conductor_node: By conductor of the branches and the sources.
        conductor_branch: By conductor of the branches.
    """

    def __init__(
        self,
        circuit: Circuit,
        is_live: Bools,
        out_of_service: Collection[str],
        voltage_limits_pu: tuple[float, float],
        max_loading_percent: float,
    ) -> None:
        self._circuit, branches = circuit, circuit.branches
        elements = [*branches, *circuit.sources]
        sizes = np.array([each.nodes.size for each in elements])
        self._first_entry = np.append(0, np.cumsum(sizes**2))
        self._position = {each.name: k for k, each in enumerate(branches)}
        self.conductor_node: Ints = np.concatenate([each.nodes.ravel() for each in elements])
        self.conductor_branch: Ints = np.repeat(np.arange(len(branches)), sizes[: len(branches)])
        nodes, conductors = len(is_live), len(self.conductor_node)
        columns = [np.tile(each.nodes.ravel(), each.nodes.size) for each in elements]
        values = [each.admittance.ravel() * (each.name not in out_of_service) for each in elements]
        self._out = set(out_of_service)
        self.meter = sparse.csr_array(
            (
                np.concatenate([*values, np.ones(nodes)]),
                np.concatenate([*columns, np.arange(nodes)]),
                np.append(0, np.cumsum(np.append(np.repeat(sizes, sizes), np.ones(nodes, int)))),
            ),
            (conductors + nodes, nodes),
        )
        self.sources = slice(len(self.conductor_branch), conductors)

        rating_a = np.concatenate([each.rating_a for each in branches])
        loaded = np.flatnonzero(np.isfinite(rating_a))
        phases = np.flatnonzero(circuit.is_phase & is_live)
        fed = self.sources.start + np.flatnonzero(self.conductor_node[self.sources] > 0)
        self.watched: Ints = np.r_[loaded, conductors + phases, fed]
        self.node: Ints = np.r_[self.conductor_node[loaded], phases, self.conductor_node[fed]]
        self.scale: Floats = np.r_[
            1 / rating_a[loaded], 1 / circuit.base_v[phases], np.full(len(fed), 1e-6)
        ]
        counts = len(loaded), len(phases), len(fed)
        first, second, end = np.cumsum(counts).tolist()
        branch, bus = self.conductor_branch[loaded], circuit.node_bus[self.node[first:]]
        low, high = voltage_limits_pu
        self.limits = Limits(
            Bounds(
                np.repeat([-np.inf, low, -np.inf], counts),
                np.repeat([max_loading_percent / 100, high, np.inf], counts),
            ),
            loadings=slice(0, first),
            voltages=slice(first, second),
            imports=slice(second, end),
            element=np.r_[branch, bus],
            names=[
                *(branches[k].name for k in branch),
                *(f"voltage at bus {circuit.bus_names[k]}" for k in bus[: len(phases)]),
                *(f"supply at bus {circuit.bus_names[k]}" for k in bus[len(phases) :]),
            ],
            alike=np.hstack([self._in_series(loaded, rating_a), self._alike(phases, first)]),
        )

    def with_admittances(self, changed: dict[str, Complexes]) -> sparse.csr_array:
        """The meter, with these admittances for the branches of these names."""
        meter = self.meter
        data = meter.data.copy()
        for name, admittance in changed.items():
            if (k := self._position.get(name)) is not None and name not in self._out:
                data[self._first_entry[k] : self._first_entry[k + 1]] = admittance.ravel()
        return sparse.csr_array((data, meter.indices, meter.indptr), meter.shape)

    def _in_series(self, loaded: Ints, rating_a: Floats) -> Ints:
        """The loadings of a line's conductor and of the one that feeds it, if rated the same."""
        branches = [self._circuit.branches[k] for k in self.conductor_branch[loaded]]
        rows = np.flatnonzero([each.table == "line" for each in branches])
        near = loaded[rows]
        far = near + np.array([branches[k].nodes.shape[1] for k in rows], np.int64)
        feeding = np.full(len(self._circuit.node_bus), -1)
        feeding[self.conductor_node[far]] = rows
        feeding[0] = -1
        before = feeding[self.conductor_node[near]]
        is_pair = (before >= 0) & (before != rows) & (rating_a[loaded[before]] == rating_a[near])
        return np.array([rows[is_pair], before[is_pair]])

    def _alike(self, phases: Ints, first_row: int) -> Ints:
        """The voltages at the ends of each conductor of a line."""
        row = np.full(len(self._circuit.node_bus), -1)
        row[phases] = first_row + np.arange(len(phases))
        lines = [each.nodes for each in self._circuit.branches if each.table == "line"]
        pairs = row[np.hstack([np.zeros((2, 0), np.int64), *lines])]
        return np.asarray(pairs[:, (pairs.min(axis=0) >= 0) & (pairs[0] != pairs[1])])
