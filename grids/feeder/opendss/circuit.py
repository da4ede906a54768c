"""What a script's circuit is made of, read once from OpenDSS."""

from collections.abc import Collection
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...common.arrays import Bools, Floats, Ints
from ...common.errors import InputError, counted
from ..network import Complexes
from .bases import bases_kv, fitted_kv, rated_levels
from .branches import Branch, read_branch
from .devices import Devices
from .model import Model
from .script.draft import Script, Statement
from .script.tokens import quoted

NEUTRAL_PU = 0.25  # a live node below this, under load, is no phase


class Circuit:
    """Nodes are OpenDSS's, with the ground as node 0. Buses go by their position.

    Attributes:
        statements: The script's, with voltage bases if it lacks them.
        node_bus: By node; -1 for the ground.
        node_number: By node: the 2 of 632.2.
        base_v: By node, from phase to ground.
        voltage: By node, at the script's own loads.
        reference: By node of a phase, where a load on it returns its current: its bus's neutral
            conductor, or else the ground, or with no grounding the bus's next phase.
        is_timed: Whether a capacitor's control reads the clock.
        source_a: By conductor of the sources, the current that they would give to a short circuit.
    """

    def __init__(self, script: Script) -> None:
        self.script, self.statements = script, list(script.statements)
        self.notes = list(script.notes)
        model = Model(self.statements)
        self._settle(model)
        circuit = model.circuit
        self.bus_names: list[str] = list(circuit.AllBusNames)
        self.node_names: list[str] = list(circuit.YNodeOrder)
        position = {name.upper(): k for k, name in enumerate(self.bus_names)}
        places = [name.rpartition(".") for name in self.node_names]
        self.node_bus: Ints = np.array([-1, *(position[bus.upper()] for bus, _, _ in places)])
        self.node_number: Ints = np.array([0, *(int(number) for _, _, number in places)])
        self.voltage: Complexes = model.voltage().copy()
        self.voltage_limits_pu = circuit.Settings.NormVminpu, circuit.Settings.NormVmaxpu

        self.regulated = sorted(set(model.regulated()))
        self.switched = sorted({each.Capacitor for each in circuit.CapControls})
        kinds = {model.text("type").lower() for _ in model.each("capcontrol")}
        self.is_timed = not kinds.isdisjoint({"time", "follow"})

        self.sources: list[Branch] = []
        given_a = []
        for _ in model.each("vsource"):
            self.sources.append(source := read_branch(model))
            taken_a = np.asarray(model.element.Currents).view(complex)
            given_a.append(source.admittance @ self.voltage[source.nodes.ravel()] - taken_a)
        if not self.sources:
            raise InputError(f"{script.path} has no source that is enabled.")
        self.source_a: Complexes = np.concatenate(given_a)
        elements = [read_branch(model) for _ in circuit.PDElements]
        self.branches = [each for each in elements if self._is_series(each)]
        if not self.branches:
            raise InputError(f"{script.path} has no line or transformer in service.")
        self.ends: Ints = np.array([self._buses(each)[:2] for each in self.branches])
        self.supplies: Ints = np.unique([self._buses(each)[0] for each in self.sources])
        self.devices = Devices(model, script.mode, self.notes)
        self.is_live = self.live_nodes()
        self.is_grounded = self._grounded(elements)
        self._faults = [model.element.Name for _ in model.each("fault")]
        self.base_kv = self._bases(model)
        bus_v = np.where(self.base_kv > 0, 1e3 * self.base_kv, 1)
        self.base_v: Floats = np.append(bus_v, 1)[self.node_bus]
        # With no grounding, a phase may float to any voltage, and 0 too.
        floats = ~self.is_grounded[self.node_bus] & (self.node_number <= 3)
        is_high = np.abs(self.voltage) > NEUTRAL_PU * self.base_v
        self.is_phase: Bools = self.is_live & (is_high | floats)
        self.reference = self._references()
        self._tell(model)

    def phase_nodes(self) -> Ints:
        """In order of bus and number."""
        nodes = np.flatnonzero(self.is_phase)
        return nodes[np.lexsort((self.node_number[nodes], self.node_bus[nodes]))]

    def live_nodes(self, out_of_service: Collection[str] = ()) -> Bools:
        """By node: whether a closed path leads to a source."""
        is_in = np.array([each.name not in out_of_service for each in self.branches])
        first, second, branch = self._joins
        is_kept = is_in[branch] & (first > 0) & (second > 0)
        part = parts(first[is_kept], second[is_kept], len(self.node_bus))
        fed = np.concatenate([each.nodes[0] for each in self.sources])
        return np.isin(part, part[fed[fed > 0]])

    def bus_graph(self) -> sparse.csr_array:
        """Buses that a closed branch joins."""
        first, second = self.node_bus[self._joins[:2]]
        is_kept, count = (first >= 0) & (second >= 0) & (first != second), len(self.bus_names)
        pairs = first[is_kept], second[is_kept]
        graph = sparse.csr_array((np.ones(len(pairs[0])), pairs), (count, count))
        return sparse.csr_array(graph + graph.T)

    @cached_property
    def _joins(self) -> Ints:
        """Three rows: two nodes, and the branch that joins them."""
        pairs = [each.joins() for each in self.branches]
        branch = np.repeat(np.arange(len(pairs)), [each.shape[1] for each in pairs])
        return np.vstack([np.hstack(pairs), branch])

    def _settle(self, model: Model) -> None:
        """Solve it once, with voltage bases."""
        try:
            if not (bases := bases_kv(model)).all():
                added = ["calcvoltagebases"]
                if not bases.any() and not any(
                    each.text.startswith("set voltagebases") for each in self.statements
                ):
                    levels = rated_levels(model)
                    added.insert(0, f"set voltagebases=[{levels}]")
                    self.notes.append(
                        f"The script sets no voltage bases, so its ratings serve: {levels} kV."
                    )
                model.run(*added)
                self.statements += [Statement(text, str(self.script.path)) for text in added]
            if not model.solve(1e-4):
                model.solution.SolveDirect()
        except model.failure as error:
            cause = " ".join(str(error.args[1]).split())
            raise InputError(f"{self.script.path}: OpenDSS says: {cause}") from None
        if not np.isfinite(model.voltage()).all():
            raise InputError(f"{self.script.path}: OpenDSS finds no power flow for the circuit.")

    def _bases(self, model: Model) -> Floats:
        given_kv, bus_kv = bases_kv(model), np.zeros(len(self.bus_names))
        live = np.flatnonzero(self.is_live & self.is_grounded[self.node_bus])
        np.maximum.at(bus_kv, self.node_bus[live], np.abs(self.voltage[live]) / 1000)
        base_kv = fitted_kv(model, given_kv, bus_kv)
        if changed := np.flatnonzero(base_kv != given_kv).tolist():
            first, where = changed[0], str(self.script.path)
            self.notes.append(
                f"The script's voltage bases do not fit {counted(len(changed), 'bus', 'buses')}, "
                f"so their ratings serve. Bus {self.bus_names[first]} has "
                f"{3**0.5 * base_kv[first]:.4g} kV between phases, not "
                f"{3**0.5 * given_kv[first]:.4g}."
            )
            self.statements += [
                Statement(f"setkvbase bus={quoted(self.bus_names[k])} kvln={base_kv[k]}", where)
                for k in changed
            ]
        return base_kv

    def _references(self) -> Ints:
        # A star point that no line or load reaches is no neutral conductor.
        used = [each.nodes.ravel() for each in self.branches if each.table == "line"]
        used += [each.connection.legs.ravel() for each in self.devices.loads]
        neutrals = np.unique(np.concatenate([np.zeros(0, np.int64), *used]))
        neutrals = neutrals[self.is_live[neutrals] & ~self.is_phase[neutrals]]
        neutral = np.zeros(len(self.bus_names), np.int64)
        neutral[self.node_bus[neutrals[::-1]]] = neutrals[::-1]
        nodes = self.phase_nodes()
        bus, after = self.node_bus[nodes], np.roll(nodes, -1)
        after = np.where(self.node_bus[after] == bus, after, nodes[np.searchsorted(bus, bus)])
        other = np.where(self.is_grounded[bus] | (after == nodes), 0, after)
        reference = np.zeros(len(self.node_bus), np.int64)
        reference[nodes] = np.where(neutral[bus] > 0, neutral[bus], other)
        return reference

    def _buses(self, branch: Branch) -> list[int]:
        """By terminal; -1 for one that is all ground."""
        return list(self.node_bus[branch.nodes.max(axis=1)].tolist())

    def _is_series(self, element: Branch) -> bool:
        buses = self._buses(element)
        return (
            len(buses) > 1
            and min(buses[:2]) >= 0
            and (buses[0] != buses[1] or element.table != "impedance")
        )

    def _grounded(self, elements: list[Branch]) -> Bools:
        """By bus: whether a load can return its current through the ground."""
        is_line = np.array([each.table != "trafo" for each in self.branches])
        first, second = self.ends[is_line].T
        part = parts(first, second, len(self.bus_names))
        ties = [
            each.grounded_nodes()
            for each in (*self.sources, *elements)
            if each.table != "line" and not each.name.lower().startswith("capacitor.")
        ]
        nodes = np.concatenate(ties)
        return np.isin(part, part[self.node_bus[nodes[nodes > 0]]])

    def _tell(self, model: Model) -> None:
        notes = self.notes
        if model.guards:
            notes.append(
                f"{counted(model.guards, 'fuse, relay or recloser', 'fuses, relays and reclosers')}"
                " stay as the script leaves them: an overload is reported, and trips nothing."
            )
        if model.idle_controls:
            notes.append(f"Left out, with no inverter to act on: {', '.join(model.idle_controls)}.")
        if self.is_timed:
            notes.append(
                "Capacitor controls of the type Time or Follow see the time of day at the end of "
                "each step, as in OpenDSS. Only the first day of a control's signal counts."
            )
        if turning := sum(
            any(model.text(key).lower().startswith("y") for key in ("reversible", "cogen"))
            for _ in model.each("regcontrol")
        ):
            notes.append(
                f"OpenDSS keeps the direction of {counted(turning, 'reversible regulator')} from "
                "one power flow to the next. Where the power through one reverses, its tap may "
                "depend on what was solved before."
            )
        usual = sum(each.table == "line" and each.rating_a[0] == 400 for each in self.branches)
        if usual:
            notes.append(
                f"OpenDSS's default rating of 400 A holds for {counted(usual, 'line')}. Give "
                "NormAmps where that is not meant."
            )
        if dead := len(self.bus_names) - len(np.unique(self.node_bus[self.is_live])):
            notes.append(f"No closed path leads to {counted(dead, 'bus', 'buses')}.")
        if self._faults:
            notes.append(
                f"The script leaves {self._faults[0]} enabled. Remove it, unless the study is to "
                "be of the circuit with that fault."
            )


def parts(first: Ints, second: Ints, count: int) -> Ints:
    """By node, the connected part that it is in, where these pairs are joined."""
    graph = sparse.csr_array((np.ones(len(first)), (first, second)), (count, count))
    return np.asarray(connected_components(graph, directed=False)[1])
