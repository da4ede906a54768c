"""Where a net's demand and controls lie, and what they add up to at each bus."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.arrays import Floats, Ints, jit
from ..elements import column
from ..network import Complexes, Controls, Demand, Ranges
from .circuit import Circuit


class Step(NamedTuple):
    """What follows from one demand."""

    demand: Demand
    bus_mva: Complexes
    node_mva: Complexes
    effect_mva: Complexes  # by control: the demand that one unit of it adds
    ranges: Ranges
    cut_off_mw: float


class Loads:
    """Load is shed, and generation spilled, by bus and at its own power factor.

    Positions of buses and nodes are -1 for what is out of service, dead or off the feeder.
    """

    def __init__(self, circuit: Circuit, point_buses: Ints) -> None:
        net = circuit.net
        self._bus_node, self._nodes = circuit.bus_node, circuit.nodes
        position = net.bus.index.get_indexer

        def live_bus(table: pd.DataFrame) -> Ints:
            bus = position(table["bus"])
            return np.where(table["in_service"].to_numpy(bool) & (self.node_of(bus) >= 0), bus, -1)

        self._is_unit = net.sgen["controllable"].to_numpy(bool)
        self.units = units = net.sgen[self._is_unit]
        self.load_bus, self.storage_bus = live_bus(net.load), live_bus(net.storage)
        self.sgen_bus = np.where(self._is_unit, -1, live_bus(net.sgen))
        self.gen_bus = live_bus(net.gen)
        was_live = net.bus["in_service"].to_numpy(bool)[position(net.load["bus"])]
        self._is_cut_off = was_live & net.load["in_service"].to_numpy(bool) & (self.load_bus < 0)
        self._shed_bus = np.unique(self.load_bus[self.load_bus >= 0])
        self._spill_bus = np.unique(self.sgen_bus[self.sgen_bus >= 0])

        is_off = np.asarray(point_buses) < 0
        point_bus = np.where(is_off, -1, position(point_buses))
        parts = point_bus, self._shed_bus, self._spill_bus, np.tile(live_bus(units), 2)
        self.node = self.node_of(np.concatenate(parts))
        self.bus = np.where(self.node >= 0, np.concatenate(parts), -1)
        edges = np.cumsum([0, *map(len, parts)]).tolist()
        points, shed, spill, unit_controls = map(slice, edges[:-1], edges[1:])
        is_dead = self.node < 0
        is_dead[points] &= ~is_off
        costs = net.poly_cost.drop_duplicates("element").set_index("element").reindex(units.index)
        self.controls = Controls(
            points,
            shed,
            spill,
            unit_controls,
            is_off,
            is_dead,
            _pair(costs, "cp1_eur_per_mw", "cq1_eur_per_mvar"),
            _pair(costs, "cp2_eur_per_mw2", "cq2_eur_per_mvar2"),
        )
        self._unit_low = _pair(units, "min_p_mw", "min_q_mvar")
        self._unit_high = _pair(units, "max_p_mw", "max_q_mvar")
        self._unit_set = _pair(units, "p_mw", "q_mvar")
        self._effect = np.ones(len(is_dead), complex)
        self._effect[unit_controls] = np.repeat([-1, -1j], len(units))
        self._last: Step | None = None

    def node_of(self, bus: Ints) -> Ints:
        """The nodes of buses' positions."""
        return np.where(bus >= 0, self._bus_node[bus], -1)

    def step(self, demand: Demand) -> Step:
        """The last one is kept, as an OPF asks for it many times."""
        step = self._last
        if step is None or step.demand is not demand:
            step = self._last = self._step(demand)
        return step

    def node_mva(self, step: Step, setting: Floats) -> Complexes:
        """The net demand served at each node."""
        return add_at(step.node_mva.copy(), self.node, step.effect_mva * setting)

    def bus_mva(self, step: Step, setting: Floats) -> Complexes:
        """The net demand served at each bus."""
        return add_at(step.bus_mva.copy(), self.bus, step.effect_mva * setting)

    def _step(self, demand: Demand) -> Step:
        controls = self.controls
        load_mva, made_mva = np.zeros((2, len(self._bus_node)), complex)
        add_at(load_mva, self.load_bus, np.asarray(demand.load_mva, complex))
        add_at(made_mva, self.sgen_bus, np.asarray(demand.sgen_mva, complex))
        bus_mva = load_mva - made_mva
        add_at(bus_mva, self.storage_bus, np.asarray(demand.storage_mva, complex))
        add_at(bus_mva, self.gen_bus, -np.asarray(demand.gen_mw, complex))

        effect_mva = self._effect.copy()
        low, high, wanted = np.zeros((3, len(controls)))
        for part, cut_mva, sign in (
            (controls.shed, load_mva[self._shed_bus], -1.0),
            (controls.spill, made_mva[self._spill_bus], 1.0),
        ):
            high[part] = np.maximum(cut_mva.real, 0.0)
            # A market takes its slopes once, also for PV at night.
            has_power = cut_mva.real > 0
            per_mw = np.divide(cut_mva, cut_mva.real, out=np.ones_like(cut_mva), where=has_power)
            effect_mva[part] = sign * per_mw
        if count := len(self.units):
            units, is_live = controls.units, ~controls.is_dead[controls.units]
            most = np.append(demand.sgen_mva.real[self._is_unit], self._unit_high[count:])
            high[units] = np.where(is_live, np.minimum(most, self._unit_high), 0.0)
            low[units] = np.where(is_live, np.minimum(self._unit_low, high[units]), 0.0)
            wanted[units] = np.clip(self._unit_set, low[units], high[units])
        return Step(
            demand,
            bus_mva,
            add_at(np.zeros(self._nodes, complex), self._bus_node, bus_mva),
            effect_mva,
            Ranges(low, high, wanted),
            float(np.maximum(demand.load_mva.real[self._is_cut_off], 0.0).sum()),
        )


@jit
def add_at(total: Complexes, index: Ints, values: Complexes) -> Complexes:
    """Add each value to its place in `total`, unless that is -1, and return `total`."""
    if len(index) != len(values):
        raise ValueError("the powers do not fit the feeder's tables.")
    for k, at in enumerate(index):
        if at >= 0:
            total[at] += values[k]
    return total


def _pair(table: pd.DataFrame, active: str, reactive: str) -> Floats:
    return np.concatenate([column(table, active, 0), column(table, reactive, 0)])
