"""What can be trained: each environment with its baselines and its training settings."""

from collections.abc import Callable, Mapping
from copy import copy as shallow_copy
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import gymnasium

from ...agents.routing.registry import RULES
from ...grids.common.errors import InputError, did_you_mean
from ...sim.scenario.settings import Scenario
from ..charging.baselines import BASELINES as CHARGING_BASELINES
from ..charging.env import ChargingEnv
from ..common.playing import Player, at_random, following, play
from ..route.env import RouteEnv
from ..route.optimum import optimal_actions

ALGOS = ("maskable-ppo", "ppo", "dqn", "q-learning")

# Stable-Baselines3's arguments. `n_steps` counts all copies; the learning rate falls linearly.
PPO = {"learning_rate": 3e-3, "n_steps": 2048, "batch_size": 256, "n_epochs": 5}
DQN = {"learning_rate": 1e-3, "batch_size": 128, "target_update_interval": 500}


@dataclass(frozen=True)
class Task:
    """One value of ENV in `gridlane train ENV`.

    Its environment has `features`, the names in its observation, and `notes` for the report. The
    info of an episode's last step has `metrics`: numbers by name, with the episode's `cost`.
    """

    make: Callable[[Scenario, bool, bool], gymnasium.Env[Any, Any]]  # held out? discrete?
    baselines: Mapping[str, Player]
    steps: int  # to train for, unless told otherwise
    episodes: int  # to evaluate on
    discount: float
    algos: tuple[str, ...] = ALGOS  # the first is the default
    envs: int = 8  # copies that train side by side
    copy: Callable[[Any], Any] = deepcopy  # makes those copies, without reading the files again
    yardstick: str | None = None  # the baseline that no policy can beat
    settings: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # changes, by algo

    def sb3_settings(self, algo: str) -> dict[str, Any]:
        common = DQN if algo == "dqn" else PPO
        return {"gamma": self.discount, **common, **self.settings.get(algo, {})}


def _optimal_route(env: RouteEnv, seed: int) -> Mapping[str, float]:
    actions: list[int] = []

    def act(_: object) -> int:
        actions[:] = actions or optimal_actions(env)
        return actions.pop(0)

    return play(env, act, seed)


def _station_choice(scenario: Scenario, held_out: bool, _: bool) -> gymnasium.Env[Any, Any]:
    from ..station_choice.env import StationChoiceEnv

    return StationChoiceEnv(scenario, held_out=held_out)


def _routed_by(rule: str) -> Player:
    policy = RULES[rule]()
    return following(lambda env: env.action_of(policy))


TASKS: Mapping[str, Task] = {
    "route": Task(
        lambda scenario, held_out, _: RouteEnv(scenario, held_out=held_out),
        {
            "random": at_random,
            "nearest": following(RouteEnv.nearest_action),
            "optimal": _optimal_route,
        },
        steps=60_000,
        episodes=1000,
        discount=1.0,
        yardstick="optimal",
    ),
    "station-choice": Task(
        _station_choice,
        {
            "random": at_random,
            **{name: _routed_by(name) for name in ("nearest", "cheapest", "greedy")},
        },
        steps=80_000,
        episodes=20,
        discount=0.0,  # each choice is credited with all that it turns out to cost
        envs=2,
        copy=shallow_copy,  # shares the day-ahead plans
    ),
    "charging": Task(
        lambda scenario, held_out, discrete: ChargingEnv(
            scenario, held_out=held_out, discrete=discrete
        ),
        CHARGING_BASELINES,
        steps=200_000,
        episodes=50,
        discount=0.99,
        algos=("ppo", "dqn"),
        yardstick="hindsight",
        settings={"ppo": {"learning_rate": 1e-3}},
    ),
}


def find_task(name: str) -> Task:
    if name not in TASKS:
        raise InputError(f"unknown environment {name!r}. {did_you_mean(name, TASKS)}")
    return TASKS[name]
