import json
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from gridlane.agents.travel.chain import C, D, H, TravelModel, W
from gridlane.agents.travel.itinerary import NEVER, Itinerary
from gridlane.agents.travel.lengths import Lengths, fit_lengths
from gridlane.agents.travel.long_distance import LongTrips
from gridlane.agents.travel.mileage import drives_a_day
from gridlane.agents.travel.trips import Travel
from gridlane.grids import InputError, read_roads
from gridlane.grids.roads.lattice import town_lattice
from gridlane.grids.roads.network import Roads
from gridlane.grids.roads.traffic import Traffic

KINDS = ["residential", "work", "residential", "residential", "commercial", "work", "work", "mixed"]
MODEL, TOWN = TravelModel.load(), Roads(town_lattice(), KINDS)
DAYS = 21
STEPS = np.arange((DAYS + 4) * 96)
CALENDAR = STEPS % 96 + 96 * (STEPS // 96 % 7 >= 5)


def uneven_roads():
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(9, 9).to_directed())
    rng = np.random.default_rng(1)
    for *_, link in graph.edges(data=True):
        link.update(length_km=rng.uniform(1, 5), time_h=rng.uniform(0.03, 0.15))
    return Roads(graph, KINDS)


MAPS = {
    "town": TOWN,
    "wide": Roads(town_lattice(size=9, link_km=20), KINDS),
    "slow": Roads(town_lattice(size=12, link_km=0.7), KINDS),
    "uneven": uneven_roads(),
}


def chain_of(weekday, weekend=()):
    """Days that are spent at home, but for spells of (first step, last step, state)."""
    states = np.full((2, 96), H)
    for day, spells in enumerate((weekday, weekend)):
        for first, last, state in spells:
            states[day, first : last + 1] = state
    return TravelModel.fit(states, np.array([False, True]), np.ones(2))


COMMUTER = chain_of([(30, 32, D), (33, 67, W), (68, 69, C), (70, 70, D)])


