"""A road graph made ready for driving: routes, stations, areas and land use."""

import copy
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property

import networkx as nx
import numpy as np

from ..common.arrays import Floats, Ints
from ..common.errors import InputError, did_you_mean
from ..common.steps import STEP_H
from .areas import assign_areas, shops_in_centre, spread_stations
from .routes import Links, fastest_routes

MAX_NODES = 10_000  # the route tables take 18 bytes for each pair of nodes
KINDS = ("residential", "work", "commercial", "mixed")


class Roads:
    """Nodes are numbered from 0 here; `labels` holds their names in the graph.

    The graph's links need `length_km` and `time_h`. `station_nodes`, `land_use` (nodes by kind)
    and `closed` take labels.
    """

    def __init__(
        self,
        graph: nx.DiGraph,
        station_kinds: Sequence[str],
        *,
        station_nodes: Sequence[Hashable] | None = None,
        land_use: Mapping[str, Sequence[Hashable]] | None = None,
    ) -> None:
        self.notes: list[str] = list(graph.graph.get("notes", ()))
        self.is_lattice = bool(graph.graph.get("lattice"))
        self.graph = _drivable_part(graph, self.notes)
        self.labels: list[Hashable] = list(self.graph)
        self._index = {str(label): node for node, label in enumerate(self.labels)}
        self._left_out = {str(label) for label in graph if label not in self.graph}
        self._find_routes()
        self.station_node = self._place_stations(station_kinds, station_nodes)
        self.node_station = assign_areas(self.time_h, self.station_node)
        self.node_kind = np.array([_known(kind) for kind in station_kinds], "U11")[
            self.node_station
        ]
        self._set_land_use(land_use or {})

    def __len__(self) -> int:
        return len(self.labels)

    def node(self, label: Hashable) -> int:
        """The number of the node with this label."""
        if str(label) in self._left_out:
            raise InputError(f"road node {label} is outside the part that vehicles can drive on.")
        if str(label) not in self._index:
            hint = did_you_mean(str(label), self._index)
            raise InputError(f"the roads have no node {label}. {hint}")
        return self._index[str(label)]

    def nodes_for(self, kind: str) -> Ints:
        """The nodes of this kind and the mixed ones, or every node if there are none.

        A mixed area is homes and shops: it holds workplaces only where no area is for work.
        """
        fits = self.node_kind == kind
        if kind != "work" or not fits.any():
            fits |= self.node_kind == "mixed"
        return np.flatnonzero(fits) if fits.any() else np.arange(len(self))

    def link_values(self, name: str, default: float = np.nan) -> Floats:
        """An attribute of the graph's links, in the order of `links`."""
        labels, edges = self.labels, self.graph.edges
        ends = zip(*self.links, strict=True)
        return np.array([edges[labels[a], labels[b]].get(name, default) for a, b in ends], float)

    def closed(self, links: Iterable[Sequence[Hashable]]) -> "Roads":
        """These roads without the links between each pair of labels, both ways.

        Nodes, stations and areas stay. Where no route is left, time and distance are infinite.
        """
        roads = copy.copy(self)
        roads.graph = self.graph.copy()
        for first, second in links:
            a, b = self.labels[self.node(first)], self.labels[self.node(second)]
            if not (self.graph.has_edge(a, b) or self.graph.has_edge(b, a)):
                near = ", ".join(str(n) for n in dict.fromkeys(nx.all_neighbors(self.graph, a)))
                raise InputError(f"no road joins nodes {a} and {b}. Node {a} is joined to {near}.")
            roads.graph.remove_edges_from([(a, b), (b, a)])
        roads._find_routes()
        return roads

    @cached_property
    def xy(self) -> Floats:
        """Where to draw each node, with one scale on both axes."""
        places = [(data.get("x"), data.get("y")) for _, data in self.graph.nodes(data=True)]
        xy = np.array(places, float)
        if not np.isfinite(xy).all():
            return _layout(self.distance_km)
        if self.graph.graph.get("degrees"):
            xy = (xy - xy.min(axis=0)) * 111.2 * (np.cos(np.radians(xy[:, 1].mean())), 1.0)
        return xy

    @cached_property
    def crossings(self) -> Ints:
        """The origins and destinations of long trips, a pair in each row."""
        if "crossings" in self.graph.graph:
            return np.array(
                [[self.node(n) for n in pair] for pair in self.graph.graph["crossings"]]
            )
        # The outer half of the nodes, each with the farthest tenth from it.
        outer = np.argsort(-self.distance_km.max(axis=1), kind="stable")[: -(-len(self) // 2)]
        outer = outer[:: -(-len(outer) // 200)]
        far = np.argsort(-self.distance_km[outer], axis=1, kind="stable")[:, : -(-len(self) // 10)]
        return np.column_stack([np.repeat(outer, far.shape[1]), far.ravel()])

    def _find_routes(self) -> None:
        pairs = sorted((self.node(a), self.node(b)) for a, b in self.graph.edges)
        self.links = Links(*np.array(pairs, np.int64).reshape(-1, 2).T.copy())
        self.link_km, self.link_h = self.link_values("length_km"), self.link_values("time_h")
        for name, values in (("length_km", self.link_km), ("time_h", self.link_h)):
            if len(bad := np.flatnonzero(~(np.isfinite(values) & (values >= 0)))):
                a, b = (self.labels[end[bad[0]]] for end in self.links)
                raise InputError(f"the road from {a} to {b} needs a {name} of 0 or more.")
        routes = fastest_routes(len(self), self.links, self.link_h, self.link_km)
        self.time_h, self.distance_km, self.next_node = routes

    def _place_stations(self, kinds: Sequence[str], labels: Sequence[Hashable] | None) -> Ints:
        count = len(kinds)
        if count < 1:
            raise InputError("the roads need at least one station.")
        if labels is not None:
            if len(labels) != count:
                raise InputError(f"{len(labels)} road nodes are given for {count} stations.")
            nodes = np.array([self.node(label) for label in labels])
        elif "station_sites" in self.graph.graph:
            sites = [self.node(label) for label in self.graph.graph["station_sites"]]
            nodes = spread_stations(self.time_h, count, sites)
        else:
            # On a crowded lattice, every other node gives the most even areas.
            crowded = self.is_lattice and 2 * count >= len(self)
            sites = np.flatnonzero(self.time_h[0] / STEP_H % 2 == 0).tolist() if crowded else []
            nodes = shops_in_centre(self.time_h, spread_stations(self.time_h, count, sites), kinds)
            if not self.is_lattice:
                names = ", ".join(str(self.labels[node]) for node in nodes)
                self.notes.append(f"Stations were spread over the roads, at nodes {names}.")
        if shared := count - len(set(nodes.tolist())):
            self.notes.append(f"{shared} of {count} stations share a road node with another.")
        return nodes

    def _set_land_use(self, land_use: Mapping[str, Sequence[Hashable]]) -> None:
        given: dict[int, str] = {}
        for kind, labels in land_use.items():
            for label in labels:
                if given.setdefault(self.node(label), _known(kind)) != kind:
                    other = given[self.node(label)]
                    raise InputError(f"land use lists node {label} as both {other} and {kind}.")
        self.node_kind[list(given)] = list(given.values())
        if not self.is_lattice and len(given) < len(self):
            rest = len(self) - len(given)
            self.notes.append(f"{rest:,} road nodes take their land use from the nearest station.")
        for kind in KINDS[:3]:
            is_highway = "crossings" in self.graph.graph
            if not (is_highway or np.isin(self.node_kind, (kind, "mixed")).any()):
                self.notes.append(f"No road node is {kind} or mixed, so any node serves as {kind}.")


def _known(kind: str) -> str:
    if kind not in KINDS:
        raise InputError(f"unknown kind of area {kind!r}. {did_you_mean(kind, KINDS)}")
    return kind


def _drivable_part(graph: nx.DiGraph, notes: list[str]) -> nx.DiGraph:
    """A copy of the largest part in which every node can reach every other."""
    if graph.is_multigraph():
        raise InputError("the road graph has parallel links. Save it, and use `read_roads`.")
    part = graph.to_directed()
    part.remove_edges_from(list(nx.selfloop_edges(part)))
    zones = [node for node, through in part.nodes(data="through", default=True) if not through]
    if zones:
        part.remove_nodes_from(zones)
        notes.append(f"{len(zones):,} zone centroids carry no through traffic, and were left out.")
    largest: set[Hashable] = max(nx.strongly_connected_components(part), key=len, default=set())
    if len(largest) < 2:
        raise InputError("the roads hold no two nodes that can be driven between both ways.")
    if len(largest) > MAX_NODES:
        raise InputError(f"the roads have {len(largest):,} nodes; the limit is {MAX_NODES:,}.")
    if outside := [node for node in part if node not in largest]:
        names = ", ".join(str(node) for node in outside[:5]) + (", …" if outside[5:] else "")
        notes.append(
            f"{len(outside):,} of {len(part):,} road nodes cannot be both reached and left, "
            f"and were left out: {names}."
        )
        part.remove_nodes_from(outside)
    return part


def _layout(distance_km: Floats) -> Floats:
    """Places for nodes that have none: the two main axes of their distances to some landmarks."""
    squares = np.nan_to_num(distance_km[:, :: -(-len(distance_km) // 50)], posinf=0.0) ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    axes, sizes, _ = np.linalg.svd(squares, full_matrices=False)
    xy: Floats = axes[:, :2] * np.sqrt(sizes[:2])
    return xy
