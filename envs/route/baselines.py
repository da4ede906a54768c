"""The players that a `Route-v0` policy is judged against."""

from collections.abc import Mapping

import numpy as np

from ..common.playing import Player, at_random, following, play
from .env import RouteEnv
from .optimum import optimal_actions

_STOP_COST = [RouteEnv.features.index(name) for name in ("detour", "wait", "money")]


def _greedy(env: RouteEnv) -> int:
    """Heads for the least cost of the stop, whatever that leaves in the battery."""
    cost = np.where(env.rows[..., 0] > 0, env.rows[..., _STOP_COST].sum(axis=2), np.inf)
    return 7 - int(cost.min(axis=1)[::-1].argmin())  # of equal actions, one that charges


def _optimal(env: RouteEnv, seed: int) -> Mapping[str, float]:
    actions: list[int] = []

    def act(*_: object) -> int:
        actions[:] = actions or optimal_actions(env)
        return actions.pop(0)

    return play(env, act, seed)


BASELINES: Mapping[str, Player] = {
    "random": at_random,
    "nearest": following(RouteEnv.nearest_action),
    "greedy": following(_greedy),
    "optimal": _optimal,
}
