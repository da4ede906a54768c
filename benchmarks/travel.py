"""How near the simulated fleet keeps to its survey, and how fast its trips are drawn and driven."""

import numpy as np
from harness import report, runopp_seconds, seconds

from gridlane.agents.travel.chain import D, TravelModel
from gridlane.agents.travel.trips import Travel
from gridlane.grids.roads.lattice import town_lattice
from gridlane.grids.roads.network import Roads
from gridlane.grids.roads.traffic import Traffic

KINDS = ["residential", "work", "residential", "residential", "commercial", "work", "work", "mixed"]
MODEL, ROADS = TravelModel.load(), Roads(town_lattice(), KINDS)
WEEKDAYS = np.arange(5 * 96) % 96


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
    travel = Travel(MODEL, ROADS, 2706, rng)
    start = travel.start(False, rng)
    drawing = seconds(lambda: [travel.draw(start, 96, WEEKDAYS, rng) for _ in range(100)], 3)
    driving = seconds(lambda: drive_a_day(travel, False, rng), 3)
    runopp = runopp_seconds()
    report("100 draws of 2,706 vehicles, in runopp calls", drawing / runopp)
    report("Driving their day, in runopp calls", driving / runopp)


if __name__ == "__main__":
    main()
