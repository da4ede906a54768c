"""The two square lattices of Cha et al.: a town, and the highways around it."""

import math

import networkx as nx

from ..common.errors import InputError
from ..common.steps import STEP_H
from .network import MAX_NODES


def town_lattice(stations: int = 8, *, size: int | None = None, link_km: float = 5.0) -> nx.DiGraph:
    """The roads of routine vehicles: `size` by `size` nodes, by default two or more a station."""
    if size is None:
        size = max(4, math.ceil(math.sqrt(2 * stations)))
    if size < 2:
        raise InputError(f"the town lattice needs a size of 2 or more, not {size}.")
    return _lattice(size, size, link_km)


def highway_lattice(*, columns: int = 6, rows: int = 5, link_km: float = 15.0) -> nx.DiGraph:
    """The roads of long-distance vehicles, which cross between two gates on either side.

    The gates are in the second row from the top and from the bottom, so a station in an outer row
    is off every shortest route. Each gate has a station one link away, from five stations up.
    """
    if columns < 4 or rows < 4:
        raise InputError(
            f"the highway lattice needs 4 or more columns and rows, not {columns} by {rows}."
        )
    graph = _lattice(columns, rows, link_km)
    low, high, east = 1, rows - 2, columns - 1
    left, right = east // 2, east - east // 2
    sites = [(left, low), (1, low), (east - 1, high), (1, high), (east - 1, low)]
    sites += [(left, 0), (right, rows - 1), (right, high)]
    graph.graph["station_sites"] = list(dict.fromkeys(y * columns + x for x, y in sites))
    eastward = [(a * columns, b * columns + east) for a in (low, high) for b in (low, high)]
    graph.graph["crossings"] = eastward + [(b, a) for a, b in eastward]
    return graph


def _lattice(columns: int, rows: int, link_km: float) -> nx.DiGraph:
    """Nodes are numbered from 0, row by row. Each link takes one step."""
    if columns * rows > MAX_NODES:
        raise InputError(f"a lattice of {columns} by {rows} passes {MAX_NODES:,} nodes.")
    if not 0 < link_km < math.inf:
        raise InputError(f"a lattice's links must be longer than 0 km, not {link_km}.")
    graph = nx.DiGraph(lattice=True)
    for node in range(columns * rows):
        graph.add_node(node, x=node % columns * link_km, y=node // columns * link_km)
    for (x0, y0), (x1, y1) in nx.grid_2d_graph(columns, rows).to_directed().edges:
        graph.add_edge(y0 * columns + x0, y1 * columns + x1, length_km=link_km, time_h=STEP_H)
    return graph
