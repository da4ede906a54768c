import dataclasses
import json

import networkx as nx
import numpy as np
import pytest

from gridlane.agents.routing.choice import (
    ChargeRequest,
    StationBoard,
    cheapest_stations,
    station_options,
)
from gridlane.agents.routing.registry import RULES, SHIPPED, load_policy
from gridlane.grids.common.errors import InputError
from gridlane.grids.common.weights import read_network
from gridlane.grids.roads.lattice import highway_lattice
from gridlane.grids.roads.network import Roads

POLICIES = [*RULES, *SHIPPED]
COST_AWARE = ["optimal", "greedy", *SHIPPED]


@pytest.fixture(scope="module")
def road():
    """Nodes 0 to 4 in a line, 20 km and 15 minutes apart, with 5 beside 2. Stations: 1, 3, 5."""
    graph = nx.Graph([(0, 1), (1, 2), (2, 3), (3, 4), (2, 5)]).to_directed()
    nx.set_edge_attributes(graph, 20.0, "length_km")
    nx.set_edge_attributes(graph, 0.25, "time_h")
    return Roads(graph, ["mixed"] * 3, station_nodes=[1, 3, 5])


def trip(roads, **changes):
    request = ChargeRequest(roads, 0, 4, 25.0, 5.0, 45.0, 0.25, 40.0, True, 50.0)
    return dataclasses.replace(request, **changes)


def posted(price=((100.0,),) * 3, wait_h=(0.0, 0.0, 0.0), is_open=(True, True, True)):
    return StationBoard(np.array(price), np.array(wait_h), np.array(is_open), 50.0, 10.0)


def random_case(rng):
    """Any roads, any number of stations, and prices that may be negative or spike."""
    nodes, stations = rng.integers(4, 15), rng.integers(1, 12)
    graph = nx.connected_watts_strogatz_graph(nodes, 3, 0.5, seed=int(rng.integers(1e6)))
    graph = graph.to_directed()
    for _, _, link in graph.edges(data=True):
        link.update(length_km=rng.uniform(1, 30), time_h=rng.uniform(0.02, 0.5))
    roads = Roads(graph, ["mixed"] * stations)
    price = rng.choice([-80, 0, 30, 3800]) * rng.uniform(0.9, 1.1, (stations, rng.integers(1, 9)))
    price += 500 * (rng.random((stations, 1)) < 0.2)
    wait_h = rng.exponential(0.5, stations) * (rng.random(stations) < 0.5)
    board = StationBoard(price, wait_h, rng.random(stations) < 0.8, float(price.mean()), 10.0)
    origin, destination = rng.integers(nodes, size=2)
    return trip(
        roads, origin=origin, destination=destination, battery_kwh=rng.uniform(5, 40)
    ), board


def test_options_match_a_pencil_case(road):
    price = [[0, 100, 200, 300], [100] * 4, [0, 0, 0, 80]]
    offered = station_options(trip(road), posted(np.array(price, float), wait_h=(0.0, 0.5, 0.0)))
    assert offered.reachable.all()
    assert offered.reach_km.tolist() == [20, 60, 60]
    assert offered.detour_km.tolist() == [0, 0, 40]
    assert offered.charge_kwh.tolist() == [25, 35, 35]
    # At the first station: 10 kWh at 100, 10 at 200 and 5 at 300.
    assert offered.money == pytest.approx([4.5, 3.5, 2.8])
    # The batteries end at 30, 40 and 30 kWh, from 25; each kWh is worth 0.05.
    assert offered.total_cost == pytest.approx([4.5 - 0.25, 3.5 + 5 - 0.75, 2.8 + 5 - 0.25])


def test_a_stop_charges_past_the_target_for_the_rest_of_the_trip(road):
    assert (
        station_options(trip(road, target_kwh=10.0, battery_kwh=12.0), posted()).charge_kwh[0] == 13
    )


@pytest.mark.parametrize(
    ("changes", "is_open", "reachable"),
    [
        ({"battery_kwh": 19.9}, (1, 1, 1), [1, 0, 0]),
        ({"battery_kwh": 20.0}, (1, 1, 1), [1, 1, 1]),  # arrives at its minimum exactly
        ({"battery_kwh": 20.0, "max_kwh": 19.0, "target_kwh": 19.0}, (1, 1, 1), [0, 1, 0]),
        ({"battery_kwh": 6.0}, (1, 1, 1), [1, 0, 0]),  # none in range: the nearest
        ({"battery_kwh": 6.0}, (0, 0, 1), [0, 0, 1]),
        ({}, (0, 0, 0), [1, 0, 0]),
    ],
)
def test_reachable_stations(road, changes, is_open, reachable):
    board = posted(is_open=np.array(is_open, bool))
    assert station_options(trip(road, **changes), board).reachable.tolist() == reachable


