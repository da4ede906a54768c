"""The `Network` of an OpenDSS circuit."""

import copy
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from ...common.arrays import Bools, Floats, Ints
from .. import qp
from ..balanced import lu
from ..limits import TOLERANCE, Bounds
from ..network import Complexes, Controls, Demand, Flow, Network, Problem, Ranges, Readings
from ..phases import PhaseReadings
from . import slopes
from .circuit import Circuit
from .devices import Connection
from .gauges import Gauges
from .jacobian import Jacobian
from .rows import Rows
from .slopes import Legs, Meter
from .solver import How, Positions, Powers, Solver

LEAST_SHARE = 0.01  # to which the charging is searched where taps jump
LANES = 64  # rows whose slopes are solved at once


@dataclass(frozen=True, eq=False)
class NextDemand(Demand):
    """A step that follows another: regulators start from where that one left them."""

    before: Demand


@dataclass(frozen=True, eq=False)
class PhaseFlow(Flow):
    volts: Complexes  # by node, with the ground
    metered: Complexes
    meter: sparse.csr_array
    powers: Powers
    positions: Positions
    effect_mva: Complexes  # by control: the demand that one unit of it adds
    made_mw: float  # by generators and stores
    solver: Solver
    jacobian: Jacobian

    @cached_property
    def factors(self) -> tuple[lu.Pattern, Floats]:
        """Of the Jacobian, worked out when a slope is first asked for."""
        self.solver.restore(self.powers, self.positions)
        return self.jacobian.factors(self.volts)


