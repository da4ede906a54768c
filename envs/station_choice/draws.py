"""A broad draw of scenarios, so that a policy does not learn one map and one fleet."""

import math
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist

from ...grids.common.steps import STEP_H
from ...sim.model import CoSimulation
from ...sim.scenario.settings import Scenario
from .replay import Day, record

LATTICE_SHARE = 0.35
BUSY_H = 12  # the part of a day in which most stops are made
LOAD = 0.15, 1.15  # of the chargers in those hours: from no queues to more than they can serve


def draw_days(rng: np.random.Generator, variants: int = 6) -> list[Day]:
    """The requests of one drawn scenario, each time with other chargers and other traffic."""
    with TemporaryDirectory() as folder:
        scenario = _draw_scenario(rng, Path(folder) / "drawn_net.tntp")
        day = record(CoSimulation(scenario))
    if day is None:
        return []
    asked, stations = day.requests, len(day.chargers)
    work_h = (asked.work_h * asked.allowed).sum(axis=1) / asked.allowed.sum(axis=1)
    days = []
    for _ in range(variants):
        chargers = round((work_h + STEP_H / 2).sum() / (BUSY_H * stations * rng.uniform(*LOAD)))
        slowdown = 1.0 if scenario.roads.network == "lattice" else _between(rng, 1, 2)
        days.append(day._replace(chargers=np.full(stations, max(chargers, 1)), slowdown=slowdown))
    return days


def irregular_roads(nodes: int, width_km: float, speed_kmh: float, rng: np.random.Generator) -> str:
    """A TNTP net file: random places, joined to some of their neighbours by roads of any speed."""
    xy = width_km * rng.random((nodes, 2)) * (1.0, rng.uniform(0.4, 1))
    km = cdist(xy, xy)
    sides = np.sort(Delaunay(xy).simplices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2))
    kept = sides[rng.random(len(sides)) < 0.4]
    tree = np.sort(np.column_stack(minimum_spanning_tree(km).nonzero()))  # keeps them connected
    rows = []
    for a, b in np.unique(np.vstack([kept, tree]), axis=0):
        length_km = 1.2 * km[a, b] + 0.01
        minutes = 60 * length_km / (speed_kmh * rng.uniform(0.6, 1.4))
        rows += [
            f"{i + 1} {j + 1} 1500 {length_km:.2f} {minutes:.2f} 0.15 4 ;"
            for i, j in ((a, b), (b, a))
        ]
    head = "~ init_node term_node capacity length (km) free_flow_time (min) b power ;"
    return "\n".join([f"<NUMBER OF LINKS> {len(rows)}", "<END OF METADATA>", head, *rows, ""])


def _draw_scenario(rng: np.random.Generator, road_file: Path) -> Scenario:
    roads: dict[str, object] = {
        "highway_columns": int(rng.integers(4, 8)),
        "highway_rows": int(rng.integers(4, 7)),
        "highway_link_km": rng.uniform(8, 16),
    }
    if rng.random() > LATTICE_SHARE:
        width_km = _between(rng, 3, 70)
        speed_kmh = 25 * width_km**0.25
        road_file.write_text(irregular_roads(int(rng.integers(20, 90)), width_km, speed_kmh, rng))
        roads = {"network": road_file}
    fleet = {
        "routine": int(rng.integers(0, 500)),
        "long_distance": round(_between(rng, 20, 350)),
        "no_charger_share": rng.uniform(0.1, 0.7),
        "capacity_kwh": rng.uniform(50, 90),
        "km_per_kwh": rng.uniform(2.7, 5.5),
        "fast_kw": rng.choice([30, 50, 50, 50, 100, 150]),
    }
    return Scenario(
        seed=int(rng.integers(2**62)),
        fleet=fleet,
        roads=roads,
        # Queues are left to the replay, and a limit of the feeder would only slow the recording.
        stations={"count": round(_between(rng, 3, 18)), "fast_chargers": 1000},
        grid={"enforce_limits": False, "load_scale": 0.5},
        day_ahead={"scenarios": 1, "coordinate": False},
        charging={"strategy": "asap"},
        routing={"policy": "greedy", "time_value_per_h": _between(rng, 2, 30)},
    )


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    """Evenly spread on a logarithmic scale."""
    return math.exp(rng.uniform(math.log(low), math.log(high)))
