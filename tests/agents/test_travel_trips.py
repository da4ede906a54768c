import json

import networkx as nx
import numpy as np
import pytest

from gridlane.agents.travel.chain import C, D, H, TravelModel, W
from gridlane.agents.travel.long_distance import draw_long_trips
from gridlane.agents.travel.trips import Travel, Whereabouts
from gridlane.grids import InputError
from gridlane.grids.roads.lattice import highway_lattice, town_lattice
from gridlane.grids.roads.network import Roads
from gridlane.grids.roads.traffic import HOURLY_SHAPE, Traffic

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
WEEKDAYS = np.arange(6 * 96) % 96
MODEL = TravelModel.load()


def country_roads():
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(9, 9).to_directed())
    rng = np.random.default_rng(1)
    for *_, link in graph.edges(data=True):
        link.update(length_km=rng.uniform(1, 5), time_h=rng.uniform(0.03, 0.15))
    return Roads(graph, TABLE_5)


def fixed_day(*spells):
    """The chain of one day that is spent at home, but for (first step, last step, state)."""
    states = np.full((1, 96), H)
    for first, last, state in spells:
        states[0, first : last + 1] = state
    return TravelModel.fit(states, np.array([False]), np.ones(1))


def draw(model, roads, vehicles, rng, until_step=96, calendar=WEEKDAYS):
    travel = Travel(model, roads, vehicles, rng)
    start = travel.start(calendar[0] >= 96, rng)
    trips = travel.draw(start, until_step, calendar, rng)
    return travel, start, trips, np.repeat(np.arange(vehicles), np.diff(trips.offsets))


@pytest.mark.parametrize(
    "roads",
    [
        Roads(town_lattice(), TABLE_5),
        Roads(town_lattice(size=2), ["work"]),
        Roads(town_lattice(size=7, link_km=0.7), ["residential", "commercial"]),
        Roads(town_lattice(size=2), ["work"], land_use={"mixed": [3]}),
        country_roads(),
    ],
)
def test_driving_the_trips_arrives_when_and_where_they_say(rng, roads):
    travel, start, trips, owner = draw(MODEL, roads, 300, rng, until_step=192)
    last = trips.offsets[1:] - 1
    assert np.flatnonzero(trips.depart_step >= 192).tolist() == last.tolist()
    for place, nodes in ((H, travel.home), (W, travel.work)):
        assert (trips.destination == nodes[owner])[trips.place == place].all()
    assert np.isin(trips.destination[trips.place == C], roads.nodes_for("commercial")).all()
    traffic = Traffic(roads, 300)
    traffic.node[:] = start.node
    driven_km = np.zeros(300)
    for step in range(trips.arrive_step.max()):
        leaving, ending = trips.depart_step == step, trips.arrive_step == step + 1
        assert not traffic.moving[owner[leaving]].any()
        traffic.drive(owner[leaving], trips.destination[leaving], trips.route_km[leaving])
        km, arrived = traffic.advance(step % 96 / 4)
        driven_km += km
        assert arrived.tolist() == owner[ending].tolist()
        assert (traffic.node[arrived] == trips.destination[ending]).all()
    assert driven_km == pytest.approx(np.bincount(owner, trips.route_km))


@pytest.mark.parametrize("weekend", [0, 1])
def test_the_reference_town_keeps_near_the_surveys_shares(rng, weekend):
    roads = Roads(town_lattice(), TABLE_5)
    _, start, trips, owner = draw(MODEL, roads, 50_000, rng, calendar=WEEKDAYS + 96 * weekend)
    place, driving_steps = start.place.copy(), 0
    for step in range(96):
        place[owner[trips.depart_step == step]] = D
        place[owner[trips.arrive_step == step]] = trips.place[trips.arrive_step == step]
        shares = np.bincount(place, minlength=4) / len(place)
        assert abs(shares - MODEL.shares[weekend, step]).max() < 0.025
        driving_steps += shares[D]
    assert 5 * driving_steps == pytest.approx(28, rel=0.12)


