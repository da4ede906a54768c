"""`gridlane/Route-v0`: one long trip over the highway lattice, with one stop for a charge."""

import math
from pathlib import Path

import numpy as np

from ...agents.routing.choice import ROUNDING, charging_price, goal_kwh
from ...agents.routing.features import ROUTE_FEATURES, cost_unit
from ...grids.common.arrays import Ints
from ...grids.common.errors import InputError
from ...grids.common.steps import STEP_H
from ...grids.roads.lattice import highway_lattice
from ...grids.roads.network import Roads
from ...sim.scenario.settings import Scenario
from ..common.base import Info, Observation, Reward
from ..common.choosing import ChoosingEnv
from ..common.days import PriceDay
from ..common.pictures import Picture
from .rows import fill_rows
from .trips import Crowding, RandomTrips

HEADINGS = ((1, 0), (0, 1), (-1, 0), (0, -1))  # east, north, west, south
MAX_LINKS = 32  # before the stop, and after it; bounds an episode whatever the battery
MAX_DRAWS = 10_000


class RouteEnv(ChoosingEnv):
    """The routing MDP of Cha et al.

    Actions 0 to 3 drive one link east, north, west or south; 4 to 7 also charge at its end. The
    trip ends at the destination, once the vehicle has charged. `request` and `board` are as at
    the origin; `node`, `links`, `battery_kwh` and `charged` follow the vehicle.

    Args:
        scenario: The settings, or their file. None is the reference case.
        held_out: Whether to draw the days that training never sees.
        reward: Your own, from the environment and the step's info.
        observation: Your own, from the environment.
        congested_share: Of the stations, those with a spell of high prices.
        queued_share: Of the stations, those with a queue.
        mean_wait_h: Of those queues.
        render_mode: "ansi", "human" or "rgb_array".

    Raises:
        InputError: If a setting or a file cannot be used.
    """

    name = "route"
    features = ROUTE_FEATURES
    heeded_keys = (
        *("date", "prices.*", "charging.tariff*", "roads.highway_*", "stations.count"),
        *("grid.curtail_premium_per_mwh", "routing.time_value_per_h"),
        *(f"fleet.{key}" for key in ("models*", "capacity_kwh", "km_per_kwh", "fast_kw")),
        *(f"fleet.{key}" for key in ("initial_soc_*", "min_soc", "max_soc", "long_distance_*")),
    )

    def __init__(
        self,
        scenario: Scenario | str | Path | None = None,
        *,
        held_out: bool = False,
        reward: Reward | None = None,
        observation: Observation | None = None,
        congested_share: float = 0.25,
        queued_share: float = 0.4,
        mean_wait_h: float = 0.3,
        render_mode: str | None = None,
    ) -> None:
        self._crowding = Crowding(congested_share, queued_share, mean_wait_h)
        super().__init__(
            scenario,
            held_out=held_out,
            reward=reward,
            observation=observation,
            render_mode=render_mode,
        )

    def _set_up(self) -> None:
        scenario = self.scenario
        settings, lattice = scenario.stations, scenario.roads
        count = len(settings.buses or settings.nodes or range(settings.count))
        graph = highway_lattice(
            columns=lattice.highway_columns,
            rows=lattice.highway_rows,
            link_km=lattice.highway_link_km,
        )
        self.roads = roads = Roads(graph, ["mixed"] * min(count, len(graph)))
        self.link_km = float(roads.link_km[0])
        self.hops: Ints = np.rint(roads.distance_km / self.link_km).astype(np.int64)
        self.neighbour = _neighbours(roads, self.link_km)  # [node, heading]; -1 at the edge
        self.station_at = np.full(len(roads), -1)
        self.station_at[roads.station_node] = np.arange(len(roads.station_node))
        self._trips = RandomTrips(scenario, roads, self.days, self._crowding)
        if lattice.network != "lattice" or settings.nodes:
            self.notes.append("It runs on the highway lattice, not on the scenario's roads.")
        self._set_spaces(2 * len(HEADINGS), len(roads.station_node))

    def nearest_action(self) -> int:
        """What a driver does who heads for the nearest station, and then for the destination.

        Returns:
            An allowed action.
        """
        ends = np.tile(self.neighbour[self.node], 2)
        goals = [self.request.destination] if self.charged else self.roads.station_node
        hops = np.where(self.rows[..., 0] > 0, self.hops[ends][:, goals], np.inf)
        return 7 - int(hops.min(axis=1)[::-1].argmin())  # of equal actions, one that charges

    def range_links(self, battery_kwh: float) -> int:
        """How far the vehicle could drive above its minimum.

        Args:
            battery_kwh: What the battery holds.

        Returns:
            Whole links.
        """
        spare = (battery_kwh - self.request.min_kwh) / (self.link_km * self.request.kwh_per_km)
        return min(math.floor(spare + ROUNDING), MAX_LINKS)

    def stop(self, station: int, links: int) -> tuple[float, float, float]:
        """Work out a stop, without making it.

        Args:
            station: Its index.
            links: Driven from the origin before it.

        Returns:
            The kWh charged, the money, and the hours of waiting.
        """
        request, board = self.request, self.board
        link_kwh = self.link_km * request.kwh_per_km
        onward_kwh = (
            self.hops.item(self.roads.station_node[station], request.destination) * link_kwh
        )
        goal = goal_kwh(onward_kwh, request.min_kwh, request.target_kwh, request.max_kwh)
        charge_kwh = max(goal - (request.battery_kwh - links * link_kwh), 0.0)
        wait_h = float(board.wait_h[station])
        start = links + math.ceil(wait_h / STEP_H - ROUNDING)
        price = charging_price(board.price_per_mwh[station], start, charge_kwh, request.fast_kw)
        return charge_kwh, price * charge_kwh / 1000, wait_h

    def _begin(self, day: PriceDay | None) -> None:
        for _ in range(MAX_DRAWS):
            self.request, self.board, self.date = self._trips.draw(self.np_random, day)
            self.cost_unit = cost_unit(self.board)
            self.node, self.links, self.charged = self.request.origin, 0, False
            self.battery_kwh = self.request.battery_kwh
            self.links_left = self.range_links(self.battery_kwh)
            self._totals = dict.fromkeys(("cost", "money", "detour_h", "wait_h"), 0.0)
            self._look()
            if self._mask.any():
                return
        raise InputError(
            "fleet: these vehicles cannot cross the highway lattice with one stop. "
            "Raise capacity_kwh, km_per_kwh or initial_soc_floor, or shrink roads.highway_*."
        )

    def _act(self, action: int) -> Info:
        request, board = self.request, self.board
        start, self.node = self.node, self.neighbour.item(self.node, action % 4)
        to_go, end = self.hops.item, request.destination  # `item` is quicker than indexing
        detour_h = STEP_H * (1 + to_go(self.node, end) - to_go(start, end))
        self.links, self.links_left = self.links + 1, self.links_left - 1
        charge_kwh = money = wait_h = 0.0
        if action >= 4:
            charge_kwh, money, wait_h = self.stop(self.station_at[self.node], self.links)
        used_kwh = self.link_km * request.kwh_per_km - charge_kwh
        self.battery_kwh -= used_kwh
        if action >= 4:
            self.charged, self.links_left = True, self.range_links(self.battery_kwh)
        cost = money + board.mean_price_per_mwh * used_kwh / 1000
        cost += board.time_value_per_h * (detour_h + wait_h)
        info: Info = {"cost": cost, "money": money, "detour_h": detour_h, "wait_h": wait_h}
        for name, value in info.items():
            self._totals[name] += value
        if self.charged and self.node == request.destination:
            info["metrics"] = self._totals
        self._look()
        return info

    def _picture(self) -> Picture:
        marks = np.where(self.station_at >= 0, "#", ".")
        marks[self.request.destination], marks[self.node] = "o", "@"
        rows = [" ".join(row) for row in marks.reshape(-1, self.scenario.roads.highway_columns)]
        state = "charged" if self.charged else "yet to charge"
        title = f"After {self.links} links: {self.battery_kwh:.1f} kWh, {state}"
        return Picture(title, rows[::-1], [""] * len(rows), "@ vehicle   # station   o destination")

    def _look(self) -> None:
        request, board = self.request, self.board
        self.rows = np.zeros((8, len(board.wait_h), len(self.features)), np.float32)
        self._mask = np.zeros(8, bool)
        link_kwh = self.link_km * request.kwh_per_km
        fill_rows(
            self.rows,
            self._mask,
            (self.neighbour, self.hops, self.roads.station_node),
            (self.node, request.destination, self.links, self.links_left, self.charged),
            (self.battery_kwh, request.min_kwh, request.target_kwh, request.max_kwh),
            (link_kwh, request.fast_kw),
            (board.price_per_mwh, board.wait_h),
            (board.mean_price_per_mwh, board.time_value_per_h, self.cost_unit),
        )


def _neighbours(roads: Roads, link_km: float) -> Ints:
    table = np.full((len(roads), len(HEADINGS)), -1)
    for tail, head in zip(*roads.links, strict=True):
        east, north = np.rint((roads.xy[head] - roads.xy[tail]) / link_km)
        table[tail, HEADINGS.index((east, north))] = head
    return table
