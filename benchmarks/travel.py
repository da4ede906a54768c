"""How near the simulated fleet keeps to its survey, and how fast its trips are drawn and driven."""

from pathlib import Path

import numpy as np
import pandas as pd
from harness import report, runopp_seconds, seconds

from gridlane.agents.travel.chain import C, D, TravelModel
from gridlane.agents.travel.itinerary import Itinerary
from gridlane.agents.travel.long_distance import LongTrips
from gridlane.agents.travel.trips import Travel
from gridlane.grids import read_roads
from gridlane.grids.roads.lattice import town_lattice
from gridlane.grids.roads.network import Roads
from gridlane.grids.roads.traffic import Traffic

KINDS = ["residential", "work", "residential", "residential", "commercial", "work", "work", "mixed"]
MODEL, ROADS = TravelModel.load(), Roads(town_lattice(), KINDS)
WEEKDAYS = np.arange(5 * 96) % 96
DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
DAYS = 21


def drive_a_day(travel, weekend, rng):
    """The share of vehicles in each state at each step, and the km that the mean vehicle drives."""
    start = travel.start(weekend, rng)
    trips = travel.draw(start, 96, WEEKDAYS + 96 * weekend, rng)
    vehicles = len(start.node)
    owner = np.repeat(np.arange(vehicles), np.diff(trips.offsets))
    traffic = Traffic(ROADS, vehicles)
    traffic.node[:], place = start.node, start.place.copy()
    shares, km = [], 0.0
    for step in range(96):
        leaving = np.flatnonzero(trips.depart_step == step)
        traffic.drive(owner[leaving], trips.destination[leaving], trips.route_km[leaving])
        place[owner[leaving]] = trips.place[leaving]
        shares.append(np.bincount(np.where(traffic.moving, D, place), minlength=4) / vehicles)
        km += traffic.advance(step / 4)[0].mean()
    return np.array(shares), km


def km_by_day(roads, daily_km, seed, vehicles=3000):
    """The km [vehicle, day] of three weeks, drawn a day at a time as in a run."""
    rng, none = np.random.default_rng(seed), np.zeros(0, np.int64)
    travel = Travel(MODEL, roads, vehicles, rng, daily_km)
    start, no_long_trips = travel.start(False, rng), LongTrips(none, none, none)
    itinerary = Itinerary(travel, start, no_long_trips, rng, rng.spawn(1)[0])
    day, quarter = np.divmod(np.arange((DAYS + 4) * 96), 96)
    km, everyone = np.zeros((vehicles, DAYS)), np.arange(vehicles)
    for today in range(DAYS):
        end = 96 * (today + 1)
        itinerary.add_day(slice(end - 96, end), quarter + 96 * (day % 7 >= 5), none)
        while len(due := np.flatnonzero(itinerary.depart_step(everyone) < end)):
            km[due, today] += itinerary.take(due)["km"]
    return km


def describe(name, km):
    """Print the mean of all days, and the spread of the days driven."""
    driven = km[km > 0]
    quantiles = " ".join(f"{q:.0f}" for q in np.quantile(driven, [0.1, 0.25, 0.5, 0.75, 0.9, 0.99]))
    print(
        f"{name}: {km.mean():.1f} km a day. Days driven: mean {driven.mean():.1f}, "
        f"{(driven > 100).mean():.1%} over 100 km, percentiles 10 25 50 75 90 99: {quantiles}"
    )


