"""OpenDSS with a charger at each point: sets the powers and the taps, and solves."""

from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ...common.arrays import Bools, Floats
from ..network import Complexes
from .circuit import Circuit
from .devices import Connection, Device
from .makers import Makers
from .mixing import Mixing
from .model import Batch, Model
from .script.tokens import quoted

TOLERANCE, ROUGH_TOLERANCE = 1e-8, 1e-6  # rounding keeps some circuits from the first
SEARCH_TOLERANCE = 1e-5  # while taps look for their place; OpenDSS's default is 1e-4
MANY_LOADS = 300  # with chargers. From here an iteration costs far more than mixing it does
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
    """Loads come before chargers, and generators before PV systems."""

    load_kw: Floats
    load_kvar: Floats
    made_kva: Complexes
    store_kw: Floats
    clock_h: float


class Solver:
    """Solves a circuit at any powers, from any positions of its controls.

    Attributes:
        saved: The positions in which the script leaves its controls.
        edition: It changes whenever the admittance matrix may have.
    """

    def __init__(
        self,
        circuit: Circuit,
        chargers: Sequence[Connection],
        is_live: Bools,
        out_of_service: Collection[str],
    ) -> None:
        self.model = model = Model(circuit.statements)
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
        self._windings, self._capacitors = circuit.regulated, circuit.switched
        self.saved = self._positions = self._read_positions()
        self.has_controls = any(self.saved)

        # OpenDSS keeps each load in its matrix as an admittance, and iterates on the rest. Where
        # the matrix can do without, a load that is no impedance converges twice as fast left out.
        plain = [each.number for each in devices.loads if _may_leave_matrix(circuit, each, is_live)]
        for name in ("kw", "kvar"):
            Batch(model, "load", plain, name).set(np.full(len(plain), TRACE_KW))
        model.solution.BuildYMatrix(2, True)  # the whole matrix, with new arrays
        model.solve(ROUGH_TOLERANCE, hold=True)
        model.matrix.SolverOptions = REUSE_PATTERN
        if list(model.circuit.YNodeOrder) != circuit.node_names:
            raise RuntimeError("OpenDSS has numbered the nodes anew.")
        loads = [*(each.number for each in devices.loads), *range(first, first + len(chargers))]
        self._load_kw, self._load_kvar = (
            Batch(model, "load", loads, name, rebuilds=False) for name in ("kw", "kvar")
        )
        self._makers = Makers(model, devices)
        self._powers: Powers | None = None
        self.edition = 0
        self._rebuilds_itself = bool(devices.panels or devices.stores) or not devices.follow_volts
        self._admittances: dict[tuple[str, tuple[float, ...]], Complexes] = {}
        self._own_taps: dict[str, list[int]] = {}
        for k, winding in enumerate(self._windings):
            self._own_taps.setdefault(winding.element, []).append(k)
        self._ways = [model.solve]
        if devices.follow_volts:
            mixed = Mixing(model, circuit.base_v).solve
            self._ways.insert(0 if len(loads) >= MANY_LOADS else 1, mixed)

    def solve(
        self, powers: Powers, positions: Positions, start: Complexes, how: How
    ) -> tuple[bool, Complexes, Positions]:
        """Whether it converges, the volts by node, and where the controls end."""
        model, hold = self.model, how == "held"
        acts = self.has_controls and not hold
        for solve in self._ways:
            self._set(powers, positions)
            model.voltage()[:] = start
            converged = not acts or solve(SEARCH_TOLERANCE)
            has_acted = acts and model.lib.Solution_Get_ControlIterations() > 1
            if converged and how != "rough":
                converged = solve(TOLERANCE, hold=hold)
                has_acted |= not hold and model.lib.Solution_Get_ControlIterations() > 1
                if not converged and np.isfinite(model.voltage()).all():
                    converged, has_acted = solve(ROUGH_TOLERANCE, hold=hold), True
            if has_acted:
                self._positions = self._read_positions()
                self.edition += 1
            if converged:
                break
        return converged, model.voltage().copy(), self._positions

    def made_kw(self) -> float:
        """What generators and stores gave in the last solution."""
        return self._makers.made_kw()

    def admittances(self) -> dict[str, Complexes]:
        """By name, of the transformers whose taps move, as they stood in the last solution."""
        found, taps = {}, self._positions.taps
        for name, own in self._own_taps.items():
            if (key := (name, tuple(taps[k] for k in own))) not in self._admittances:
                self.model.circuit.SetActiveElement(name)
                self._admittances[key] = self.model.admittance()
            found[name] = self._admittances[key]
        return found

    def restore(self, powers: Powers, positions: Positions) -> None:
        """Put the elements back as they were for an earlier flow."""
        if powers is not self._powers or positions != self._positions:
            self._set(powers, positions)
            self.model.matrix.LoadsNeedUpdating = True

    def _set(self, powers: Powers, positions: Positions) -> None:
        # Setting kW keeps the power factor, and so moves the kvar.
        self._load_kvar.set(powers.load_kvar, always=self._load_kw.set(powers.load_kw))
        has_changed = self._makers.set(powers.made_kva, powers.store_kw)
        self._powers = powers
        self.model.lib.Solution_Set_dblHour(powers.clock_h)
        if positions != self._positions:
            self._move(positions)
            has_changed = True
        has_changed |= bool(self.model.lib.YMatrix_Get_SystemYChanged())
        if has_changed:
            self.model.solution.BuildYMatrix(2, False)
        if has_changed or self._rebuilds_itself:
            self.edition += 1

    def _move(self, positions: Positions) -> None:
        now, capacitors = self._positions, self.model.circuit.Capacitors
        for winding, tap, was in zip(self._windings, positions.taps, now.taps, strict=True):
            if tap != was:
                self.model.set_tap(winding, tap)
        for name, state, had in zip(self._capacitors, positions[1], now[1], strict=True):
            if state != had:
                capacitors.Name = name
                (self.model.element.Open if state[0] else self.model.element.Close)(1, 0)
                capacitors.States = list(state[1])
        self._positions = positions

    def _read_positions(self) -> Positions:
        capacitors, states = self.model.circuit.Capacitors, []
        taps = [round(self.model.tap(winding), 12) for winding in self._windings]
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
