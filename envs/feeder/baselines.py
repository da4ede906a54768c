"""The players that a `Feeder-v0` policy is judged against."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...agents.charging.areas import DUE_SHARE, HEADROOM, AreaLevel
from ...agents.charging.registry import make_strategy
from ...agents.charging.strategy import Strategy
from ...grids.common.arrays import Floats
from ..common.playing import Player, following
from .account import Account, advance
from .env import FeederEnv
from .hindsight import hindsight


def with_strategy(strategy: Strategy | str) -> Player:
    """The player that gives the episode to a charging strategy, with a day-ahead stage."""

    def player(env: Any, seed: int) -> Mapping[str, float]:
        chosen = make_strategy(strategy) if isinstance(strategy, str) else strategy
        if isinstance(chosen, AreaLevel):
            return following(lambda inner: chosen.levels(inner.rows))(env, seed)
        env.unwrapped.reset(seed=seed)
        episode = env.unwrapped.episode_under(chosen)
        account = Account(episode.world)
        while not episode.is_over:
            advance(episode, account)
        return account.metrics()

    return player


def within_headroom(env: FeederEnv) -> Floats:
    """The share of the power for which now is cheap, as far as the feeder has room for it."""
    return np.minimum(env.rows[:, DUE_SHARE], env.rows[:, HEADROOM], dtype=np.float64)


BASELINES: Mapping[str, Player] = {
    "asap": following(lambda env: np.ones(len(env.rows))),
    "priority": with_strategy("priority"),
    "headroom": following(within_headroom),
    "market": with_strategy("market"),
    "hindsight": hindsight,
}
