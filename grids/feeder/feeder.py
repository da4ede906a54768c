"""A feeder made ready for a study: its limits, its customers, its profiles and its stations."""

import copy
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from ..common.errors import InputError
from .balanced.branches import branch_table
from .balanced.circuit import Circuit
from .balanced.network import BalancedNetwork
from .base import BaseFeeder, Options
from .controllers import absorb_controllers, settle_taps
from .customers import customer_table, load_kinds
from .elements import label
from .places import bus_xy
from .preparation import check, set_limits, settle_generators
from .profiles import OwnProfiles
from .readers.net_json import net_json
from .stored import NET_FILE


class Feeder(BaseFeeder):
    """A pandapower net as Gridlane solves it. It takes the keywords of `Options`.

    Attributes:
        net: A copy of the given one. Only the tables of its profiles are shared with it.
        customers: A `customer` is the index of a load.
    """

    circuit: Circuit
    profiles: OwnProfiles

    def __init__(self, net: pp.pandapowerNet, **options: Any) -> None:
        given = Options(**options)
        check(net)
        controllers, net = net.controller, _copy_of(net)
        self.net = net
        self.notes = list(net.pop("notes", ()))
        absorb_controllers(net, controllers, self.notes)
        settle_taps(net, self.notes)
        settle_generators(net, given.dispatch, self.notes)
        stated = net.bus.reindex(columns=["min_vm_pu", "max_vm_pu"]).to_numpy(float)
        limits = given.min_voltage_pu, given.max_voltage_pu, given.max_loading_percent
        set_limits(net, *limits, self.notes)
        self.states_limits = all(limit in stated for limit in self.voltage_limits_pu)
        self.profiles = OwnProfiles(net, self.notes)
        self.bus_index = net.bus.index.to_numpy(np.int64)
        self.bus_names = [
            str(bus) if pd.isna(name) or name == "" else str(name)
            for bus, name in net.bus["name"].items()
        ]
        self.bus_xy = bus_xy(net.bus)
        self.branches = branch_table(net)
        self.branch_names = self.branches["branch"].tolist()
        self.circuit = circuit = Circuit(net, self.branches)
        self._check_circuit()
        self.notes += circuit.notes

        self.load_kinds = load_kinds(net.load, self.notes)
        is_live = net.load["in_service"].to_numpy(bool) & (circuit.node_of(net.load["bus"]) >= 0)
        self.customers, self.household_notes = customer_table(
            net, self.load_kinds, is_live, given.household_peak_kw, given.house_max_kw
        )
        self._connect(given)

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

    def files(self, times: pd.DatetimeIndex, first: int) -> dict[str, str]:
        """The net as it was solved, with the days of its profiles that the run uses."""
        if self.profiles:
            return {NET_FILE: self._json_with(self.profiles.stored(times, first))}
        return {NET_FILE: self._plain_json}

    @cached_property
    def _plain_json(self) -> str:
        """Kept, since the runs of a study share their feeder."""
        return self._json_with({})

    def _json_with(self, parts: Mapping[str, Any]) -> str:
        net = copy.copy(self.net)
        net.pop("profiles", None)
        net.update(parts)
        return net_json(net)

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