def test_a_fixed_day_is_driven_as_it_is_written(rng):
    model = fixed_day((30, 32, D), (33, 67, W), (68, 72, D))
    roads = Roads(town_lattice(), ["mixed"])
    travel, _, trips, _ = draw(model, roads, 20, rng)
    assert (roads.distance_km[travel.home, travel.work] == 15).all()
    assert trips.depart_step.tolist() == [30, 68, 126] * 20
    assert trips.arrive_step.tolist() == [33, 73, 129] * 20
    assert trips.route_km.tolist() == [15, 25, 15] * 20


def test_on_real_roads_an_errand_ends_where_the_time_fits_best(rng):
    roads = country_roads()
    travel, _, trips, _ = draw(fixed_day((40, 41, D), (42, 60, C), (61, 61, D)), roads, 200, rng)
    misfit = abs(np.ceil(roads.time_h[travel.home] * 4) - 2)
    chosen = misfit[np.arange(200), trips.destination[trips.offsets[:-1]]]
    assert (chosen == misfit[:, roads.nodes_for("commercial")].min(axis=1)).all()


def test_a_vehicle_that_never_drives_leaves_when_the_calendar_ends(rng):
    _, _, trips, _ = draw(fixed_day(), Roads(town_lattice(), TABLE_5), 3, rng)
    assert trips.depart_step.tolist() == [len(WEEKDAYS) - 1] * 3


def test_drawing_goes_on_from_any_whereabouts(rng):
    travel = Travel(MODEL, Roads(town_lattice(), TABLE_5), 4, rng)
    steps = np.array([0, 95, 300, 900])
    trips = travel.draw(Whereabouts(steps, np.full(4, W), travel.work), 96, WEEKDAYS, rng)
    assert (trips.depart_step[trips.offsets[:-1]] > steps).all()
    assert np.diff(trips.offsets)[2:].tolist() == [1, 1]


@pytest.mark.parametrize("vehicles", [0, 50])
def test_a_seed_fixes_the_trips(vehicles):
    roads = Roads(town_lattice(), TABLE_5)
    one, two = (draw(MODEL, roads, vehicles, np.random.default_rng(5))[2] for _ in range(2))
    assert len(one.offsets) == vehicles + 1
    assert all(np.array_equal(a, b) for a, b in zip(one, two, strict=True))


def test_long_trips_cross_the_network_by_day(rng):
    for roads, least_km in ((Roads(highway_lattice(), TABLE_5), 75), (country_roads(), 20)):
        trips = draw_long_trips(roads, 2000, rng)
        assert roads.distance_km[trips.origin, trips.destination].min() >= least_km
        assert set(trips.depart_quarter) == set(range(24, 72))


def test_background_traffic_has_the_built_in_surveys_shape():
    hourly = MODEL.shares[0, :, D].reshape(24, 4).mean(axis=1)
    assert hourly / hourly.max() == pytest.approx(HOURLY_SHAPE, abs=0.005)


def test_a_model_is_saved_over_a_model_alone(tmp_path):
    path = tmp_path / "travel.json"
    fixed_day().save(path)
    MODEL.save(path)
    assert TravelModel.load(path).transitions == pytest.approx(MODEL.transitions, abs=1e-6)
    path.write_text('{"format": 1}', encoding="utf-8")
    with pytest.raises(InputError, match="not a travel model"):
        MODEL.save(path)
    assert [p.read_text(encoding="utf-8") for p in tmp_path.iterdir()] == ['{"format": 1}']


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "format 2 is newer"),
        ({"kind": "policy"}, "not a whole travel model"),
        ({"weekend": []}, "weekend.transitions must hold 96 by 4 by 4"),
        ({"weekday": {"transitions": [[[0.5] * 4] * 4] * 96}}, "at 00:00 must be chances"),
    ],
)
def test_a_bad_model_is_refused(tmp_path, change, message):
    path = tmp_path / "travel.json"
    MODEL.save(path)
    path.write_text(json.dumps(json.loads(path.read_bytes()) | change), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        TravelModel.load(path)
