"""Whatever a user brings to `evaluate`, made ready to play."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.spaces import Discrete

from ...agents.charging.areas import LearnedAreaLevel
from ...agents.charging.registry import STRATEGIES
from ...agents.charging.strategy import Strategy
from ...agents.routing.choice import RoutingPolicy
from ...agents.routing.learned import OBSERVATIONS, Learned
from ...agents.routing.registry import RULES, SHIPPED
from ...grids.common.errors import InputError
from ...grids.common.plugins import load_class, names_a_class
from ...grids.common.weights import Network, read_network
from ..common.base import Info, ScenarioEnv
from ..common.choosing import ChoosingEnv
from ..common.playing import Player, play, with_weights
from ..feeder.env import FeederEnv
from ..station_choice.env import StationChoiceEnv
from .tasks import TASKS, Task, find_task

ROUTING, CHARGING = TASKS["station-choice"], TASKS["charging"]


class MisfitError(InputError):
    """A policy does not have the observations or the actions of an environment."""


class Entrant(NamedTuple):
    """A policy, and where it plays."""

    label: str
    task: Task
    player_in: Callable[[Any], Player]  # takes the environment, and checks that the policy fits
    discrete: bool = False
    folder: Path | None = None


def task_of(env: str | gymnasium.Env[Any, Any] | None) -> Task | None:
    """The task of a name, an id or an environment."""
    if env is None or isinstance(env, str):
        return None if env is None else find_task(env)
    inner = getattr(env, "unwrapped", None)
    if not isinstance(inner, ScenarioEnv):
        raise InputError(f"`env` must be one of Gridlane's, or its name, not {type(env).__name__}.")
    return find_task(inner.name)


def entrant(policy: Any, task: Task | None, *, routes: bool = False) -> Entrant:
    """With `routes`, weights from `route` play as the routing policy that a run makes of them."""
    if isinstance(policy, str) and names_a_class(policy):
        is_strategy = issubclass(load_class(policy, object, "Policy"), Strategy)
        return _adopted(policy, policy, task, is_strategy)
    if isinstance(policy, str) and policy in {*RULES, *STRATEGIES} and not Path(policy).is_dir():
        # "cheapest" and "optimal" name one of each.
        is_routing = policy in RULES and not (task and task.name in ("charging", "feeder"))
        return _adopted(policy, policy, task, not is_routing)
    if isinstance(policy, str | Path):
        return _stored(policy, task, routes)
    if isinstance(policy, type):
        raise InputError(f"{policy.__name__} is a class. Give an object of it.")
    label = getattr(policy, "__name__", type(policy).__name__)
    if isinstance(policy, Strategy | RoutingPolicy):
        return _adopted(policy, label, task, isinstance(policy, Strategy))
    if hasattr(policy, "predict") and hasattr(policy, "observation_space"):
        discrete = isinstance(policy.action_space, Discrete)
        task = task or task_of_model(policy)
        return Entrant(label, task, lambda env: _model_player(policy, env), discrete)
    if not callable(policy):
        raise InputError(f"a {label} is no policy. Give a folder, a name, a model or a function.")
    if task is None:
        raise InputError(f'Say where {label} plays, such as `env="{ROUTING.id}"`.')
    return Entrant(label, task, lambda _: _function_player(policy))


def task_of_model(model: Any) -> Task:
    """The task whose built-in observation and actions a Stable-Baselines3 model has."""
    size, actions = int(np.prod(model.observation_space.shape)), getattr(model.action_space, "n", 0)
    levels = int(np.prod(model.action_space.shape))
    for task in TASKS.values():
        row = len(task.env_class.features)
        if task.env_class.name == "route":
            fits = actions == 8 and size % (8 * row) == 0
        else:
            fits = size == row * (actions if issubclass(task.env_class, ChoosingEnv) else levels)
        if fits:
            return task
    raise InputError("The model has the observation of no environment. Give its own as `env`.")


def _adopted(policy: Any, label: str, task: Task | None, is_strategy: bool) -> Entrant:
    task = task or (CHARGING if is_strategy else ROUTING)
    if task.adopt is None or is_strategy == issubclass(task.env_class, StationChoiceEnv):
        kind = "charging strategy" if is_strategy else "routing policy"
        raise InputError(f"{label} is a {kind}, and cannot play in {task.name}.")
    player = task.adopt(policy)
    return Entrant(label, task, lambda _: player)


def _stored(policy: str | Path, task: Task | None, routes: bool) -> Entrant:
    shipped = SHIPPED.get(policy) if isinstance(policy, str) else None
    network = read_network(shipped or policy)
    folder = None if shipped or Path(policy).is_file() else Path(policy)
    if task is None:
        can_route = network.env in OBSERVATIONS and network.shared
        task = ROUTING if policy == "trained" or (routes and can_route) else find_task(network.env)
    chosen = task

    def player_in(env: Any) -> Player:
        if isinstance(env.unwrapped, StationChoiceEnv) and chosen.adopt:
            if not network.shared and network.env in OBSERVATIONS:
                _check_actions(network, env.unwrapped, policy)
            return chosen.adopt(Learned(network, policy))
        if network.env != chosen.name:
            raise InputError(f"{policy} was trained on {network.env}, not on {chosen.name}.")
        if isinstance(env.unwrapped, FeederEnv) and chosen.adopt:
            if network.output_size not in (1, len(env.unwrapped.station_names)):
                raise MisfitError(f"{policy} was trained on another number of stations.")
            return chosen.adopt(LearnedAreaLevel(network, policy))
        _check_actions(network, env.unwrapped, policy)
        features = env.unwrapped.features
        rows = 1 if network.shared else env.observation_space.shape[0] // len(features)
        if rows > 1 and len(network.features) != rows * len(features):
            raise MisfitError(f"{policy} was trained on another number of stations.")
        network.check_fit(features * rows, policy)
        return with_weights(network)

    return Entrant(str(policy), task, player_in, network.bounds is None, folder)


def _check_actions(network: Network, env: Any, source: object) -> None:
    space = env.action_space
    if network.shared:
        fits = isinstance(env, ChoosingEnv) and not network.bounds
    else:
        is_discrete = isinstance(space, Discrete)
        fits = network.output_size == (space.n if is_discrete else space.shape[0])
        fits &= is_discrete == (network.bounds is None)
    if not fits:
        raise MisfitError(f"{source}: its layers do not give the actions of {env.name} here.")


def _model_player(model: Any, env: Any) -> Player:
    own, offered = (
        (each.observation_space.shape, getattr(each.action_space, "n", each.action_space.shape))
        for each in (model, env)
    )
    if own != offered:
        raise MisfitError(
            f"The model observes {own[0]} and acts in {model.action_space}, "
            f"but this scenario offers {offered[0]} and {env.action_space}."
        )
    takes_masks = "action_masks" in inspect.signature(model.predict).parameters
    scaling = getattr(model, "get_vec_normalize_env", lambda: None)()

    def act(observation: Any, info: Info) -> Any:
        masks = {}
        if takes_masks and "action_mask" in info:
            masks["action_masks"] = info["action_mask"].astype(bool)
        seen = scaling.normalize_obs(observation) if scaling else observation
        return model.predict(seen, deterministic=True, **masks)[0]

    return lambda env, seed: play(env, act, seed)


def _function_player(function: Callable[..., Any]) -> Player:
    try:
        inspect.signature(function).bind(None)
    except TypeError:
        return lambda env, seed: play(env, function, seed)
    except ValueError:  # a built-in that has no signature
        pass
    return lambda env, seed: play(env, lambda observation, _: function(observation), seed)
