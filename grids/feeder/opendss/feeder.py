"""An OpenDSS script made ready for a study."""

import json
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...common.arrays import Bools, Floats
from ...common.errors import InputError, counted, did_you_mean
from ...common.steps import STEP_H
from ..base import BaseFeeder, Options
from ..elements import LOW_VOLTAGE_KV, MEDIUM_VOLTAGE_KV
from ..memory import NextDemand
from ..network import Demand
from ..stored import COPY_OF, DRAWING_FILE, SCRIPT_FILE
from .circuit import Circuit
from .customers import customers_of, kinds_of
from .devices import Connection, legs_of, powers_kva
from .gauges import phases_of
from .network import PhaseNetwork
from .outline import Outline
from .rows import Rules
from .script.reader import read_script
from .shapes import OwnShapes


class ScriptFeeder(BaseFeeder):
    """It takes the keywords of `Options`. A customer is named as its load is, in lower case."""

    def __init__(self, path: str | Path, **options: Any) -> None:
        given, self._path = Options(**options), path
        self._circuit = circuit = Circuit(read_script(path))
        self.circuit = outline = Outline(circuit)
        self.net, self.notes, devices = outline.net, circuit.notes, circuit.devices
        self.bus_index, self.bus_names = outline.bus_index, circuit.bus_names
        self.bus_xy, self.branches = outline.bus_xy(), outline.branches()
        self.branch_names = self.branches["branch"].tolist()
        self.phases = phases_of(circuit)
        low, high = circuit.voltage_limits_pu
        self._limits_pu = given.min_voltage_pu or low, given.max_voltage_pu or high
        loading_percent = given.max_loading_percent or 100.0
        self._rules = Rules(self._limits_pu, loading_percent, given.voltages_to_ground)
        if given.voltages_to_ground:
            self._tell_of_references()
        if self._limits_pu[0] >= self._limits_pu[1]:
            raise InputError(
                "the lowest voltage allowed, {:g} pu, is not below the highest, {:g} pu.".format(
                    *self._limits_pu
                )
            )
        self.states_limits = any(s.text.startswith("set normv") for s in circuit.statements)

        followers = {
            "load": devices.loads,
            "sgen": [*devices.generators, *devices.panels],
            "gen": [],
            "storage": devices.stores,
        }
        self.profiles = OwnShapes(
            {table: [each.shapes for each in rows] for table, rows in followers.items()},
            powers_kva(devices.loads)[0],
        )
        self.load_kinds = kinds_of(self.net.load, self.notes)
        is_live = np.array(
            [circuit.is_live[each.connection.legs].any() for each in devices.loads], bool
        )
        self.customers, self.household_notes = customers_of(
            circuit, outline, self.load_kinds, is_live, given
        )
        if given.station_buses is not None:
            buses = [bus.lower() if isinstance(bus, str) else bus for bus in given.station_buses]
            given = replace(given, station_buses=buses)
        self._connect(given, self._station_sites())
        positions = self.net.bus.index.get_indexer(self.station_buses)
        self.connections = [None if k < 0 else self._across(k) for k in positions]
        if given.chargers == "customers":
            self.connections += [devices.loads[k].connection for k in np.flatnonzero(is_live)]
        self._networks: dict[frozenset[str], PhaseNetwork] = {}

    def __getstate__(self) -> dict[str, Any]:
        """A copy starts an OpenDSS of its own."""
        return vars(self) | {"_networks": {}}

    def network(self, out_of_service: Collection[str] = ()) -> PhaseNetwork:
        names = frozenset(out_of_service)
        if unknown := names.difference(self.branch_names):
            hint = did_you_mean(min(unknown), self.branch_names)
            raise InputError(f"the feeder has no branch {min(unknown)!r}. {hint}")
        if names not in self._networks:
            self._networks[names] = PhaseNetwork(
                self._circuit, self.connections, self._rules, names
            )
        return self._networks[names]

    @property
    def voltage_limits_pu(self) -> tuple[float, float]:
        return self._limits_pu

    def files(self, times: pd.DatetimeIndex, first: int) -> dict[str, str]:
        circuit = self._circuit
        script = replace(circuit.script, statements=circuit.statements)
        text = f"{COPY_OF}{json.dumps(str(self._path))}\n{script.text(self.bus_names)}"
        drawing = {
            "bus": self.bus_index.tolist(),
            "xy": [[None, None] if np.isnan(x) else [x, y] for x, y in self.bus_xy.tolist()],
            "supplies": self.bus_index[circuit.supplies].tolist(),
        }
        return {SCRIPT_FILE: text, DRAWING_FILE: json.dumps(drawing)}

    def in_order(self, demands: list[Demand], start_h: Floats) -> list[Demand]:
        if not (self._circuit.regulated or self._circuit.switched):
            return demands
        # OpenDSS solves each step at its end.
        clock_h = start_h + STEP_H if self._circuit.is_timed else np.zeros(len(demands))
        linked: list[Demand] = []
        for k, demand in enumerate(demands):
            if k > 0 and demand is demands[k - 1] and clock_h[k] == clock_h[k - 1]:
                linked.append(linked[-1])
            else:
                before = linked[-1] if linked else None
                linked.append(NextDemand(**vars(demand), before=before, clock_h=float(clock_h[k])))
        return linked

    def _tell_of_references(self) -> None:
        circuit = self._circuit
        between = circuit.is_phase[circuit.reference]
        for is_of, kind, other in (
            (between, "no grounded winding", "between phases"),
            ((circuit.reference > 0) & ~between, "a neutral conductor", "to the neutral"),
        ):
            if len(buses := np.unique(circuit.node_bus[is_of])):
                self.notes.append(
                    f"Voltages are to ground, as OpenDSS reports them, also at "
                    f"{counted(len(buses), 'bus', 'buses')} with {kind}, such as "
                    f"{self.bus_names[buses[0]]}. Customers there get the voltage {other}. To "
                    "report and limit that, set `grid.voltages_to_ground` to false."
                )

    def _station_sites(self) -> Bools:
        """The buses with the most phases, at medium voltage if there are any."""
        circuit, kv = self._circuit, self.net.bus["vn_kv"].to_numpy()
        count = np.bincount(circuit.node_bus[circuit.is_phase], minlength=len(kv)).clip(max=3)
        count[circuit.supplies] = 0
        medium = count * ((kv > LOW_VOLTAGE_KV) & (kv <= MEDIUM_VOLTAGE_KV))
        count = medium if medium.any() else count
        return np.asarray(count == count.max())

    def _across(self, bus: int) -> Connection:
        """A station, on all the phases of its bus."""
        circuit = self._circuit
        nodes = np.flatnonzero((circuit.node_bus == bus) & circuit.is_phase)
        nodes = nodes[np.argsort(circuit.node_number[nodes])][:3].tolist()
        if not nodes:
            raise InputError(f"stations.buses: bus {self.bus_names[bus]!r} has no live phase.")
        back = int(circuit.reference[nodes[0]])
        is_delta = bool(circuit.is_phase[back])
        phases = 1 if is_delta and len(nodes) == 2 else len(nodes)
        kv = circuit.base_kv[bus] * (3**0.5 if len(nodes) > 1 else 1)
        nodes += [] if is_delta else [back]
        name = ".".join([self.bus_names[bus], *map(str, circuit.node_number[nodes])])
        return Connection(name, is_delta, kv, legs_of(nodes, phases, is_delta))