class PhaseNetwork(Network[PhaseFlow]):
    """Each load may be shed, at its own power factor. No generator is spilled or dispatched.

    The saved positions of a step's taps and capacitors are those of the same day with no vehicle,
    solved in order. So a flow follows from its arguments, and regulators still have a memory.

    Args:
        points: How each point is connected, or None if it is off the feeder.
    """

    def __init__(
        self,
        circuit: Circuit,
        points: Sequence[Connection | None],
        voltage_limits_pu: tuple[float, float],
        max_loading_percent: float,
        out_of_service: Collection[str] = (),
    ) -> None:
        self._circuit, devices = circuit, circuit.devices
        self._on = np.flatnonzero([each is not None for each in points])
        self._solver = Solver(circuit, [each for each in points if each], out_of_service)
        is_live = circuit.live_nodes(out_of_service)
        self._rows = rows = Rows(
            circuit, is_live, out_of_service, voltage_limits_pu, max_loading_percent
        )
        self.limits, self._gauges = rows.limits, Gauges(circuit, rows)
        self._start = circuit.voltage * is_live
        self._per_unit = 1 / circuit.base_v[1:]

        owners = [*points, *(each.connection for each in devices.loads)]
        self._legs = _legs(owners)
        self._jacobian = Jacobian(circuit, self._solver.model, is_live, self._legs)
        count, is_off = len(points), np.array([each is None for each in points], bool)
        is_dead = _is_dead(owners, is_live)
        is_dead[:count] = _is_dead(points, is_live, partly=True)
        rest = slice(len(owners), len(owners))
        self.controls = Controls(
            slice(0, count),
            slice(count, len(owners)),
            rest,
            rest,
            is_off,
            is_dead,
            *np.zeros((2, 0)),
        )
        self._is_cut_off = is_dead[count:] & ~_is_dead(owners[count:], circuit.is_live)
        made = [each.connection for each in (*devices.generators, *devices.panels)]
        self._makes = ~_is_dead(made, is_live)
        self._stores = ~_is_dead([each.connection for each in devices.stores], is_live)
        self._held: PhaseFlow | None = None
        self._alone: WeakKeyDictionary[Demand, tuple[Positions, Complexes]] = WeakKeyDictionary()
        self._metered: tuple[tuple[float, ...] | None, sparse.csr_array] = None, rows.meter

    def ranges(self, demand: Demand) -> Ranges:
        ranges, shed = Ranges(*np.zeros((3, len(self.controls)))), self.controls.shed
        ranges.high[shed] = np.maximum(demand.load_mva.real, 0.0) * ~self.controls.is_dead[shed]
        return ranges

    def flow(
        self, demand: Demand, setting: Floats, near: PhaseFlow | None = None, *, hold: bool = False
    ) -> PhaseFlow:
        how: How = "free"
        if self._held is not None:
            near, hold = near or self._held, True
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
        meter = self._meter(positions)
        metered = meter @ volts
        metered[self._rows.sources] -= self._circuit.source_a
        return PhaseFlow(
            demand,
            setting,
            converged,
            slopes.values(self._watch(meter), volts, metered),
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

    def slopes(self, flow: PhaseFlow, rows: Ints) -> Floats:
        found = np.empty((len(rows), len(self.controls)))
        for first in range(0, len(rows), LANES):
            some = np.ascontiguousarray(rows[first : first + LANES], np.int64)
            worth = self._worth(flow, np.arange(len(some)), some, np.ones(len(some)), len(some))
            found[first : first + LANES] = self._by_control(flow, worth)
        return found

    def weighted_slopes(self, flow: PhaseFlow, weights: Floats) -> tuple[Floats, Floats]:
        worth = self._worth_of_sums(flow, weights)
        return self._by_control(flow, worth), self._gauges.dearest(self._by_phase(flow, worth))

    def change(self, flow: PhaseFlow, direction: Floats) -> Complexes:
        rows, limits = self._rows, self.limits
        moved = slopes.injected(self._legs, flow.volts, flow.effect_mva * direction)
        lu.solve(*flow.factors, moved.view(float).reshape(-1, 2))
        now, more = flow.metered[rows.watched], (flow.meter @ moved)[rows.watched]
        change = more * np.exp(-1j * np.angle(now))
        change.imag[limits.loadings.stop :] = 0.0
        at, node = limits.imports, rows.node[limits.imports]
        change[at] = -(moved[node] * now[at].conj() + flow.volts[node] * more[at].conj()).real
        return np.asarray(change * rows.scale)

    def readings(self, flow: PhaseFlow) -> Readings:
        gauges = self._gauges
        bus_mva, loss_mw = gauges.powers(flow.volts, flow.metered)
        return Readings(
            gauges.worst_vm_pu(flow.values),
            bus_mva,
            gauges.loading_percent(flow.values),
            loss_mw,
            self._cut_off_mw(flow),
        )

    def phases(self, flow: PhaseFlow, weights: Floats) -> PhaseReadings:
        gauges, controls = self._gauges, self.controls
        taken_mw = gauges.powers(flow.volts, flow.metered)[0].real.sum() + flow.made_mw
        unserved_mw = flow.setting[controls.shed].sum() + self._cut_off_mw(flow)
        node = self._rows.conductor_node
        leaving_w = (flow.volts[node] * flow.metered[: len(node)].conj()).real
        taken_w = -np.bincount(node, leaving_w, len(flow.volts))
        parts = self._by_phase(flow, self._worth_of_sums(flow, weights))
        dlmp = parts.sum(axis=0)
        return PhaseReadings(
            gauges.vm_pu(flow.values),
            np.asarray(taken_w[gauges.legs.first] / 1e6, np.float64),
            dlmp,
            dlmp - parts[0],
            gauges.loading_percent(flow.values, by_phase=True),
            gauges.unbalance_percent(flow.volts),
            flow.positions.numbers(),
            taken_mw + unserved_mw - flow.setting[self._on].sum(),
        )

    def optimum(
        self, problem: Problem, bounds: Bounds, near: PhaseFlow | None
    ) -> tuple[PhaseFlow, Floats] | None:
        """For a step on which taps jump past a limit, which no slope can see.

        It takes the optimum with the taps held, and then as much of its charging as holds the
        bounds with the taps free.
        """
        demand, points = problem.demand, self.controls.points

        def flow_at(setting: Floats, share: float) -> PhaseFlow | None:
            setting = setting.copy()
            setting[points] *= share
            flow = self.flow(demand, problem.snapped(setting))
            is_within = flow.converged and bounds.excess(flow.values).max() <= TOLERANCE
            return flow if is_within else None

        held = copy.copy(self)
        held._held = best = flow_at(problem.wanted, 0.0)
        if best is None or (found := qp.optimum(held, problem, bounds, best)) is None:
            return None
        low, high, share = 0.0, 1.0, 1.0
        while high - low > LEAST_SHARE:
            if flow := flow_at(found.flow.setting, share):
                best, low = flow, share
            else:
                high = share
            share = (low + high) / 2
        return best, found.dual

    def _cut_off_mw(self, flow: PhaseFlow) -> float:
        return float(np.maximum(flow.demand.load_mva.real[self._is_cut_off], 0.0).sum())

    def _saved(self, demand: Demand) -> tuple[Positions, Complexes]:
        """Where the step leaves the controls, and the volts, with no vehicle."""
        saved = self._solver.saved, self._start
        if not self._solver.has_controls:
            return saved
        unsolved, earlier = [], demand
        while earlier not in self._alone:
            unsolved.append(earlier)
            if not isinstance(earlier, NextDemand):
                break
            earlier = earlier.before
        saved = self._alone.get(earlier, saved)
        for each in reversed(unsolved):
            powers = self._powers(each, np.zeros(len(self.controls)))[0]
            converged, volts, positions = self._solver.solve(powers, *saved, "rough")
            saved = self._alone[each] = (positions, volts) if converged else saved
        return saved

    def _powers(self, demand: Demand, setting: Floats) -> tuple[Powers, Complexes]:
        controls, load_mva = self.controls, demand.load_mva
        effect_mva = np.ones(len(controls), complex)
        effect_mva[controls.shed] = -load_mva / np.where(load_mva.real > 0, load_mva.real, np.inf)
        effect_mva[controls.is_dead] = 0.0
        drawn_mva = effect_mva * setting
        served_mva = (load_mva + drawn_mva[controls.shed]) * ~controls.is_dead[controls.shed]
        made_kva, count = 1e3 * demand.sgen_mva * self._makes, len(self._circuit.devices.generators)
        powers = Powers(
            np.concatenate([1e3 * served_mva, 1e3 * drawn_mva[self._on]], dtype=complex),
            made_kva[:count],
            made_kva[count:].real,
            1e3 * demand.storage_mva.real * self._stores,
        )
        return powers, effect_mva

    def _meter(self, positions: Positions) -> sparse.csr_array:
        """OpenDSS has just solved at these positions."""
        if positions.taps != self._metered[0]:
            self._metered = positions.taps, self._rows.with_admittances(self._solver.admittances())
        return self._metered[1]

    def _watch(self, meter: sparse.csr_array) -> Meter:
        rows = self._rows
        watched = rows.watched, rows.scale, rows.node, self.limits.imports.start
        return Meter(meter.indptr, meter.indices, meter.data, *watched)

    def _worth_of_sums(self, flow: PhaseFlow, weights: Floats) -> Floats:
        sums, rows = np.divmod(np.flatnonzero(weights), weights.shape[1])
        return self._worth(flow, sums, rows, weights[sums, rows], len(weights))

    def _worth(
        self, flow: PhaseFlow, sums: Ints, rows: Ints, weights: Floats, count: int
    ) -> Floats:
        meter = self._watch(flow.meter)
        worth = slopes.by_voltage(meter, flow.volts, flow.metered, sums, rows, weights, count)
        lu.solve_transposed(*flow.factors, worth)
        return worth

    def _by_control(self, flow: PhaseFlow, worth: Floats) -> Floats:
        return slopes.by_owner(self._legs, flow.volts, worth, flow.effect_mva)

    def _by_phase(self, flow: PhaseFlow, worth: Floats) -> Floats:
        gauges = self._gauges
        effect_mva = np.ones(len(gauges.is_dead), complex)
        by_phase = slopes.by_owner(gauges.legs, flow.volts, worth, effect_mva)
        by_phase[:, gauges.is_dead] = np.nan
        return by_phase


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
