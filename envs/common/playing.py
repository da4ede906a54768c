"""Playing one episode."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ...grids.common.weights import Network
from .base import Info
from .choosing import ChoosingEnv

# Plays the episode of a seed in an environment, and returns its metrics.
Player = Callable[[Any, int], Mapping[str, float]]


def play(env: Any, act: Callable[[Any, Info], Any], seed: int) -> Mapping[str, float]:
    """The metrics of an episode in which `act` maps each observation and info to an action."""
    observation, info = env.reset(seed=seed)
    while True:
        observation, _, terminated, truncated, info = env.step(act(observation, info))
        if terminated or truncated:
            return dict(info["metrics"])


def following(rule: Callable[[Any], Any]) -> Player:
    """The player whose `rule` maps the unwrapped environment to an action."""
    return lambda env, seed: play(env.unwrapped, lambda *_: rule(env.unwrapped), seed)


def with_weights(network: Network) -> Player:
    """The player that acts as the trained model does."""

    def act(observation: Any, info: Info) -> Any:
        return network.act(observation, info.get("action_mask"))

    return lambda env, seed: play(env, act, seed)


def at_random(env: Any, seed: int) -> Mapping[str, float]:
    """Any allowed action is as likely as another."""
    if not isinstance(env, ChoosingEnv):
        env.action_space.seed(seed + 1)
        return play(env, lambda *_: env.action_space.sample(), seed)
    rng = np.random.default_rng([seed, 1])  # apart from the stream that draws the episode
    return play(env, lambda *_: rng.choice(np.flatnonzero(env.action_masks())), seed)
