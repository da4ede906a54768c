"""A circuit's lines, transformers and sources, by conductor."""

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Floats, Ints
from ..network import Complexes
from .model import Model

TABLES = {"line": "line", "transformer": "trafo", "autotrans": "trafo"}  # all else is an impedance
KM = (np.nan, 1.609344, 0.3048, 1.0, 1e-3, 0.3048e-3, 2.54e-5, 1e-5, 1e-6)  # by unit of length
OPEN_SIEMENS = 1e-9  # OpenDSS leaves less than this in an open conductor


@dataclass(frozen=True, eq=False)
class Branch:
    """Its conductors are in order of terminal.

    Attributes:
        nodes: By terminal and conductor. 0 is the ground.
        admittance: By conductor and conductor, in siemens.
        rating_a: By conductor. Infinite for those that are not watched.
        rating_kva: Of a transformer's first winding, by its nameplate.
    """

    name: str
    table: str
    nodes: Ints
    admittance: Complexes
    rating_a: Floats
    rating_kva: float = np.nan
    length_km: float = np.nan

    def heads(self) -> Ints:
        """By conductor, the node that names its phase: that at the first terminal."""
        first = self.nodes[0].tolist()
        if self.table == "trafo":
            first = [node or max(first) for node in first]
        return np.array(first * len(self.nodes))

    def joins(self) -> Ints:
        """The pairs of nodes between which it can carry power, as two rows."""
        nodes, width = self.nodes.ravel(), self.nodes.shape[1]
        if self.table == "trafo":
            first, second = np.nonzero(np.abs(self.admittance) > OPEN_SIEMENS)
        else:  # the phases of a line are coupled, but feed only themselves
            first = np.flatnonzero(np.abs(self.admittance.diagonal(width)) > OPEN_SIEMENS)
            second = first + width
        return np.array([nodes[first], nodes[second]])

    def grounded_nodes(self) -> Ints:
        """Those that a winding or a reactor ties to the ground."""
        nodes, size = self.nodes.ravel(), np.abs(self.admittance)
        terminal = np.arange(len(nodes)) // self.nodes.shape[1]
        is_tied = (size > 1e-3 * size.diagonal()[:, None]) & (nodes == 0)
        if self.table == "trafo":
            is_tied &= terminal[:, None] == terminal
        return np.asarray(nodes[is_tied.any(axis=1)])


def read_branch(model: Model) -> Branch:
    """The active element."""
    element = model.element
    name = element.Name
    kind = name.lower().partition(".")[0]
    nodes = np.asarray(element.NodeRef, np.int64).reshape(element.NumTerminals, -1)
    table, admittance = TABLES.get(kind, "impedance"), model.admittance()
    rating_a, rating_kva, length_km = np.full(nodes.shape, np.inf), np.nan, np.nan
    if table == "line":
        # As in OpenDSS's own reports. The far end differs only by the charging current.
        rating_a[0] = element.NormalAmps if element.NormalAmps > 0 else np.inf
        lines = model.circuit.Lines
        lines.Name = name.partition(".")[2]
        length_km = lines.Length * KM[lines.Units]
    elif table == "trafo":
        phases, kva, kv = element.NumPhases, model.numbers("kvas"), model.numbers("kvs")
        rated = np.divide(kva, kv) / (1 if phases == 1 else phases / 3**0.5)
        windings = 1 if kind == "autotrans" else len(nodes)
        rating_a[:windings, :phases], rating_kva = rated[:windings, None], kva[0]
    return Branch(name, table, nodes, admittance, rating_a.ravel(), rating_kva, length_km)
