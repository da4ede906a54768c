"""OpenDSS with a charger at each point: sets the powers and the taps, and solves."""

from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ...common.arrays import Bools, Floats
from ..network import Complexes
from .circuit import Circuit
from .devices import Connection, Device, powers_kva
from .model import NUMBER_NODES, Batch, Model
from .script.tokens import quoted

TOLERANCE, ROUGH_TOLERANCE = 1e-8, 1e-6  # rounding keeps some circuits from the first
SEARCH_TOLERANCE = 1e-5  # while taps look for their place; OpenDSS's default is 1e-4
TRACE_KW = 1e-6
REUSE_PATTERN = 2  # when a tap moves, the matrix is not built anew

How = Literal["free", "held", "rough"]  # the last only finds where the controls go


class Positions(NamedTuple):
    """Where the circuit's own controls have put things."""

    taps: tuple[float, ...]
    capacitors: tuple[tuple[bool, tuple[int, ...]], ...]  # whether it is open, and its steps

    def numbers(self) -> Floats:
        """The taps, and then how many steps of each capacitor are closed."""
        steps = [0 if is_open else sum(states) for is_open, states in self.capacitors]
        return np.array([*self.taps, *steps], float)


class Powers(NamedTuple):
    """In kW and kvar. Loads come before chargers."""

    load_kva: Complexes
    generator_kva: Complexes
    panel_kw: Floats
    store_kw: Floats


