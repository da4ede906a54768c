import networkx as nx
import numpy as np
import pytest

from gridlane.grids import read_roads
from gridlane.grids.roads.lattice import town_lattice
from gridlane.grids.roads.network import Roads
from gridlane.grids.roads.traffic import Traffic

FIRST = np.array([0])


def street(**link):
    """Three nodes in a row, 6 km and 6 minutes apart."""
    graph = nx.path_graph(3)
    for *_, values in graph.edges(data=True):
        values.update(length_km=6.0, time_h=0.1, **link)
    return Roads(graph, ["mixed"])


def journey(traffic, steps=20):
    """The node and the km of vehicle 0 after each step, until it arrives."""
    log = []
    while traffic.moving[0] and len(log) < steps:
        km, _ = traffic.advance(12.0)
        log.append((traffic.node[0], pytest.approx(km[0])))
    return log


@pytest.mark.parametrize("size", [2, 4])
def test_lattice_drives_move_one_link_a_step_for_the_length_asked(rng, size):
    roads = Roads(town_lattice(size=size), ["mixed"])
    origin, destination = rng.integers(len(roads), size=(2, 300))
    route_km = np.maximum(
        roads.distance_km[origin, destination] + 10 * rng.integers(4, size=300), 0
    )
    traffic = Traffic(roads, 300)
    traffic.node[:] = origin
    traffic.drive(np.arange(300), destination, route_km)
    for step in range(1, 14):
        before = traffic.node.copy()
        km, arrived = traffic.advance(0.0)
        assert (km == roads.distance_km[before, traffic.node]).all()
        assert (km == 5 * (route_km >= 5 * step)).all()
        assert set(arrived) == set(np.flatnonzero(np.maximum(route_km, 5) == 5 * step))
    assert (traffic.node == destination).all()


def test_a_round_trip_on_real_roads_turns_where_its_length_fits():
    traffic = Traffic(street(), 1)
    traffic.drive(FIRST, np.array([0]), np.array([24.0]))
    assert journey(traffic) == [(2, 15), (0, 9)]


def test_background_traffic_slows_by_bpr():
    traffic = Traffic(street(capacity_per_h=1e9, flow_per_h=2e9), 1, hourly_shape=[1] * 24)
    traffic.drive(FIRST, np.array([2]))
    step_km = 15 / (1 + 0.15 * 2**4)
    assert journey(traffic) == [(0, step_km), (1, step_km), (2, 12 - 2 * step_km)]


def test_simulated_vehicles_slow_each_other():
    traffic = Traffic(street(capacity_per_h=200), 100, background_scale=0)
    traffic.drive(np.arange(100), np.full(100, 1))  # 400 an hour
    km, _ = traffic.advance(3.0)
    assert km == pytest.approx(15 / (1 + 0.15 * 2**4))


def test_background_follows_the_time_of_day():
    traffic = Traffic(street(capacity_per_h=1000), 0)
    assert traffic.background_per_h(17.5) == pytest.approx(500)
    assert traffic.background_per_h(2.5) == pytest.approx(0)


def test_a_vehicle_drives_round_a_closure():
    roads = Roads(town_lattice(), ["mixed"])
    traffic = Traffic(roads, 1)
    traffic.drive(FIRST, np.array([3]), np.array([15.0]))
    traffic.advance(0.0)
    traffic.set_roads(roads.closed([(1, 2), (2, 3)]))
    assert journey(traffic) == [(5, 5), (6, 5), (7, 5), (3, 5)]


def test_a_vehicle_finishes_its_link_and_waits_while_cut_off():
    roads = street()
    traffic = Traffic(roads, 1)
    traffic.drive(FIRST, np.array([0]), np.array([24.0]))
    traffic.advance(0.0)  # halfway back from node 2 to node 1
    traffic.set_roads(roads.closed([(0, 1), (1, 2)]))
    assert journey(traffic, 3) == [(1, 3), (1, 0), (1, 0)]
    traffic.set_roads(roads)
    assert journey(traffic) == [(0, 6)]


def test_sioux_falls_link_times_equal_the_flow_files(shared_data):
    roads = Roads(read_roads(shared_data / "roads/SiouxFalls_net.tntp"), ["mixed"])
    flows = np.loadtxt(shared_data / "roads/SiouxFalls_flow.tntp", skiprows=1)
    assert (np.column_stack(roads.links) + 1 == flows[:, :2]).all()
    traffic = Traffic(roads, 0)
    minutes = 60 * traffic.link_times_h(traffic.background_per_h(17.5))
    assert abs(minutes - flows[:, 3]).max() < 1e-9
