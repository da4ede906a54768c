"""Where to draw a feeder's buses."""

from collections.abc import Mapping
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pandas as pd

from ....grids.common.arrays import Bools, Floats, Ints
from ....grids.feeder.stored import drawing


@dataclass(frozen=True)
class Layout:
    """Buses are given by their position in `xy`."""

    xy: Floats
    supplies: Ints
    couplers: Ints  # the pairs that closed switches join
    is_live: Bools  # by branch


def lay_out(files: Mapping[str, str], buses: pd.Index, ends: Ints, is_live: Bools) -> Layout:
    """At the feeder's own coordinates if all buses have them, or else as a tree from its supply."""
    xy, supplies, couplers, ties = drawing(files, buses)
    # A line that is open at one end still carries its own charging current.
    is_live = is_live & ~np.isin(ends @ [len(buses), 1], ties @ [len(buses), 1])
    if not are_spread(xy):
        xy = tree_positions(len(buses), [*ends[is_live], *couplers], [*ends[~is_live]], supplies)
    return Layout(xy, supplies, couplers, is_live)


def are_spread(xy: Floats) -> bool:
    """Whether all buses have coordinates, and most their own."""
    return bool(np.isfinite(xy).all()) and len(np.unique(xy, axis=0)) > len(xy) / 2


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
