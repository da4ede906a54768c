"""Where a feeder's stations are, what they are called, and the kind of area that each serves.

A station's place is the position of its bus in the net's table, or `OFF_FEEDER`.
"""

import re
from typing import Protocol

import numpy as np
import pandapower as pp
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order, dijkstra

from ..common.arrays import Bools, Floats, Ints
from ..common.errors import InputError, did_you_mean
from .elements import LOW_VOLTAGE_KV, MEDIUM_VOLTAGE_KV, column, texts

OFF_FEEDER = -1


class Topology(Protocol):
    """How a feeder's buses are joined. Those that are one electrically share a node."""

    net: pp.pandapowerNet
    bus_node: Ints  # -1 for a dead bus
    supplies: Ints  # nodes
    admittance: sparse.csr_array  # only its pattern is used

    def node_of(self, buses: pd.Series, /) -> Ints:
        """The nodes of buses' indices."""

    def nearness(self, node: int) -> Floats:
        """By node: how far its voltage moves for a load at this one."""


def find_bus(circuit: Topology, bus_names: list[str], bus: str | int) -> int:
    """A text is a name, and a number is the net's index."""
    index = circuit.net.bus.index
    known = bus_names if isinstance(bus, str) else index.tolist()
    found = [k for k, each in enumerate(known) if each == bus]
    if not found:
        hint = did_you_mean(str(bus), bus_names)
        raise InputError(f"stations.buses: the feeder has no bus {bus!r}. {hint}")
    if len(found) > 1:
        numbers = index[found[:5]].tolist()
        raise InputError(f"stations.buses: {bus!r} names the buses {numbers}. Give a number.")
    if circuit.bus_node[found[0]] < 0:
        raise InputError(f"stations.buses: bus {bus!r} is out of service.")
    return found[0]


def place_stations(
    circuit: Topology,
    bus_names: list[str],
    count: int,
    only_medium: bool,
    notes: list[str],
    is_site: Bools | bool = True,
) -> list[int]:
    """The buses that the net marks, or else some that divide its load evenly."""
    net, node = circuit.net, circuit.bus_node
    marked = np.flatnonzero(texts(net.bus, "station_kind") != "").tolist()
    if len(marked) >= count:
        return list(marked[:count])
    load_mw = column(net.load, "p_mw", 0).clip(lower=0).groupby(net.load["bus"]).sum()
    weight = load_mw.reindex(net.bus.index, fill_value=0.0).to_numpy()
    usable = (node >= 0) & ~np.isin(node, circuit.supplies) & is_site
    if only_medium:
        usable &= net.bus["vn_kv"].between(LOW_VOLTAGE_KV, MEDIUM_VOLTAGE_KV, "right").to_numpy()
        if not usable.any():
            notes.append(
                "The stations' fast chargers are off the feeder, which has no medium-voltage bus "
                "beyond its supply. To put them on it, give `stations.buses`."
            )
            return [OFF_FEEDER] * count
    if only_medium or is_site is not True:
        weight = _carried_to(circuit, usable, weight)
    loaded = usable & (weight > 0)
    sites = np.flatnonzero(loaded if loaded.sum() >= count else usable)
    sites = sites[np.argsort(np.argsort(_walk_order(circuit))[node[sites]], kind="stable")]
    weight = weight[sites] + 1e-9
    middles = (np.arange(count) + 0.5) / count * weight.sum()
    chosen, rank = np.searchsorted(np.cumsum(weight), middles), np.arange(count)
    if len(sites) >= count:  # a heavy site passes its second station on to the next
        chosen = np.minimum(np.maximum.accumulate(chosen - rank), len(sites) - count) + rank
    at: list[int] = sites[chosen].tolist()
    names = ", ".join(f"{bus_names[k]} (index {net.bus.index[k]})" for k in at)
    notes.append(f"Stations were spread along the load, at the buses {names}.")
    return at


def area_kind(circuit: Topology, load_kinds: list[str], place: int) -> str:
    """The kind that the net gives, or else that of most of the load that shares its feed."""
    net = circuit.net
    if place != OFF_FEEDER and (given := texts(net.bus.iloc[[place]], "station_kind").iloc[0]):
        return str(given)
    if place == OFF_FEEDER or len(set(load_kinds)) < 2:
        return "mixed"
    nearness = circuit.nearness(circuit.bus_node[place])
    weight = nearness[circuit.node_of(net.load["bus"])] ** 2 * net.load["p_mw"].abs()
    by_kind = weight.groupby(np.array(load_kinds)).sum()
    return str(by_kind.idxmax()) if by_kind.max() > 2 / 3 * by_kind.sum() else "mixed"


def station_names(bus_names: list[str]) -> list[str]:
    """CS1, CS2 and so on. A station on a bus with such a name takes that one."""
    own = [re.fullmatch(r"CS\d+", n) and bus_names.count(n) == 1 for n in bus_names]
    spare = (f"CS{k}" for k in range(1, 2 * len(bus_names) + 1) if f"CS{k}" not in bus_names)
    return [name if is_own else next(spare) for name, is_own in zip(bus_names, own, strict=True)]


def _carried_to(circuit: Topology, is_site: Bools, load_mw: Floats) -> Floats:
    """By bus: the load for which it is the site with the fewest branches between."""
    node = circuit.bus_node
    nodes, first = np.unique(node[is_site], return_index=True)
    graph = abs(circuit.admittance)
    nearest = dijkstra(graph, False, nodes, True, unweighted=True, min_only=True)[2][node]
    is_fed = (node >= 0) & (nearest >= 0)
    site = np.flatnonzero(is_site)[first][np.searchsorted(nodes, nearest[is_fed])]
    return np.asarray(np.bincount(site, load_mw[is_fed], len(node)), float)


def _walk_order(circuit: Topology) -> Ints:
    """The nodes, depth first from each supply, so that neighbours stay together."""
    graph = abs(circuit.admittance)
    walks = [depth_first_order(graph, supply, False)[0] for supply in circuit.supplies]
    return np.asarray(pd.unique(np.concatenate(walks)))
