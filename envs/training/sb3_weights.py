"""Stable-Baselines3 models as plain weights, which a run needs no torch for."""

from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
import torch

from ...grids.common.errors import InputError
from ...grids.common.weights import Network
from ...sim.results.results import Results
from ...sim.scenario.file import as_scenario
from ...sim.scenario.settings import Scenario
from .entrants import task_of_model
from .policy_folder import Curve, write_policy
from .sb3_policies import Scorer
from .tasks import Task

MODEL_FILE = "model.zip"
LIBRARIES = ("gridlane", "numpy", "gymnasium", "stable-baselines3", "sb3-contrib", "torch")
PROBES = 64  # observations on which the plain weights must act as the model does
TOLERANCE = 1e-3


def save_policy(
    model: Any,
    out: str | Path,
    *,
    scenario: Scenario | str | Path | None = None,
    force: bool = False,
) -> Results:
    """Write a model as a policy's folder, for `routing.policy`, `charging.strategy` or `evaluate`.

    Args:
        model: PPO, MaskablePPO, A2C or DQN, with `MlpPolicy` or a shared policy, trained on an
            environment's built-in observation.
        out: The folder.
        scenario: What it was trained on. Unset: that of the model's environment, if it has one.
        force: Whether to replace results that are there.

    Returns:
        The folder's contents.

    Raises:
        InputError: If plain weights would not act as the model does, or `out` is taken.
    """
    task = task_of_model(model)
    network = plain_weights(model, task)
    _check_alike(network, model)
    if (scaling := model.get_vec_normalize_env()) and scaling.norm_obs:
        raise InputError("Plain weights cannot scale observations. Train with norm_obs=False.")
    own = model.get_env().get_attr("unwrapped")[0] if model.get_env() else None
    if own is not None and own.has_own_observation:
        raise InputError("A run cannot show a policy your own observation. Use module:Class.")
    chosen = as_scenario(own.scenario if own is not None and scenario is None else scenario)
    made_by = {"commands": [], "versions": {name: version(name) for name in LIBRARIES}}
    steps = int(model.num_timesteps)
    summary = {"env": task.name, "algo": type(model).__name__, "target_steps": steps}
    summary |= {
        "envs": model.n_envs,
        "seed": model.seed or 0,
        "steps": steps,
        "notes": [],
        **made_by,
    }
    if own is not None:
        summary["dates"] = [str(date) for date in own.days.covered]
    network, curve = replace(network, made_by=made_by), Curve(steps, None)
    return write_policy(
        Path(out), summary, network, chosen, curve, lambda to: model.save(to / MODEL_FILE), force
    )


def plain_weights(model: Any, task: Task) -> Network:
    """The layers by which a model acts."""
    policy, features = model.policy, task.env_class.features
    scorer = next((each for each in policy.modules() if isinstance(each, Scorer)), None)
    if scorer is not None:
        parts = [scorer]
    elif hasattr(policy, "q_net"):
        parts = [policy.q_net]
    elif hasattr(policy, "mlp_extractor"):
        parts = [policy.mlp_extractor.policy_net, policy.action_net]
    else:
        raise InputError(f"{type(model).__name__} cannot be stored: use PPO, A2C or DQN.")
    modules = [module for part in parts for module in part.modules()]
    layers = tuple(
        (each.weight.detach().cpu().numpy().copy(), each.bias.detach().cpu().numpy().copy())
        for each in modules
        if isinstance(each, torch.nn.Linear)
    )
    activation = "tanh" if any(isinstance(m, torch.nn.Tanh) for m in modules) else "relu"
    space, bounds = model.action_space, None
    if isinstance(space, gymnasium.spaces.Box):
        bounds = space.low.tolist(), space.high.tolist()
    if scorer is None:
        features *= model.observation_space.shape[0] // len(features)
    return Network(task.name, features, scorer is not None, layers, activation, bounds)


def _check_alike(network: Network, model: Any) -> None:
    """Refuse layers that plain weights leave out, such as another activation."""
    shape = (PROBES, *model.observation_space.shape)
    probes = np.random.default_rng(0).uniform(0.1, 2, shape).astype(np.float32)
    actions = model.predict(probes, deterministic=True)[0]
    is_alike = network.layers[0][0].shape[1] == len(network.features)
    for probe, action in zip(probes, actions, strict=True) if is_alike else ():
        if network.bounds:
            is_alike &= np.allclose(network.act(probe), action, atol=TOLERANCE)
        else:
            scores = network.scores(probe, int(model.action_space.n))
            is_alike &= scores[action] >= scores.max() - TOLERANCE**2 * (1 + abs(scores.max()))
    if not is_alike:
        raise InputError(
            "Plain weights would not act as this model does: they hold dense layers with ReLU or "
            "tanh. To run another kind, wrap it in a class and name it as module:Class."
        )
