"""The players that a `Charging-v0` policy is judged against."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ...agents.charging.site import Site
from ...agents.charging.strategy import Strategy
from ...agents.charging.v2g.optimal import Optimal
from ..common.playing import Player, at_random, following
from .env import LEVELS, ChargingEnv


def with_strategy(
    strategy: Strategy, site_ahead: Callable[[ChargingEnv], Site] = ChargingEnv.site_ahead
) -> Player:
    """The player that lets a charging strategy set each vehicle's power."""

    def player(env: ChargingEnv, seed: int) -> Mapping[str, float]:
        env.reset(seed=seed)
        while True:
            there = env.plugged_in()
            power_kw = np.zeros(0)
            if len(there):
                power_kw = strategy.decide(there, site_ahead(env), env.np_random)
            *_, over, _, info = env.step_vehicles(power_kw)
            if over:
                return dict(info["metrics"])

    return player


def _full_power(env: ChargingEnv) -> object:
    return np.ones(1) if env.action_space.shape else len(LEVELS) - 1


def _true_prices(env: ChargingEnv) -> Site:
    # No limit ties the vehicles together, so knowing later arrivals would add nothing.
    return replace(env.site_ahead(), price_per_mwh=env.real_time[env.now :])


BASELINES: Mapping[str, Player] = {
    "random": at_random,
    "asap": following(_full_power),
    "optimal": with_strategy(Optimal()),
    "hindsight": with_strategy(Optimal(), _true_prices),
}
