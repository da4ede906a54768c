"""A circuit's power flows: from a demand and a setting to OpenDSS's volts, and what they meter."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...common.arrays import Bools, Floats, Ints, jit
from ..balanced import lu
from ..memory import CarriedDemand, NextDemand, clock_h
from ..network import Complexes, Controls, Demand, Flow
from . import slopes
from .circuit import Circuit
from .devices import Connection
from .jacobian import Jacobian
from .rows import Rows
from .slopes import Legs, Meter
from .solver import How, Positions, Powers, Solver


class Memory(NamedTuple):
    """What a step leaves to the next. The volts are only a start, and only for the same outage."""

    positions: Positions
    volts: Complexes
    out_of_service: frozenset[str]


@dataclass(frozen=True, eq=False)
class PhaseFlow(Flow):
    volts: Complexes  # by node, with the ground
    metered: Complexes
    meter: Meter
    powers: Powers
    positions: Positions
    effect_mva: Complexes  # by control: the demand that one unit of it adds
    made_mw: float  # by generators and stores
    solver: Solver
    jacobian: Jacobian
    # The last weights that were priced, and their slopes by phase. The tables ask for them next.
    priced: list[Floats] = field(default_factory=list)

    @cached_property
    def factors(self) -> tuple[lu.Pattern, Floats]:
        """Of the Jacobian, worked out when a slope is first asked for."""
        self.solver.restore(self.powers, self.positions)
        return self.jacobian.factors(self.volts, self.solver.edition)


class PowerFlows:
    """A flow follows from its arguments: the demand says where taps and capacitors start.

    Attributes:
        legs: Of the controls: the points, and then the loads.
        is_cut_off: By load: the outage has cut it off.
    """

    def __init__(
        self,
        circuit: Circuit,
        points: Sequence[Connection | None],
        rows: Rows,
        is_live: Bools,
        out_of_service: Collection[str],
    ) -> None:
        devices, self._rows = circuit.devices, rows
        self._solver = Solver(circuit, [each for each in points if each], is_live, out_of_service)
        self._out = frozenset(out_of_service)
        self._start = circuit.voltage * is_live
        self._per_unit, self._source_a = 1 / circuit.base_v[1:], circuit.source_a

        owners = [*points, *(each.connection for each in devices.loads)]
        self.legs = _legs(owners)
        self._jacobian = Jacobian(circuit, self._solver.model, is_live, self.legs)
        count, is_off = len(points), np.array([each is None for each in points], bool)
        self._on = np.flatnonzero(~is_off)
        is_dead = _is_dead(owners, is_live)
        is_dead[:count] = _is_dead(points, is_live, partly=True)
        shed, rest = slice(count, len(owners)), slice(len(owners), len(owners))
        self.controls = Controls(
            slice(0, count), shed, rest, rest, is_off, is_dead, *np.zeros((2, 0))
        )
        self.is_cut_off = is_dead[count:] & ~_is_dead(owners[count:], circuit.is_live)
        made = [each.connection for each in (*devices.generators, *devices.panels)]
        self._kva_per_made_mva = 1e3 * ~_is_dead(made, is_live)
        self._kw_per_stored_mw = 1e3 * ~_is_dead([e.connection for e in devices.stores], is_live)
        self._alone: WeakKeyDictionary[Demand, tuple[Positions, Complexes]] = WeakKeyDictionary()
        self._metered: tuple[tuple[float, ...] | None, Meter] = None, rows.meter

    def flow(
        self, demand: Demand, setting: Floats, near: PhaseFlow | None, hold: bool
    ) -> PhaseFlow:
        """As `Network.flow`."""
        how: How = "free"
        if near is not None and hold:
            positions, start, how = near.positions, near.volts, "held"
        else:
            positions, start = self._saved(demand)
            if near is not None and near.positions == positions:
                start = near.volts
        powers, effect_mva = self._powers(demand, setting)
        converged, volts, positions = self._solver.solve(powers, positions, start, how)
        if not converged:
            volts = self._start
        if positions.taps != self._metered[0]:
            self._metered = positions.taps, self._rows.with_admittances(self._solver.admittances())
        meter = self._metered[1]
        metered, values = slopes.measured(meter, volts, self._source_a, self._rows.first_source)
        return PhaseFlow(
            demand,
            setting,
            converged,
            values,
            volts[1:] * self._per_unit,
            volts,
            metered,
            meter,
            powers,
            positions,
            effect_mva,
            self._solver.made_kw() / 1000 if converged else 0.0,
            self._solver,
            self._jacobian,
        )

    def memory(self, flow: PhaseFlow) -> Memory:
        return Memory(flow.positions, flow.volts, self._out)

    def _saved(self, demand: Demand) -> tuple[Positions, Complexes]:
        """The positions and the volts that a step starts from."""
        saved = self._solver.saved, self._start
        if not self._solver.has_controls:
            return saved
        if isinstance(demand, CarriedDemand):
            if (last := demand.memory) is None:
                return saved
            return last.positions, last.volts if last.out_of_service == self._out else self._start
        unsolved, earlier = [], demand
        while earlier not in self._alone:
            unsolved.append(earlier)
            if not isinstance(earlier, NextDemand) or earlier.before is None:
                break
            earlier = earlier.before
        saved = self._alone.get(earlier, saved)
        for each in reversed(unsolved):
            powers = self._powers(each, np.zeros(len(self.controls)))[0]
            converged, volts, positions = self._solver.solve(powers, *saved, "rough")
            saved = self._alone[each] = (positions, volts) if converged else saved
        return saved

    def _powers(self, demand: Demand, setting: Floats) -> tuple[Powers, Complexes]:
        load_mva, setting = np.asarray(demand.load_mva, complex), np.asarray(setting, float)
        kw, kvar, effect_mva = _drawn(load_mva, setting, self.controls.is_dead, self._on)
        made_kva = demand.sgen_mva * self._kva_per_made_mva
        stored_kw = demand.storage_mva.real * self._kw_per_stored_mw
        return Powers(kw, kvar, made_kva, stored_kw, clock_h(demand)), effect_mva


@jit
def _drawn(
    load_mva: Complexes, setting: Floats, is_dead: Bools, on: Ints
) -> tuple[Floats, Floats, Complexes]:
    """The kW and kvar of the loads and then the chargers, and each control's effect."""
    loads, points = len(load_mva), len(setting) - len(load_mva)
    kw, kvar = np.zeros(loads + len(on)), np.zeros(loads + len(on))
    effect_mva = np.zeros(len(setting), np.complex128)
    for k in range(loads):
        if not is_dead[points + k]:
            if load_mva[k].real > 0:
                effect_mva[points + k] = -load_mva[k] / load_mva[k].real
            kva = 1e3 * (load_mva[k] + effect_mva[points + k] * setting[points + k])
            kw[k], kvar[k] = kva.real, kva.imag
    for k in range(points):
        effect_mva[k] = 0.0 if is_dead[k] else 1.0
    for k in range(len(on)):
        kw[loads + k] = 1e3 * effect_mva[on[k]].real * setting[on[k]]
    return kw, kvar, effect_mva


def _legs(owners: Sequence[Connection | None]) -> Legs:
    counts = np.array([len(each.legs) if each else 0 for each in owners], np.int64)
    pairs = np.vstack([np.zeros((0, 2), np.int64), *(each.legs for each in owners if each)])
    owner = np.repeat(np.arange(len(owners)), counts)
    return Legs(owner, pairs[:, 0].copy(), pairs[:, 1].copy(), 1 / counts[owner])


def _is_dead(owners: Sequence[Connection | None], is_live: Bools, partly: bool = False) -> Bools:
    """By owner: whether all its legs are cut off, or with `partly` whether any is."""
    legs, count = _legs(owners), len(owners)
    is_cut = ~is_live[np.where(legs.first > 0, legs.first, legs.second)]
    share = np.bincount(legs.owner, legs.share * is_cut, count)
    return np.asarray(share > (0.0 if partly else 0.999))
