"""A feeder made ready for a study: its limits, its customers, its profiles and its stations."""

import copy
from collections.abc import Collection, Sequence
from typing import Literal

import numpy as np
import pandapower as pp
import pandas as pd

from ..common.arrays import Ints
from ..common.errors import InputError
from .balanced.circuit import Circuit, branch_table
from .balanced.network import BalancedNetwork
from .controllers import absorb_controllers, settle_taps
from .customers import HOUSE_MAX_KW, HOUSEHOLD_PEAK_KW, customer_table, load_kinds
from .elements import label
from .preparation import check, set_limits, settle_generators
from .profiles import OwnProfiles
from .stations import OFF_FEEDER, area_kind, find_bus, place_stations, station_names


class Feeder:
    """A net as Gridlane solves it. Arrays by bus follow `bus_index`.

    A limit that is not given is the net's own, or else 0.95-1.05 pu and 100%. Without `dispatch`,
    all generators keep their set points, as plain power flows need. A residential load that states
    no `households` is one up to `house_max_kw`, and above that one for each `household_peak_kw`.

    Attributes:
        net: A copy of the given one. Only the tables of its profiles are shared with it.
        customers: The live loads: `customer` (the index), `bus`, `kind`, `households`, `peak_mw`.
        household_notes: What was assumed of households. They are among `notes` with chargers at
            customers, and are for any other user of `households` to pass on.
        station_buses: The bus of each station, or -1 if it is off the feeder.
        point_buses: Where vehicles draw power: the stations, and with `chargers="customers"` then
            every customer.
    """

    def __init__(
        self,
        net: pp.pandapowerNet,
        *,
        station_buses: Sequence[str | int] | None = None,
        station_count: int = 8,
        min_voltage_pu: float | None = None,
        max_voltage_pu: float | None = None,
        max_loading_percent: float | None = None,
        dispatch: bool = True,
        chargers: Literal["stations", "customers"] = "stations",
        household_peak_kw: float = HOUSEHOLD_PEAK_KW,
        house_max_kw: float = HOUSE_MAX_KW,
    ) -> None:
        check(net)
        controllers, net = net.controller, _copy_of(net)
        self.net, self.chargers = net, chargers
        self.notes: list[str] = list(net.pop("notes", ()))
        absorb_controllers(net, controllers, self.notes)
        settle_taps(net, self.notes)
        settle_generators(net, dispatch, self.notes)
        set_limits(net, min_voltage_pu, max_voltage_pu, max_loading_percent, self.notes)
        self.profiles = OwnProfiles(net, self.notes)
        self.bus_index: Ints = net.bus.index.to_numpy(np.int64)
        self.bus_names = [
            str(bus) if pd.isna(name) or name == "" else str(name)
            for bus, name in net.bus["name"].items()
        ]
        self.branches = branch_table(net)
        self.branch_names: list[str] = self.branches["branch"].tolist()
        self.circuit = circuit = Circuit(net, self.branches)
        self._check_circuit()
        self.notes += circuit.notes

        self.load_kinds = load_kinds(net.load, self.notes)
        is_live = net.load["in_service"].to_numpy(bool) & (circuit.node_of(net.load["bus"]) >= 0)
        self.customers, self.household_notes = customer_table(
            net, self.load_kinds, is_live, household_peak_kw, house_max_kw
        )

        at_customers = chargers == "customers"
        if station_buses is None:
            at = place_stations(circuit, self.bus_names, station_count, at_customers, self.notes)
        else:
            at = [find_bus(circuit, self.bus_names, bus) for bus in station_buses]
        self.station_buses: Ints = np.where(np.equal(at, OFF_FEEDER), -1, self.bus_index[at])
        self.station_names = station_names(["" if k < 0 else self.bus_names[k] for k in at])
        self.station_kinds = [area_kind(circuit, self.load_kinds, k) for k in at]
        self.point_buses: Ints = self.station_buses
        if at_customers:
            self.point_buses = np.append(self.station_buses, self.customers["bus"])
            self.notes += self.household_notes

    def network(self, out_of_service: Collection[str] = ()) -> BalancedNetwork:
        """What an engine solves, with the branches of these names out of service."""
        circuit = self.circuit
        if out_of_service:
            circuit = Circuit(self.net, self.branches, out_of_service)
        return BalancedNetwork(circuit, self.point_buses, self.branch_names, self.bus_names)

    @property
    def voltage_limits_pu(self) -> tuple[float, float]:
        """The widest limits of any bus."""
        return float(self.net.bus["min_vm_pu"].min()), float(self.net.bus["max_vm_pu"].max())

    def _check_circuit(self) -> None:
        net, circuit = self.net, self.circuit
        islanded = net.bus.index[(circuit.bus_node < 0) & net.bus["in_service"].astype(bool)]
        if len(islanded):
            others = f", and so are {len(islanded) - 1} more" if len(islanded) > 1 else ""
            raise InputError(
                f"the feeder's {label(net, 'bus', islanded[0])} is islanded{others}: no closed "
                "path leads to a supply. Connect it, or take it out of service."
            )
        if not len(circuit.end_branch):
            raise InputError("the feeder has no line or transformer in service.")
        if unrated := int(np.isinf(circuit.end_rating_mva).sum()) // 2:
            self.notes.append(f"{unrated:,} branches have no rating, and so no loading limit.")


def _copy_of(net: pp.pandapowerNet) -> pp.pandapowerNet:
    """With no controllers, and the same profiles, which are large and never changed."""
    light = copy.copy(net)
    light["controller"] = net.controller.iloc[:0]
    shared = {"profiles": light.pop("profiles")} if "profiles" in net else {}
    light = copy.deepcopy(light)
    light.update(shared)
    return light
