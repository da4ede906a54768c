"""What can be trained and evaluated: each environment with its baselines and its settings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ...agents.charging.registry import make_strategy
from ...agents.routing.registry import load_policy
from ...grids.common.errors import InputError, did_you_mean
from ...sim.scenario.settings import Scenario
from ..charging import baselines as charging
from ..charging.env import ChargingEnv
from ..common.base import ScenarioEnv
from ..common.playing import Player
from ..feeder import baselines as feeder
from ..feeder.env import FeederEnv
from ..route import baselines as route
from ..route.env import RouteEnv
from ..station_choice import baselines as station_choice
from ..station_choice.env import StationChoiceEnv, StationChoiceV1Env

ALGOS = ("maskable-ppo", "ppo", "dqn", "q-learning", "evolution")
WITHOUT_SB3 = ("q-learning", "evolution")  # these also run no copies of the environment

# Stable-Baselines3's arguments. `n_steps` counts all copies; the learning rate falls linearly.
PPO = {"learning_rate": 3e-3, "n_steps": 2048, "batch_size": 256, "n_epochs": 5}
FEEDER_PPO = {
    "learning_rate": 4e-4,
    "n_steps": 4608,  # whole episodes, or an update would see only some hours of the day
    "batch_size": 512,
    "gae_lambda": 0.9,
    "policy_kwargs": {"log_std_init": -3.0},  # more noise teaches it to hold back what is due
}
DQN = {"learning_rate": 1e-3, "batch_size": 128, "target_update_interval": 500}


@dataclass(frozen=True, kw_only=True)
class Task:
    """One value of ENV in `gridlane train ENV`.

    The info of an episode's last step has `metrics`: numbers by name, with the episode's `cost`.
    Where policies can differ in the energy that they buy, it also has `energy_value`, and where
    they can leave some unserved at no cost, `unserved_cost`.
    """

    id: str  # in Gymnasium's registry
    env_class: type[ScenarioEnv]
    may_be_discrete: bool = False  # the class takes `discrete`
    baselines: Mapping[str, Player]
    tuned: Callable[[Scenario], Player] | None = None  # makes the baseline "tuned"
    rules: tuple[str, ...]  # the simple baselines; energy is counted from what the first buys
    yardstick: str | None = None  # the baseline that no policy can beat
    # Makes a player of a part of the co-simulation, or of its name: a policy, or a strategy.
    adopt: Callable[[Any], Player] | None = None
    suite: tuple[str, ...] = ("*",)  # patterns of the named scenarios that differ for it
    episodes: int  # to evaluate on
    suite_episodes: int = 10
    steps: int  # to train for, unless told otherwise
    discount: float
    algos: tuple[str, ...] = ALGOS[:4]  # the first is the default
    envs: int = 8  # copies that train side by side
    settings: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # changes, by algo

    @property
    def name(self) -> str:
        return self.env_class.name

    def make(self, scenario: Scenario, *, held_out: bool, discrete: bool) -> ScenarioEnv:
        env_class: Callable[..., ScenarioEnv] = self.env_class
        options = {"discrete": discrete} if self.may_be_discrete else {}
        return env_class(scenario, held_out=held_out, **options)

    def sb3_settings(self, algo: str) -> dict[str, Any]:
        common = DQN if algo == "dqn" else PPO
        return {"gamma": self.discount, **common, **self.settings.get(algo, {})}


def _as_router(policy: Any) -> Player:
    return station_choice.routed_by(load_policy(policy) if isinstance(policy, str) else policy)


def _as_strategy(policy: Any) -> Player:
    return charging.with_strategy(make_strategy(policy) if isinstance(policy, str) else policy)


_STATION_CHOICE: Mapping[str, Any] = {
    "baselines": station_choice.BASELINES,
    "tuned": station_choice.tuned_wait,
    "rules": ("greedy", "tuned", "nearest", "cheapest"),
    "adopt": _as_router,
    "episodes": 20,
    "discount": 0.0,  # each choice is credited with all that it turns out to cost
    "envs": 2,
}
TASKS: Mapping[str, Task] = {
    task.name: task
    for task in (
        Task(
            id="gridlane/Route-v0",
            env_class=RouteEnv,
            baselines=route.BASELINES,
            rules=("greedy", "nearest"),
            yardstick="optimal",
            suite=("lattice-quiet-*", "lattice-few-*", "price-*"),
            episodes=1000,
            suite_episodes=300,
            steps=60_000,
            discount=1.0,
        ),
        Task(
            id="gridlane/StationChoice-v0",
            env_class=StationChoiceEnv,
            steps=80_000,
            **_STATION_CHOICE,
        ),
        Task(
            id="gridlane/StationChoice-v1",
            env_class=StationChoiceV1Env,
            steps=80_000,
            algos=("evolution", *ALGOS[:4]),
            **_STATION_CHOICE,
        ),
        Task(
            id="gridlane/Charging-v0",
            env_class=ChargingEnv,
            may_be_discrete=True,
            baselines=charging.BASELINES,
            tuned=charging.tuned_thresholds,
            rules=("asap", "tuned"),
            yardstick="hindsight",
            adopt=_as_strategy,
            suite=("lattice-quiet-*", "price-*"),
            episodes=50,
            steps=200_000,
            discount=0.99,
            algos=("ppo", "dqn"),
            settings={"ppo": {"learning_rate": 1e-3}},
        ),
        Task(
            id="gridlane/Feeder-v0",
            env_class=FeederEnv,
            baselines=feeder.BASELINES,
            rules=("asap", "priority", "headroom"),
            yardstick="hindsight",
            adopt=feeder.with_strategy,
            suite=("congested-*", "price-*"),
            episodes=20,
            suite_episodes=5,
            steps=180_000,  # each of one station
            discount=0.995,  # less would put charging off
            algos=("ppo",),
            envs=4,
            settings={"ppo": FEEDER_PPO},
        ),
    )
}


def find_task(name: str) -> Task:
    """The task of a name such as "route", or of an id such as "gridlane/Route-v0"."""
    by_name = {**TASKS, **{task.id: task for task in TASKS.values()}}
    if name not in by_name:
        raise InputError(f"unknown environment {name!r}. {did_you_mean(name, by_name)}")
    return by_name[name]
