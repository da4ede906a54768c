"""A circuit's limits by phase, and the matrix that measures them."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ..limits import Bounds, Limits
from ..network import Complexes
from .circuit import Circuit
from .slopes import Meter


class Rules(NamedTuple):
    """The limits, and whether voltages are to ground or to each phase's `Circuit.reference`."""

    voltage_limits_pu: tuple[float, float]
    max_loading_percent: float
    voltages_to_ground: bool


class Rows:
    """The meter gives, from the volts by node: the amperes into every conductor of the branches
    and then of the sources, and then the volts at each node. Each row watches one of these.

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
        rules: Rules,
    ) -> None:
        self._circuit, branches = circuit, circuit.branches
        elements = [*branches, *circuit.sources]
        sizes = np.array([each.nodes.size for each in elements])
        self._first_entry = np.append(0, np.cumsum(sizes**2))
        self._position = {each.name: k for k, each in enumerate(branches)}
        self.conductor_node: Ints = np.concatenate([each.nodes.ravel() for each in elements])
        self.conductor_branch: Ints = np.repeat(np.arange(len(branches)), sizes[: len(branches)])
        nodes, conductors = len(is_live), len(self.conductor_node)
        columns = [
            each.nodes.reshape(1, -1).repeat(each.nodes.size, 0).ravel() for each in elements
        ]
        values = [each.admittance.ravel() * (each.name not in out_of_service) for each in elements]
        self._out = set(out_of_service)
        self.first_source = len(self.conductor_branch)

        rating_a = np.concatenate([each.rating_a for each in branches])
        loaded = np.flatnonzero(np.isfinite(rating_a))
        phases = np.flatnonzero(circuit.is_phase & is_live)
        fed = self.first_source + np.flatnonzero(self.conductor_node[self.first_source :] > 0)
        self.watched: Ints = np.r_[loaded, conductors + phases, fed]
        self.node: Ints = np.r_[self.conductor_node[loaded], phases, self.conductor_node[fed]]
        other = circuit.reference * (not rules.voltages_to_ground)
        base_v = circuit.base_v * np.where(circuit.is_phase[other], 3**0.5, 1.0)
        self.scale: Floats = np.r_[
            1 / rating_a[loaded], 1 / base_v[phases], np.full(len(fed), 1e-6)
        ]
        counts = len(loaded), len(phases), len(fed)
        first, second, end = np.cumsum(counts).tolist()
        ends = np.column_stack([np.arange(nodes), other])
        is_end = np.column_stack([np.ones(nodes, bool), other > 0])
        self.meter = Meter(
            np.append(0, np.cumsum(np.append(np.repeat(sizes, sizes), is_end.sum(axis=1)))),
            np.concatenate([*columns, ends[is_end]]),
            np.concatenate([*values, (is_end * [1.0, -1.0])[is_end]]),
            self.watched,
            self.scale,
            self.node,
            second,
        )
        branch, bus = self.conductor_branch[loaded], circuit.node_bus[self.node[first:]]
        low, high = rules.voltage_limits_pu
        self.limits = Limits(
            Bounds(
                np.repeat([-np.inf, low, -np.inf], counts),
                np.repeat([rules.max_loading_percent / 100, high, np.inf], counts),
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

    def with_admittances(self, changed: dict[str, Complexes]) -> Meter:
        """The meter, with these admittances for the branches of these names."""
        data = self.meter.value.copy()
        for name, admittance in changed.items():
            if (k := self._position.get(name)) is not None and name not in self._out:
                data[self._first_entry[k] : self._first_entry[k + 1]] = admittance.ravel()
        return self.meter._replace(value=data)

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
