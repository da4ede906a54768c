"""Where to draw a feeder's buses."""

import json
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from ....grids.common.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Layout:
    """Buses are given by their position in `xy`."""

    xy: Floats
    supplies: Ints
    couplers: Ints  # the pairs that closed switches join
    is_live: Bools  # by branch


def lay_out(feeder_json: str, buses: pd.Index, ends: Ints, is_live: Bools) -> Layout:
    """At the feeder's own coordinates if all buses have them, or else as a tree from its supply.

    The net is read as plain JSON, since pandapower takes seconds to load.
    """
    net = json.loads(feeder_json)["_object"]
    switches = _table(net, "switch", ["bus", "element", "et", "closed"])
    closed = switches[(switches["et"] == "b") & switches["closed"].astype(bool)]
    couplers = np.column_stack([buses.get_indexer(closed[end]) for end in ("bus", "element")])
    # A line that is open at one end still carries its own charging current.
    opened = switches[(switches["et"] == "l") & ~switches["closed"].astype(bool)]
    ties = _table(net, "line", ["from_bus", "to_bus"]).loc[opened["element"]]
    is_live = is_live & ~np.isin(
        ends @ [len(buses), 1],
        buses.get_indexer(ties["from_bus"]) * len(buses) + buses.get_indexer(ties["to_bus"]),
    )
    supplies = buses.get_indexer(_table(net, "ext_grid", ["bus"])["bus"])
    xy = np.array([_point(geo) for geo in _table(net, "bus", ["geo"])["geo"].reindex(buses)])
    if not np.isfinite(xy).all() or len(np.unique(xy, axis=0)) <= len(xy) / 2:
        xy = tree_positions(len(buses), [*ends[is_live], *couplers], [*ends[~is_live]], supplies)
    return Layout(xy, supplies, couplers, is_live)


def tree_positions(count: int, live: list[Ints], idle: list[Ints], supplies: Ints) -> Floats:
    """Each bus one row below the bus that feeds it, and each leaf in a column of its own."""
    graph, parts = nx.empty_graph(count), nx.utils.UnionFind()
    for rank, (a, b) in enumerate([*live, *idle]):
        # An idle branch, such as an open tie, places a bus only if nothing else does.
        if rank < len(live) or parts[a] != parts[b]:
            graph.add_edge(int(a), int(b))
            parts.union(a, b)
    xy, column = np.full((count, 2), np.nan), 0
    for root in [*supplies.tolist(), *range(count)]:
        if not np.isnan(xy[root, 0]):
            continue
        tree = nx.bfs_tree(graph, root)
        depth = nx.shortest_path_length(tree, root)
        for bus in nx.dfs_postorder_nodes(tree, root):
            if below := list(tree[bus]):
                xy[bus] = (xy[below[0], 0] + xy[below[-1], 0]) / 2, -depth[bus]
            else:
                xy[bus] = column, -depth[bus]
                column += 1
    return xy


def _table(net: dict[str, Any], name: str, columns: list[str]) -> pd.DataFrame:
    split = json.loads(net[name]["_object"])
    table = pd.DataFrame(split["data"], index=split["index"], columns=split["columns"])
    return table.reindex(columns=columns)


def _point(geo: Any) -> tuple[float, float]:
    try:
        x, y, *_ = (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"]
        return float(x), float(y)
    except (KeyError, TypeError, ValueError):
        return np.nan, np.nan
