"""A feeder made ready for a study: its limits, its kinds of load and its stations."""

import copy
import re
from collections.abc import Collection, Sequence

import numpy as np
import pandapower as pp
import pandas as pd
from scipy.sparse.csgraph import depth_first_order

from ..common.arrays import Ints
from ..common.errors import InputError, did_you_mean
from .balanced.circuit import Circuit, branch_table
from .balanced.network import BalancedNetwork
from .preparation import check, column, label, set_limits, settle_generators

KIND_WORDS = {
    "residential": r"resid|house|home|domest|\bR\d",
    "work": r"work|office|indust|\bI\d",
    "commercial": r"commerc|retail|shop|\bCI?\d",
}


class Feeder:
    """`net` is a copy of the given one. Arrays by bus follow `bus_index`.

    A limit that is not given is the net's own, or else 0.95-1.05 pu and 100%. Without `dispatch`,
    all generators keep their set points, as plain power flows need.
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
    ) -> None:
        check(net)
        self.net = net = copy.deepcopy(net)
        self.notes: list[str] = list(net.pop("notes", ()))
        settle_generators(net, dispatch, self.notes)
        set_limits(net, min_voltage_pu, max_voltage_pu, max_loading_percent, self.notes)
        self.bus_index: Ints = net.bus.index.to_numpy(np.int64)
        self.bus_names = [
            str(bus) if pd.isna(name) or name == "" else str(name)
            for bus, name in net.bus["name"].items()
        ]
        self.branches = branch_table(net)
        self.branch_names: list[str] = self.branches["branch"].tolist()
        self.circuit = Circuit(net, self.branches)
        self._check_circuit()
        self.notes += self.circuit.notes
        self.load_kinds = self._find_load_kinds()

        if station_buses is None:
            at = self._place_stations(station_count)
        else:
            at = [self._find_bus(bus) for bus in station_buses]
        self.station_buses: Ints = self.bus_index[at]
        self.station_names = _station_names([self.bus_names[k] for k in at])
        self.station_kinds = [self._area_kind(k) for k in at]
        # The stations come first. A point whose bus is -1 is off the feeder.
        self.point_buses: Ints = self.station_buses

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

    def _find_load_kinds(self) -> list[str]:
        loads = self.net.load
        texts = loads.reindex(columns=["kind", "type", "name"]).fillna("").astype(str).to_numpy()
        kinds = [
            next(
                (k for text in row for k, w in KIND_WORDS.items() if re.search(w, text, re.I)), None
            )
            for row in texts
        ]
        if unknown := kinds.count(None):
            self.notes.append(
                f"{unknown:,} loads name no kind, and count as residential. To change that, give "
                "the load table a column `kind`: residential, work or commercial."
            )
        return [kind or "residential" for kind in kinds]

    def _find_bus(self, bus: str | int) -> int:
        """A text is a name, and a number is the net's index."""
        known = self.bus_names if isinstance(bus, str) else self.bus_index.tolist()
        found = [k for k, each in enumerate(known) if each == bus]
        if not found:
            hint = did_you_mean(str(bus), self.bus_names)
            raise InputError(f"stations.buses: the feeder has no bus {bus!r}. {hint}")
        if len(found) > 1:
            numbers = self.bus_index[found[:5]].tolist()
            raise InputError(f"stations.buses: {bus!r} names the buses {numbers}. Give a number.")
        if self.circuit.bus_node[found[0]] < 0:
            raise InputError(f"stations.buses: bus {bus!r} is out of service.")
        return found[0]

    def _place_stations(self, count: int) -> list[int]:
        """The buses that the net marks, or else some that divide its load evenly."""
        marks = self.net.bus.reindex(columns=["station_kind"])["station_kind"]
        marked = np.flatnonzero(marks.notna()).tolist()
        if len(marked) >= count:
            return marked[:count]
        bus = self.net.bus
        load_mw = column(self.net.load, "p_mw", 0).clip(lower=0).groupby(self.net.load["bus"]).sum()
        weight = load_mw.reindex(bus.index, fill_value=0.0).to_numpy()
        node = self.circuit.bus_node
        usable = (node >= 0) & ~self.circuit.equations.is_supply[node]
        loaded = usable & (weight > 0)
        sites = np.flatnonzero(loaded if loaded.sum() >= count else usable)
        sites = sites[np.argsort(np.argsort(self._walk_order())[node[sites]], kind="stable")]
        weight = weight[sites] + 1e-9
        middles = (np.arange(count) + 0.5) / count * weight.sum()
        chosen, rank = np.searchsorted(np.cumsum(weight), middles), np.arange(count)
        if len(sites) >= count:  # a heavy site passes its second station on to the next
            chosen = np.minimum(np.maximum.accumulate(chosen - rank), len(sites) - count) + rank
        at: list[int] = sites[chosen].tolist()
        names = ", ".join(f"{self.bus_names[k]} (index {self.bus_index[k]})" for k in at)
        self.notes.append(f"Stations were spread along the load, at the buses {names}.")
        return at

    def _walk_order(self) -> Ints:
        """The nodes, depth first from each supply, so that neighbours stay together."""
        graph = abs(self.circuit.admittance)
        walks = [depth_first_order(graph, supply, False)[0] for supply in self.circuit.supplies]
        return np.asarray(pd.unique(np.concatenate(walks)))

    def _area_kind(self, position: int) -> str:
        """The kind that the net gives, or else that of most of the load that shares its feed."""
        given = self.net.bus.reindex(columns=["station_kind"])["station_kind"].iloc[position]
        if isinstance(given, str):
            return given
        if len(set(self.load_kinds)) < 2:
            return "mixed"
        circuit = self.circuit
        nearness = circuit.nearness(circuit.bus_node[position])
        weight = nearness[circuit.node_of(self.net.load["bus"])] ** 2 * self.net.load["p_mw"].abs()
        by_kind = weight.groupby(self.load_kinds).sum()
        return str(by_kind.idxmax()) if by_kind.max() > 2 / 3 * by_kind.sum() else "mixed"


def _station_names(bus_names: list[str]) -> list[str]:
    """CS1, CS2 and so on. A station on a bus with such a name takes that one."""
    own = [re.fullmatch(r"CS\d+", n) and bus_names.count(n) == 1 for n in bus_names]
    spare = (f"CS{k}" for k in range(1, 2 * len(bus_names) + 1) if f"CS{k}" not in bus_names)
    return [name if is_own else next(spare) for name, is_own in zip(bus_names, own, strict=True)]
