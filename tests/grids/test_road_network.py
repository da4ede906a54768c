import networkx as nx
import numpy as np
import pytest

from gridlane.grids import InputError
from gridlane.grids.roads.lattice import highway_lattice, town_lattice
from gridlane.grids.roads.network import Roads

TABLE_5 = [
    "residential",
    "work",
    "residential",
    "residential",
    "commercial",
    "work",
    "work",
    "mixed",
]


def random_roads(rng, nodes):
    graph = nx.gnp_random_graph(nodes, 4 / nodes, seed=int(rng.integers(1000)), directed=True)
    for *_, link in graph.edges(data=True):
        link.update(length_km=rng.uniform(0.1, 9), time_h=rng.uniform(0.01, 0.3))
    return graph


@pytest.mark.parametrize("nodes", [12, 60, 900])
def test_routes_match_networkx(rng, nodes):
    roads = Roads(random_roads(rng, nodes), ["mixed"])
    assert nx.is_strongly_connected(roads.graph)
    for a, b in rng.integers(len(roads), size=(40, 2)):
        hours, path = nx.single_source_dijkstra(
            roads.graph, roads.labels[a], roads.labels[b], weight="time_h"
        )
        assert roads.time_h[a, b] == pytest.approx(hours)
        km = nx.path_weight(roads.graph, path, "length_km")
        assert roads.distance_km[a, b] == pytest.approx(km)


def test_reference_town_has_even_areas_of_its_stations_kinds():
    roads = Roads(town_lattice(), TABLE_5)
    assert np.bincount(roads.node_station).tolist() == [2] * 8
    assert roads.node_kind[roads.station_node].tolist() == TABLE_5
    assert (roads.distance_km == abs(roads.xy[:, None] - roads.xy).sum(axis=2)).all()
    assert roads.notes == []


@pytest.mark.parametrize("count", [1, 2, 3, 9, 31, 200])
def test_any_number_of_stations(count):
    town = Roads(town_lattice(count), ["work"] * count)
    assert town.node_station[town.station_node].tolist() == list(range(count))
    assert len(town.nodes_for("residential")) == len(town)
    assert any("serves as residential" in note for note in town.notes)
    highway = Roads(highway_lattice(), ["work"] * count)
    assert len(set(highway.station_node)) == min(count, len(highway))
    assert any("share" in note for note in highway.notes) == (count > len(highway))


def test_long_trips_have_a_choice_and_need_one_charge_at_most():
    roads = Roads(highway_lattice(), TABLE_5)
    origin, destination = roads.crossings.T
    to_km = roads.distance_km[origin][:, roads.station_node]
    on_km = roads.distance_km[roads.station_node][:, destination].T
    on_route = to_km + on_km == roads.distance_km[origin, destination][:, None]
    assert on_km.max() <= 62 * 0.8 * 2.775
    assert on_route.sum(axis=1).min() >= 3
    assert (~on_route.any(axis=0)).sum() == 2
    assert (to_km.min(axis=1) == 15).all()


def test_labels_place_stations_and_land_use():
    graph = nx.relabel_nodes(town_lattice(size=2), {0: "a", 1: "b", 2: 70, 3: "d"})
    roads = Roads(
        graph, ["work", "mixed"], station_nodes=["70", "b"], land_use={"commercial": [70]}
    )
    assert roads.station_node.tolist() == [2, 1]
    assert roads.node_kind[2] == "commercial"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"station_nodes": [99]}, "no node 99"),
        ({"station_nodes": [1, 2]}, "2 road nodes are given for 1"),
        ({"station_nodes": ["island"]}, "outside the part"),
        ({"land_use": {"shops": [1]}}, "unknown kind"),
        ({"land_use": {"work": [1], "commercial": [1]}}, "both work and commercial"),
    ],
)
def test_bad_settings_are_named(options, message):
    graph = town_lattice()
    graph.add_edge(0, "island", length_km=1, time_h=1)
    with pytest.raises(InputError, match=message):
        Roads(graph, ["mixed"], **options)


def test_too_many_nodes_are_refused_at_once():
    with pytest.raises(InputError, match="limit is 10,000"):
        Roads(nx.cycle_graph(10_001), ["mixed"])


def test_closing_leaves_the_open_roads_alone():
    roads = Roads(town_lattice(), TABLE_5)
    assert roads.closed([(1, 0)]).distance_km[[0, 1], [1, 0]].tolist() == [15, 15]
    assert roads.closed([(1, 0), (0, 4)]).distance_km[0, 1] == np.inf
    assert roads.distance_km[0, 1] == 5
    with pytest.raises(InputError, match="no road joins nodes 0 and 5"):
        roads.closed([(0, 5)])


def test_nodes_without_places_are_drawn_in_order():
    graph = nx.path_graph(6)
    nx.set_edge_attributes(graph, 1.0, "length_km")
    nx.set_edge_attributes(graph, 0.1, "time_h")
    steps = np.diff(Roads(graph, ["mixed"]).xy[:, 0])
    assert (steps > 0).all() or (steps < 0).all()
