"""The result tables that say where things are."""

import pandas as pd

from ...grids.roads.network import Roads
from ..scenario.world import World
from .recorder import Tables


def map_tables(world: World) -> Tables:
    networks = {"town": world.town, "highway": world.highway}
    if world.town is world.highway:
        networks = {"roads": world.town}
    nodes = [_node_table(name, roads, world.station_names) for name, roads in networks.items()]
    links = [_link_table(name, roads) for name, roads in networks.items()]
    return {
        "road_nodes": pd.concat(nodes, ignore_index=True),
        "road_links": pd.concat(links, ignore_index=True),
        "feeder_branches": world.feeder.branches[["branch", "from_bus", "to_bus"]],
    }


def _node_table(network: str, roads: Roads, station_names: list[str]) -> pd.DataFrame:
    names = pd.Series(station_names)
    at_node = names.groupby(roads.station_node).agg(", ".join)
    return pd.DataFrame(
        {
            "network": network,
            "node": roads.labels,
            "x": roads.xy[:, 0],
            "y": roads.xy[:, 1],
            "kind": roads.node_kind.astype(object),
            "station": at_node.reindex(range(len(roads)), fill_value="").to_numpy(),
            "area": names.to_numpy()[roads.node_station],
        }
    )


def _link_table(network: str, roads: Roads) -> pd.DataFrame:
    labels = pd.Index(roads.labels)
    return pd.DataFrame(
        {"network": network, "tail": labels[roads.links.tail], "head": labels[roads.links.head]}
    )