def three_weeks(model, roads, daily_km, vehicles=3000, seed=0):
    """The fleet, and its trips and km [vehicle, day], drawn a day at a time as in a run."""
    rng, none, trips = np.random.default_rng(seed), np.zeros(0, np.int64), []
    travel = Travel(model, roads, vehicles, rng, daily_km)
    itinerary = Itinerary(
        travel, travel.start(False, rng), LongTrips(none, none, none), rng, rng.spawn(1)[0]
    )
    for day in range(DAYS):
        itinerary.add_day(slice(96 * day, 96 * day + 96), CALENDAR, none)
        while len(due := np.flatnonzero(itinerary.depart_step(np.arange(vehicles)) < NEVER)):
            trips.append(itinerary.take(due))
    trips = np.concatenate(trips)
    trips = trips[trips["depart_step"] < 96 * DAYS]
    km = np.zeros((vehicles, DAYS))
    np.add.at(km, (trips["vehicle"], trips["depart_step"] // 96), trips["km"])
    return travel, trips, km


@pytest.mark.parametrize("name", MAPS)
@pytest.mark.parametrize("daily_km", [10, 30, 80])
def test_the_mean_comes_out_on_any_map(name, daily_km):
    travel, trips, km = three_weeks(MODEL, MAPS[name], daily_km, 1000)
    assert km.mean() == pytest.approx(daily_km, rel=0.035)
    assert not travel.notes
    assert (trips["km"] >= trips["route_km"]).all()
    assert (trips["km"] / trips["steps"]).max() * 4 < 110.01
    assert trips["km"].max() < 700


@pytest.mark.parametrize("name", [None, "SiouxFalls_net.tntp", "piedmont.graphml"])
def test_days_have_a_long_tail_and_drivers_differ(request, name):
    roads = TOWN
    if name:
        roads = Roads(read_roads(request.getfixturevalue("shared_data") / "roads" / name), KINDS)
    travel, _, km = three_weeks(MODEL, roads, 48)
    assert km.mean() == pytest.approx(48, rel=0.025)
    assert 0.08 < (km[km > 0] > 100).mean() < 0.2
    assert travel.usual_km.std() / 48 == pytest.approx(0.67, abs=0.02)
    for fifth in np.split(np.argsort(travel.usual_km), 5):
        assert km[fifth].mean() == pytest.approx(travel.usual_km[fifth].mean(), rel=0.04)


@pytest.mark.parametrize(
    "model",
    [
        COMMUTER,
        chain_of([], [(40, 47, D), (48, 60, C), (61, 68, D)]),
        chain_of([(0, 23, W), (24, 25, D), (93, 95, D)], [(0, 23, W), (24, 25, D), (93, 95, D)]),
        replace(MODEL, lengths=Lengths(1.8, 1.2)),
    ],
)
def test_the_mean_comes_out_for_any_chain(model):
    travel, _, km = three_weeks(model, TOWN, 40, 1000)
    assert km.mean() == pytest.approx(40, rel=0.04)
    assert not travel.notes


def test_the_drives_of_a_fixed_week():
    drives, commutes = drives_a_day(COMMUTER)
    assert 7 * drives[:4] == pytest.approx([5, 5, 0, 5], abs=1e-6)
    assert 7 * commutes[:4] == pytest.approx([0, 5, 0, 5], abs=1e-6)


def test_lengths_grow_with_the_time_as_the_model_says():
    model = replace(chain_of([(30, 33, D), (60, 60, D)]), lengths=Lengths(1.5, 0))
    travel, trips, _ = three_weeks(model, TOWN, 20, 5)
    unit_km = travel.usual_km[trips["vehicle"]] * 7 / 5 / (4**1.5 + 1)
    assert trips["km"] / unit_km == pytest.approx(np.where(trips["depart_step"] % 96 == 30, 8, 1))


@pytest.mark.parametrize("name", MAPS)
def test_the_routes_can_be_driven_in_the_time(rng, name):
    roads = MAPS[name]
    travel = Travel(MODEL, roads, 200, rng, 48)
    start = travel.start(False, rng)
    trips = travel.draw(start, 96, CALENDAR, rng)
    owner = np.repeat(np.arange(200), np.diff(trips.offsets))
    traffic, driven_km = Traffic(roads, 200), np.zeros(200)
    traffic.node[:] = start.node
    for step in range(trips.arrive_step.max()):
        leaving, ending = trips.depart_step == step, trips.arrive_step == step + 1
        traffic.drive(owner[leaving], trips.destination[leaving], trips.route_km[leaving])
        driven_km += traffic.advance(step % 96 / 4)[0]
        assert not traffic.moving[owner[ending]].any()
        assert (traffic.node[owner[ending]] == trips.destination[ending]).all()
    assert driven_km == pytest.approx(np.bincount(owner, trips.route_km))
    moved = (trips.place == C) & (trips.route_km > 0)
    assert moved.any()
    assert np.isin(trips.destination[moved], roads.nodes_for("commercial")).all()
    assert np.isin(travel.work[travel.work != travel.home], roads.nodes_for("work")).all()


def test_a_larger_fleet_begins_with_the_same_vehicles():
    few, many, other = (
        Travel(MODEL, TOWN, vehicles, np.random.default_rng(seed), 48)
        for vehicles, seed in ((100, 1), (900, 1), (100, 2))
    )
    for name in ("usual_km", "home", "work"):
        assert (getattr(few, name) == getattr(many, name)[:100]).all()
        assert (getattr(few, name) != getattr(other, name)).any()
    assert few.usual_km.mean() == pytest.approx(48, rel=0.04)


def test_with_no_daily_km_trips_are_their_routes():
    travel, trips, km = three_weeks(MODEL, MAPS["uneven"], None, 500)
    assert (trips["km"] == trips["route_km"]).all()
    assert travel.usual_km.mean() == pytest.approx(km.mean(), rel=0.03)
    assert np.corrcoef(travel.usual_km, km.mean(axis=1))[0, 1] > 0.3


@pytest.mark.parametrize(("model", "daily_km"), [(chain_of([]), 48), (MODEL, 400)])
def test_a_mean_out_of_reach_is_noted(model, daily_km):
    travel, _, km = three_weeks(model, TOWN, daily_km, 300)
    (note,) = travel.notes
    assert f"not the {daily_km} of daily_km" in note
    assert km.mean() == pytest.approx(float(note.split()[2]), rel=0.08)


@pytest.mark.parametrize("daily_km", [0, -1, np.nan, np.inf])
def test_a_bad_mean_is_refused(rng, daily_km):
    with pytest.raises(InputError, match="daily_km must be"):
        Travel(MODEL, TOWN, 1, rng, daily_km)


@pytest.mark.parametrize("daily_km", [None, 48])
def test_an_empty_fleet(rng, daily_km):
    travel = Travel(MODEL, TOWN, 0, rng, daily_km)
    assert len(travel.draw(travel.start(False, rng), 96, CALENDAR, rng).km) == 0
    assert len(travel.usual_km) == 0


def test_the_fit_leaves_out_what_sets_drivers_apart(rng):
    day, minutes = np.arange(9000) // 3, rng.uniform(3, 90, 9000)
    km = minutes**1.3 * rng.lognormal(0, 0.4, 9000) * rng.lognormal(0, 0.6, 3000)[day]
    assert fit_lengths(day, minutes, km, np.ones(9000)) == pytest.approx((1.3, 0.4), abs=0.02)
    assert fit_lengths(day[:20], minutes[:20], km[:20], np.ones(20)) is None


def test_a_model_keeps_its_lengths(tmp_path):
    replace(MODEL, lengths=Lengths(1.1, 0.3), daily_km=52.5).save(tmp_path / "travel.json")
    model = TravelModel.load(tmp_path / "travel.json")
    assert (model.lengths, model.daily_km) == ((1.1, 0.3), 52.5)
    assert (MODEL.lengths, MODEL.daily_km) == (None, None)


@pytest.mark.parametrize(
    "change",
    [{"daily_km": "48"}, {"daily_km": 0}, {"lengths": [1, 1]}, {"lengths": {"power": 1}}],
)
def test_bad_lengths_are_refused(tmp_path, change):
    path = tmp_path / "travel.json"
    MODEL.save(path)
    path.write_text(json.dumps(json.loads(path.read_bytes()) | change), encoding="utf-8")
    with pytest.raises(InputError, match=f"{next(iter(change))} must"):
        TravelModel.load(path)