def compare_lengths():
    """Days' km on each map, over five seeds, and beside the surveys where those are at hand."""
    maps = {"Town": ROADS}
    for name in ("SiouxFalls_net.tntp", "piedmont.graphml"):
        if (path := DATA / "roads" / name).exists():
            maps[name] = Roads(read_roads(path), KINDS)
    for name, roads in maps.items():
        for daily_km in (30, 48, 80):
            km = np.array([km_by_day(roads, daily_km, seed) for seed in range(5)])
            describe(f"{name} at {daily_km}", km)
            means, tails = km.mean(axis=(1, 2)), [(k[k > 0] > 100).mean() for k in km]
            print(
                f"  by seed: {means.min():.1f} to {means.max():.1f} km, "
                f"{min(tails):.1%} to {max(tails):.1%}"
            )
    if (path := DATA / "travel" / "nhts2009_tennessee_vehicle_days.csv").exists():
        table = pd.read_csv(path)
        survey_km = 1.609344 * table["Distance (mi)"].clip(0).groupby(table["Vehicle ID"]).sum()
        describe("Tennessee", survey_km.to_numpy())
        km = km_by_day(ROADS, 48, 0)
        describe("Town at its mean", km_by_day(ROADS, survey_km.mean() * (km > 0).mean(), 0))
    if (path := DATA / "travel" / "nhts2009_trips.csv").exists():
        table = pd.read_csv(path).query("DRVR_FLG == 1 and R_AGE >= 18")
        days = table.groupby(["HOUSEID", "PERSONID"])["TRPMILES"]
        describe("NHTS trips", 1.609344 * days.sum()[days.min() >= 0].to_numpy())


def compare_drivers():
    """Each driver's usual day as a multiple of the mean, beside the Norwegian users' energy."""
    usual = {"Fleet": Travel(MODEL, ROADS, 3000, np.random.default_rng(0), 48).usual_km}
    if (path := DATA / "sessions" / "norway_12_sites.csv").exists():
        log = pd.read_csv(path, sep=";", decimal=",", parse_dates=["plugin_time"])
        users = log.groupby("user_id")
        days = (users["plugin_time"].max() - users["plugin_time"].min()).dt.days + 1
        usual["Norway"] = (users["energy_session"].sum() / days).to_numpy()
    for name, values in usual.items():
        deciles = np.quantile(values / values.mean(), [0.1, 0.5, 0.9]).round(2)
        print(f"{name}: variation {values.std() / values.mean():.2f}, 10th 50th 90th: {deciles}")


def compare_places():
    """How much of the travel the reference town holds."""
    for daily_km in (30, 48, 80):
        rng = np.random.default_rng(0)
        travel = Travel(MODEL, ROADS, 20_000, rng, daily_km)
        trips = travel.draw(travel.start(False, rng), 192, WEEKDAYS, rng)
        errands = np.isin(trips.destination[trips.place == C], ROADS.nodes_for("commercial"))
        work = np.isin(travel.work, ROADS.nodes_for("work"))
        print(
            f"Town at {daily_km}: {trips.route_km.sum() / trips.km.sum():.0%} of km on the map; "
            f"{errands.mean():.0%} of errands and {work.mean():.0%} of workplaces on such nodes"
        )


def main():
    rng = np.random.default_rng(0)
    crowd = Travel(MODEL, ROADS, 200_000, rng)
    for weekend, name in enumerate(("Weekday", "Weekend")):
        shares, km = drive_a_day(crowd, weekend, rng)
        survey = MODEL.shares[weekend]
        print(
            f"{name}: largest gap in a state's share {abs(shares - survey).max():.3f}; "
            f"{km:.1f} km a day, against the survey's {5 * survey[:, D].sum():.1f}"
        )
    compare_lengths()
    compare_drivers()
    compare_places()
    travel = Travel(MODEL, ROADS, 2706, rng)
    start = travel.start(False, rng)
    drawing = seconds(lambda: [travel.draw(start, 96, WEEKDAYS, rng) for _ in range(100)], 3)
    driving = seconds(lambda: drive_a_day(travel, False, rng), 3)
    runopp = runopp_seconds()
    report("100 draws of 2,706 vehicles, in runopp calls", drawing / runopp)
    report("Driving their day, in runopp calls", driving / runopp)
    far = Travel(MODEL, ROADS, 2706, rng, 48)
    start = far.start(False, rng)
    with_lengths = seconds(lambda: [far.draw(start, 96, WEEKDAYS, rng) for _ in range(100)], 3)
    report("A draw with daily_km, in draws without", with_lengths / drawing)
    without, building = (
        seconds(lambda km=km: Travel(MODEL, ROADS, 2706, rng, km), 20) for km in (None, 48)
    )
    report("Placing a fleet with daily_km, in placings without", building / without)


if __name__ == "__main__":
    main()
