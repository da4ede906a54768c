"""The least that an episode's stays could cost, had all prices and arrivals been known."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...agents.charging import metrics
from ...agents.charging.control import schedule_sessions
from ...agents.charging.equilibrium.bids import Vehicles, port_reach_kw
from ...agents.charging.rules import Cheapest
from ...agents.charging.sessions import Schedule, Sessions
from ...agents.charging.site import Site
from ...agents.fleet import Fleet
from ...agents.market.market import Market
from ...grids.common.arrays import Bools, Floats, Ints
from ...grids.common.steps import STEP_H
from ...sim.scenario.world import World
from ...sim.stages.market import rules_of
from .account import SUMS, Account


def hindsight(env: Any, seed: int) -> Mapping[str, float]:
    """The market of `gridlane clear`, on the stays that the episode has when nothing is refused.

    It sets each vehicle's power, the fast chargers' too, and knows of no outage.
    """
    env.unwrapped.reset(seed=seed)
    episode = env.unwrapped.episode_under(None)
    world, steps, (stays, ended) = episode.world, int(episode.end_step), episode.free_stays()
    is_there = stays["arrive_step"] < np.minimum(stays["depart_step"], steps)
    stays, is_open = stays[is_there], (np.arange(len(stays)) >= ended)[is_there]
    sessions, point = _sessions(stays, episode.fleet, steps), stays["point"]
    charging, lmp = world.scenario.charging, world.market.real_time[:steps]
    site = Site.of(lmp, efficiency=charging.efficiency, wear_per_kwh=charging.wear_per_kwh)
    account, is_on = Account(world), point >= 0

    def book(schedule: Schedule, supply_cost: float, is_open: Bools) -> None:
        charge_kw, discharge_kw = schedule.charge_kw.sum(), schedule.discharge_kw.sum()
        account.add(
            **dict.fromkeys(SUMS, 0.0)
            | {
                "supply_cost": supply_cost,
                "wear_cost": metrics.wear_cost(schedule, site),
                "unserved_kwh": metrics.unserved_kwh(schedule, site)[~is_open].sum(),
                "gained_kwh": (charge_kw * site.efficiency - discharge_kw / site.efficiency)
                * STEP_H,
            }
        )

    book(
        *_cleared(world, account, sessions[is_on], point[is_on], is_open[is_on], lmp),
        is_open[is_on],
    )
    if not is_on.all():
        schedule = schedule_sessions(Cheapest(), sessions[~is_on], site, env.unwrapped.np_random)
        book(schedule, float(schedule.net_kw(steps) @ lmp) * STEP_H / 1000, is_open[~is_on])
    return account.metrics()


def _sessions(stays: np.ndarray, fleet: Fleet, steps: int) -> Sessions:
    vehicle, out_kwh = stays["vehicle"], stays["battery_out_kwh"]
    # A top-up off the map lies within a drive, so its battery does not show what it gained.
    gain_kwh = stays["charged_kwh"] * fleet.efficiency
    return Sessions.of(
        stays["arrive_step"],
        np.minimum(stays["depart_step"], steps),
        gain_kwh,
        np.where(stays["fast"], fleet.fast_kw[vehicle], fleet.slow_kw[vehicle]),
        discharge_kw=fleet.discharge_kw[vehicle] * stays["parked"],
        capacity_kwh=np.maximum(fleet.max_kwh[vehicle], stays["battery_in_kwh"] + gain_kwh),
        initial_kwh=stays["battery_in_kwh"],
        min_kwh=np.minimum(fleet.min_kwh[vehicle], out_kwh),
    )


def _cleared(
    world: World, account: Account, sessions: Sessions, point: Ints, is_open: Bools, lmp: Floats
) -> tuple[Schedule, float]:
    """The schedule and its cost of supply. What an open stay lacks at the end is bought later."""
    engine, steps = world.engine_without(frozenset()), len(lmp)
    demands = [each for day in range(world.clock.days) for each in world.demands(day)][:steps]
    each_kw = float(sessions.max_kw.mean()) if len(sessions) else 1.0
    reach_kw = port_reach_kw(Vehicles.of(sessions, point, 0.0), len(world.points), steps)
    reach_kw[point] = np.maximum(reach_kw[point], each_kw)
    rules = replace(rules_of(world.scenario), price_slope=0.0)
    market = Market(engine, demands, lmp, reach_kw, each_kw, rules)
    shortfall = np.where(is_open, max(account.worth_per_kwh, 0.0), market.shortfall_per_kwh)
    vehicles = Vehicles.of(sessions, market.port_map.of_point[point], shortfall)
    market.bid(vehicles)
    market.clear()
    cost = sum(account.supply_cost(engine, market.result(step), step) for step in range(steps))
    return Schedule(sessions, *vehicles.power_kw), cost