class Solver:
    """`saved` has the positions in which the script leaves its controls."""

    def __init__(
        self, circuit: Circuit, chargers: Sequence[Connection], out_of_service: Collection[str]
    ) -> None:
        self.model = model = Model(circuit.statements)
        is_live = circuit.live_nodes(out_of_service)
        devices, first = circuit.devices, model.circuit.Loads.Count + 1
        # A charger draws its power at any voltage, where a plain load turns into an impedance.
        model.run(
            *(
                f"new load.gridlane~charger~{k} phases={len(each.legs)} bus1={quoted(each.bus)} "
                f"conn={'delta' if each.is_delta else 'wye'} kv={each.kv} kw=0 kvar=0 model=1 "
                "vlowpu=0 vminpu=0 vmaxpu=100"
                for k, each in enumerate(chargers)
            ),
            "set loadmult=1",
        )
        for branch in circuit.branches:
            if branch.name in out_of_service:
                ends = range(1, len(branch.nodes) + 1)
                model.run(*(f"open {quoted(branch.name)} {end}" for end in ends))
        self._tapped = [name for name, _, _ in circuit.regulated]
        self._windings = [(number, winding) for _, number, winding in circuit.regulated]
        self._capacitors = circuit.switched
        self.saved = self._positions = self._read_positions()
        self.has_controls = any(self.saved)

        # OpenDSS keeps each load in its matrix as an admittance, and iterates on the rest. Where
        # the matrix can do without, a load that is no impedance converges twice as fast left out.
        plain = [each.number for each in devices.loads if _may_leave_matrix(circuit, each, is_live)]
        for name in ("kw", "kvar"):
            Batch(model, "load", plain, name).set(np.full(len(plain), TRACE_KW))
        model.solution.BuildYMatrix(2, True)  # the whole matrix, with new arrays
        model.solve(ROUGH_TOLERANCE, hold=True)
        if list(model.circuit.YNodeOrder) != circuit.node_names:
            # An inverter control has a bus of its own, until it first acts.
            model.solve(SEARCH_TOLERANCE)
            model.run(NUMBER_NODES)
            model.solve(SEARCH_TOLERANCE)
            self._positions = self._read_positions()
        model.matrix.SolverOptions = REUSE_PATTERN
        if list(model.circuit.YNodeOrder) != circuit.node_names:
            raise RuntimeError("OpenDSS has numbered the nodes anew.")
        loads = [*(each.number for each in devices.loads), *range(first, first + len(chargers))]
        generators = [each.number for each in devices.generators]
        self._pairs = [
            [Batch(model, kind, numbers, name, rebuilds=kind != "load") for name in ("kw", "kvar")]
            for kind, numbers in (("load", loads), ("generator", generators))
        ]
        self._panels = Batch(model, "pvsystem", [p.number for p in devices.panels], "irradiance")
        self._panel_kw = np.array([each.kw_per_unit for each in devices.panels])
        self._acts = np.flatnonzero(powers_kva(devices.stores)[0])
        self._stores = Batch(model, "storage", [devices.stores[k].number for k in self._acts], "kw")
        makers = {"generator": devices.generators, "pvsystem": devices.panels}
        makers["storage"] = devices.stores
        self._makers = [f"{kind}.{each.name}" for kind, rows in makers.items() for each in rows]
        self._powers: Powers | None = None

    def solve(
        self, powers: Powers, positions: Positions, start: Complexes, how: How
    ) -> tuple[bool, Complexes, Positions]:
        """Whether it converges, the volts by node, and where the controls end."""
        model = self.model
        self._set(powers, positions)
        model.voltage()[:] = start
        acts = how != "held" and self.has_controls
        converged = not acts or model.solve(SEARCH_TOLERANCE)
        if converged and how != "rough":
            converged = model.solve(TOLERANCE, hold=how == "held") or (
                bool(np.isfinite(model.voltage()).all())
                and model.solve(ROUGH_TOLERANCE, hold=how == "held")
            )
        if acts:
            self._positions = self._read_positions()
        return converged, model.voltage().copy(), self._positions

    def made_kw(self) -> float:
        """What generators and stores gave in the last solution."""
        total_kw = 0.0
        for name in self._makers:
            self.model.circuit.SetActiveElement(name)
            total_kw -= self.model.element.TotalPowers[0]
        return total_kw

    def admittances(self) -> dict[str, Complexes]:
        """By name, of the transformers whose taps move, as they stood in the last solution."""
        found = {}
        for name in self._tapped:
            self.model.circuit.SetActiveElement(name)
            found[name] = self.model.admittance()
        return found

    def restore(self, powers: Powers, positions: Positions) -> None:
        """Put the elements back as they were for an earlier flow."""
        if powers is not self._powers or positions != self._positions:
            self._set(powers, positions)
            if self.model.matrix.SystemYChanged or self._has_moved:
                self.model.solution.BuildYMatrix(2, False)
            self.model.matrix.LoadsNeedUpdating = True

    def _set(self, powers: Powers, positions: Positions) -> None:
        for (active, reactive), kva in zip(self._pairs, powers[:2], strict=True):
            # Setting kW keeps the power factor, and so moves the kvar.
            reactive.set(kva.imag, always=active.set(kva.real))
        self._panels.set(powers.panel_kw / self._panel_kw)
        self._stores.set(-powers.store_kw[self._acts])
        self._powers, self._has_moved = powers, positions != self._positions
        if self._has_moved:
            self._move(positions)

    def _move(self, positions: Positions) -> None:
        circuit, now = self.model.circuit, self._positions
        transformers, capacitors = circuit.Transformers, circuit.Capacitors
        for (number, winding), tap, was in zip(
            self._windings, positions.taps, now.taps, strict=True
        ):
            if tap != was:
                transformers.idx, transformers.Wdg = number, winding
                transformers.Tap = tap
        for name, state, had in zip(self._capacitors, positions[1], now[1], strict=True):
            if state != had:
                capacitors.Name = name
                (self.model.element.Open if state[0] else self.model.element.Close)(1, 0)
                capacitors.States = list(state[1])
        self._positions = positions

    def _read_positions(self) -> Positions:
        circuit, taps, states = self.model.circuit, [], []
        transformers, capacitors = circuit.Transformers, circuit.Capacitors
        for number, winding in self._windings:
            transformers.idx, transformers.Wdg = number, winding
            taps.append(round(transformers.Tap, 12))
        for name in self._capacitors:
            capacitors.Name = name
            states.append((self.model.element.IsOpen(1, 0), tuple(capacitors.States.tolist())))
        return Positions(tuple(taps), tuple(states))


def _may_leave_matrix(circuit: Circuit, load: Device, is_live: Bools) -> bool:
    """Not if it may be all that holds a node: a neutral, or one that is dead or ungrounded."""
    nodes = load.connection.legs[load.connection.legs > 0]
    is_held = (
        is_live[nodes] & circuit.is_phase[nodes] & circuit.is_grounded[circuit.node_bus[nodes]]
    )
    return not load.is_impedance and bool(is_held.all())
