"""The best route in `Route-v0`, by exact dynamic programming: the yardstick for learned ones."""

import numpy as np

from ...grids.common.arrays import Floats
from ...grids.common.steps import STEP_H
from .env import RouteEnv


def optimal_actions(env: RouteEnv) -> list[int]:
    """The actions that finish the present trip at the least cost, from its origin.

    Every link takes the same time and energy, so a state is a node, the links left in the battery
    and whether it has charged. Routes that drive on to meet a lower price are among those tried.

    Args:
        env: One that has been reset.

    Returns:
        The actions, in order.
    """
    request, board = env.request, env.board
    to_go = env.hops[:, request.destination]
    energy_cost = board.mean_price_per_mwh * env.link_km * request.kwh_per_km / 1000
    detour_cost = board.time_value_per_h * STEP_H * (1 + to_go[env.neighbour] - to_go[:, None])
    link_cost = np.where(env.neighbour < 0, np.inf, energy_cost + detour_cost)

    # after[n][node, heading]: the least cost to go after the stop, with n links left.
    arrived = np.arange(len(to_go)) == request.destination
    after, after_value = [np.full_like(link_cost, np.inf)], [np.where(arrived, 0.0, np.inf)]
    for _ in range(env.range_links(request.max_kwh)):
        after.append(link_cost + after_value[-1][env.neighbour])
        after_value.append(np.where(arrived, 0.0, after[-1].min(axis=1)))

    # before[n][node, action]: the same before the stop, n links from the origin.
    before: list[Floats] = []
    value = np.full(len(to_go), np.inf)
    for links in range(env.range_links(request.battery_kwh), 0, -1):
        stop_value = np.full(len(to_go), np.inf)
        for station, node in enumerate(env.roads.station_node):
            cost, links_left = _stop(env, station, links)
            stop_value[node] = cost + after_value[links_left][node]
        drive, charge = link_cost + value[env.neighbour], link_cost + stop_value[env.neighbour]
        before.insert(0, np.hstack([drive, charge]))
        value = before[0].min(axis=1)

    node, actions = request.origin, list[int]()
    while not actions or actions[-1] < 4:
        actions.append(int(before[len(actions)][node].argmin()))
        node = env.neighbour[node, actions[-1] % 4]
    links_left = _stop(env, env.station_at[node], len(actions))[1]
    while node != request.destination:
        actions.append(int(after[links_left][node].argmin()))
        node, links_left = env.neighbour[node, actions[-1]], links_left - 1
    return actions


def _stop(env: RouteEnv, station: int, links: int) -> tuple[float, int]:
    """The cost of a stop after this many links, and the range that it leaves."""
    request, board = env.request, env.board
    charge_kwh, money, wait_h = env.stop(station, links)
    cost = money + board.time_value_per_h * wait_h - board.mean_price_per_mwh * charge_kwh / 1000
    battery_kwh = request.battery_kwh - links * env.link_km * request.kwh_per_km + charge_kwh
    return cost, env.range_links(battery_kwh)
