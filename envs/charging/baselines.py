"""The players that a `Charging-v0` policy is judged against."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...agents.charging.levels import FEATURES, LEVELS, price_features
from ...agents.charging.site import Site
from ...agents.charging.strategy import Strategy
from ...agents.charging.v2g.optimal import Optimal
from ...sim.scenario.settings import Scenario
from ..common.playing import Player, at_random, following
from .env import ChargingEnv

TUNING_VEHICLES, TUNING_DAYS = 60, 16
THRESHOLDS = (0.0, -0.25, 0.25, -0.5, 0.5, -1.0, 1.0, 2.0)
_SIGNAL = FEATURES.index("over_mean_6h")


def with_strategy(
    strategy: Strategy, site_ahead: Callable[[ChargingEnv], Site] = ChargingEnv.site_ahead
) -> Player:
    """The player that lets a charging strategy set each vehicle's power."""

    def player(env: Any, seed: int) -> Mapping[str, float]:
        env = env.unwrapped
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


def tuned_thresholds(scenario: Scenario) -> Player:
    """Full power below one price, and discharging above another. Both are measured from the mean
    of the next six hours, and tuned on days of training.
    """
    few = scenario.fleet.model_copy(update={"routine": TUNING_VEHICLES, "long_distance": 0})
    env = ChargingEnv(scenario.model_copy(update={"fleet": few}))

    def cost(low: float, high: float) -> float:
        return sum(_thresholds(low, high)(env, seed)["cost"] for seed in range(TUNING_DAYS))

    low = min(THRESHOLDS, key=lambda each: cost(each, max(each, 0.5)))
    high = min((each for each in (*THRESHOLDS, np.inf) if each >= low), key=partial(cost, low))
    return _thresholds(low, high)


def _thresholds(low: float, high: float) -> Player:
    def rule(env: ChargingEnv) -> object:
        over = price_features(env.day_ahead, env.real_time.item(env.now), env.now)[_SIGNAL]
        return _action(env, 1.0 if over <= low else -1.0 if over > high else 0.0)

    return following(rule)


def _action(env: ChargingEnv, level: float) -> object:
    return np.full(1, level) if env.action_space.shape else LEVELS.index(level)


def _true_prices(env: ChargingEnv) -> Site:
    # No limit ties the vehicles together, so knowing later arrivals would add nothing.
    return replace(env.site_ahead(), price_per_mwh=env.real_time[env.now :])


BASELINES: Mapping[str, Player] = {
    "random": at_random,
    "asap": following(lambda env: _action(env, 1.0)),
    "optimal": with_strategy(Optimal()),
    "hindsight": with_strategy(Optimal(), _true_prices),
}