@pytest.mark.parametrize("name", POLICIES)
def test_a_station_cut_off_by_a_closure_is_not_chosen(road, name):
    board = posted(((900.0,), (900.0,), (1.0,)))
    assert load_policy(name).choose(trip(road.closed([(2, 5)])), board) in (0, 1)


def test_each_rule_follows_its_own_measure(road):
    board = posted(((400.0,), (100.0,), (90.0,)))
    chosen = {name: load_policy(name).choose(trip(road), board) for name in RULES}
    assert chosen == {"nearest": 0, "cheapest": 2, "greedy": 1, "optimal": 1}


def test_only_optimal_values_what_is_left_in_the_battery(road):
    board = posted(((40.0,),) * 3)  # below the day's mean, so it pays to buy more, later
    assert load_policy("greedy").choose(trip(road), board) == 0
    assert load_policy("optimal").choose(trip(road), board) == 1


@pytest.mark.parametrize("name", POLICIES)
def test_any_request_gets_a_reachable_station_in_any_currency(name, rng):
    policy = load_policy(name)
    for _ in range(40):
        request, board = random_case(rng)
        station = policy.choose(request, board)
        assert station_options(request, board).reachable[station]
        rate = 1024.0
        in_won = StationBoard(
            board.price_per_mwh * rate,
            board.wait_h,
            board.open,
            board.mean_price_per_mwh * rate,
            board.time_value_per_h * rate,
        )
        assert policy.choose(request, in_won) == station


def test_q_learning_is_as_good_as_optimal_on_other_roads(rng):
    policy = load_policy("q-learning")
    for _ in range(60):
        request, board = random_case(rng)
        offered = station_options(request, board)
        best = offered.total_cost[offered.reachable].min()
        assert offered.total_cost[policy.choose(request, board)] == pytest.approx(best, abs=0.01)


@pytest.mark.parametrize("name", COST_AWARE)
def test_raising_a_price_moves_vehicles_away(name, rng):
    roads, policy = Roads(highway_lattice(), ["mixed"] * 8), load_policy(name)
    trips = [
        ChargeRequest(roads, a, b, rng.uniform(15, 45), 6.2, 55.8, 0.36, 50.0, True, 55.8)
        for a, b in np.tile(roads.crossings, (10, 1))
    ]
    board = StationBoard(np.full((8, 1), 30.0), np.zeros(8), np.ones(8, bool), 30.0, 10.0)
    before = np.bincount([policy.choose(each, board) for each in trips], minlength=8)
    busiest = before.argmax()
    board.price_per_mwh[busiest] = 200.0
    after = np.bincount([policy.choose(each, board) for each in trips], minlength=8)
    assert after[busiest] < before[busiest] / 2


def test_the_batch_form_agrees_with_optimal(rng):
    roads, count = Roads(highway_lattice(), ["mixed"] * 8), 100
    price = rng.uniform(-50, 500, (8, 30))
    origin, destination = rng.integers(len(roads), size=(2, count))
    step, battery_kwh, ones = (
        rng.integers(30, size=count),
        rng.uniform(6, 50, count),
        np.ones(count),
    )
    vehicles = battery_kwh, 5 * ones, 45 * ones, 0.25 * ones, 40 * ones
    batch = cheapest_stations(
        roads, origin, destination, step, *vehicles, price, 50, 10, max_kwh=50
    )
    for i in range(count):
        request = trip(
            roads, origin=origin[i], destination=destination[i], battery_kwh=battery_kwh[i]
        )
        board = StationBoard(price[:, step[i] :].copy(), np.zeros(8), np.ones(8, bool), 50.0, 10.0)
        assert batch[i] == load_policy("optimal").choose(request, board)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"format": 2}, "format 2, newer"),
        ({"env": "charging"}, "trained on charging"),
        ({"features": list("abcdef")}, "observes a, b, c"),
        ({"features": ["allowed"]}, "layer 1 does not take 1 inputs"),
        ({"layers": [{"weight": [[float("nan")] * 6], "bias": [0]}]}, "not a number"),
        ({"layers": []}, "do not end in a score"),
        ({"layers": [{}]}, "has no 'weight'"),
        ({"activation": "eval"}, "activation"),
    ],
)
def test_a_policy_that_does_not_fit_is_refused(tmp_path, changes, reason):
    stored = json.loads(SHIPPED["q-learning"].read_text()) | changes
    (tmp_path / "policy.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match=reason):
        load_policy(str(tmp_path))


def test_unknown_names_and_folders_are_refused(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'nearest'"):
        load_policy("nearst")
    with pytest.raises(InputError, match="no such policy folder"):
        load_policy(str(tmp_path / "gone"))
    with pytest.raises(InputError, match=r"has no policy\.json"):
        load_policy(tmp_path)


@pytest.mark.parametrize("name", SHIPPED)
def test_shipped_policies_say_how_they_were_made(name):
    assert read_network(SHIPPED[name]).made_by["commands"][0].startswith("gridlane train ")
