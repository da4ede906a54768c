"""What an OPF may change in one step, and at what cost."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..common.arrays import Floats, Ints
from .circuit import Circuit
from .power_flow import Complexes
from .preparation import column
from .shapes import Demand


@dataclass(frozen=True)
class Problem:
    """One step. The arrays from `low` on are by control: see `Controls`."""

    demand: Demand
    lmp: float
    fixed_mva: Complexes  # by bus
    low: Floats
    high: Floats
    wanted: Floats  # the setting when nothing binds
    effect_mva: Complexes  # the demand that one unit of the control adds to its bus
    price_per_mwh: Floats


class Controls:
    """In order: each station's MW, the MW shed at each bus with load, the MW spilled at each with
    fixed generation, the dispatchable generators' MW, and their Mvar.
    """

    def __init__(
        self, circuit: Circuit, station_buses: Ints, premium_per_mwh: float, shed_factor: float
    ) -> None:
        net = circuit.net
        self._circuit, self._premium, self._shed_factor = circuit, premium_per_mwh, shed_factor
        position = net.bus.index.get_indexer
        is_free = net.sgen["controllable"].to_numpy(bool)
        self.generators = units = net.sgen[is_free]
        self._load_bus, self._sgen_bus = position(net.load["bus"]), position(net.sgen["bus"])
        self._load_mva, self._sgen_mva = _set_mva(net.load), _set_mva(net.sgen) * ~is_free
        self._steady_mva = self._by_bus(position(net.storage["bus"]), _set_mva(net.storage))
        self._steady_mva -= self._by_bus(position(net.gen["bus"]), _set_mva(net.gen))
        self._is_free = is_free
        self._shed_bus = np.unique(self._load_bus)
        self._spill_bus = np.unique(self._sgen_bus[~is_free])

        unit_bus = position(units["bus"])
        self.bus: Ints = np.concatenate(
            [position(station_buses), self._shed_bus, self._spill_bus, unit_bus, unit_bus]
        )
        self.node: Ints = circuit.bus_node[self.bus]
        self.stations = slice(0, len(station_buses))
        self.shed = slice(self.stations.stop, self.stations.stop + len(self._shed_bus))
        self.spill = slice(self.shed.stop, self.shed.stop + len(self._spill_bus))
        self.units = slice(self.spill.stop, None)

        costs = net.poly_cost.drop_duplicates("element").set_index("element").reindex(units.index)
        self._unit_price = _pair(costs, "cp1_eur_per_mw", "cq1_eur_per_mvar")
        square = _pair(costs, "cp2_eur_per_mw2", "cq2_eur_per_mvar2")
        self.square_price: Floats = np.concatenate([np.zeros(self.units.start), square])
        self._unit_low = _pair(units, "min_p_mw", "min_q_mvar")
        self._unit_high = _pair(units, "max_p_mw", "max_q_mvar")
        self._unit_set = _pair(units, "p_mw", "q_mvar")
        self._unit_effect = np.repeat([-1, -1j], len(units))

    def problem(self, demand: Demand, bid_mw: Floats, lmp: float) -> Problem:
        load_mva = self._by_bus(self._load_bus, self._load_mva * demand.load)
        made_mva = self._by_bus(self._sgen_bus, self._sgen_mva * demand.sgen)
        # Load is shed, and generation spilled, at its own power factor.
        cut_mva = np.concatenate([load_mva[self._shed_bus], made_mva[self._spill_bus]])
        cut_mw, nothing = np.maximum(cut_mva.real, 0.0), np.zeros(len(cut_mva))
        is_shed = np.arange(len(cut_mva)) < len(self._shed_bus)
        # A dispatchable PV unit can give only what the sun allows.
        available = np.append(demand.sgen[self._is_free], np.ones(len(self.generators)))
        unit_high = self._unit_high * available
        is_live = self.node >= 0
        low = np.concatenate(
            [np.minimum(bid_mw, 0), nothing, np.minimum(self._unit_low, unit_high)]
        )
        high = np.concatenate([np.maximum(bid_mw, 0), cut_mw, unit_high])
        low, high = low * is_live, high * is_live
        premium = abs(lmp) + self._premium
        return Problem(
            demand,
            lmp,
            self._steady_mva + load_mva - made_mva,
            low,
            high,
            np.clip(np.concatenate([bid_mw, nothing, self._unit_set]), low, high),
            np.concatenate(
                [
                    np.ones(len(bid_mw)),
                    np.where(is_shed, -cut_mva, cut_mva) / np.maximum(cut_mw, 1e-9) * (cut_mw > 0),
                    self._unit_effect,
                ]
            ),
            np.concatenate(
                [
                    -(lmp + np.where(bid_mw < 0, -premium, premium)),
                    np.where(is_shed, lmp + self._shed_factor * premium, premium - lmp),
                    self._unit_price,
                ]
            ),
        )

    def bus_demand_mva(self, problem: Problem, setting: Floats) -> Complexes:
        """The net demand served at each bus."""
        demand_mva = problem.fixed_mva + self._by_bus(self.bus, problem.effect_mva * setting)
        return np.where(self._circuit.bus_node >= 0, demand_mva, 0.0)

    def by_node(self, bus_mva: Complexes) -> Complexes:
        return _sums(self._circuit.bus_node + 1, bus_mva, self._circuit.nodes + 1)[1:]

    def shed_mw(self, problem: Problem, setting: Floats) -> float:
        """What the OPF sheds, and what an outage has cut off."""
        load_mw = self._load_mva.real * problem.demand.load
        is_dead = self._circuit.bus_node[self._load_bus] < 0
        was_live = self._circuit.net.bus["in_service"].to_numpy(bool)[self._load_bus]
        return float(setting[self.shed].sum() + load_mw[is_dead & was_live].clip(min=0).sum())

    def _by_bus(self, bus: Ints, values_mva: Complexes) -> Complexes:
        return _sums(bus, values_mva, len(self._circuit.bus_node))


def _sums(index: Ints, values: Complexes, size: int) -> Complexes:
    return np.bincount(index, values.real, size) + 1j * np.bincount(index, values.imag, size)


def _set_mva(table: pd.DataFrame) -> Complexes:
    power = column(table, "p_mw", 0) + 1j * column(table, "q_mvar", 0)
    return np.asarray(
        power * column(table, "scaling", 1) * table["in_service"].astype(bool), complex
    )


def _pair(table: pd.DataFrame, active: str, reactive: str) -> Floats:
    return np.concatenate([column(table, active, 0), column(table, reactive, 0)])
