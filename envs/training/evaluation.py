"""A trained policy against the baselines, on the same unseen days."""

import json
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ...agents.routing.network import FORMAT, read_network
from ...agents.routing.registry import SHIPPED
from ...grids.common.arrays import Floats
from ...grids.common.errors import InputError
from ...grids.common.files import write_whole
from ...grids.common.progress import Progress
from ...sim.results.contents import EVALUATION, SCENARIO_FILE
from ...sim.scenario.file import as_scenario
from ...sim.scenario.settings import Scenario
from ...sim.studies.compare import margin
from ..common.choosing import ChoosingEnv
from ..common.playing import with_weights
from .tasks import find_task

MAX_EPISODES = 1_000_000
FIRST_SEED = 2**40  # training seeds its environments below this


def evaluate(
    policy: str | Path,
    *,
    scenario: Scenario | str | Path | None = None,
    episodes: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Play a policy and the baselines, and write `evaluation.json` into the policy's folder.

    `policy` is a folder, or the name of a shipped policy, for which nothing is written. The
    scenario is the one that it was trained on, unless another is given. Intervals hold 95%.
    """
    shipped = SHIPPED.get(policy) if isinstance(policy, str) else None
    folder = None if shipped or Path(policy).is_file() else Path(policy)
    network = read_network(shipped or policy)
    task = find_task(network.env)
    episodes = task.episodes if episodes is None else episodes
    if not 2 <= episodes <= MAX_EPISODES:
        raise InputError(f"episodes must be from 2 to {MAX_EPISODES:,}, not {episodes:,}.")
    if seed < 0:
        raise InputError(f"seed must be 0 or more, not {seed}.")
    if scenario is None and folder:
        scenario = folder / SCENARIO_FILE
    env: Any = task.make(as_scenario(scenario), True, network.bounds is None)
    network.check_fit(tuple(env.features), policy)
    scores_rows = isinstance(env, ChoosingEnv)
    outputs = 1 if scores_rows else getattr(env.action_space, "n", 1)
    is_alike = network.shared == scores_rows and len(network.layers[-1][1]) == outputs
    if not is_alike or (scores_rows and network.bounds):
        raise InputError(f"{policy}: its layers do not give the actions of {network.env}.")

    players = {"trained": with_weights(network), **task.baselines}
    played: dict[str, list[Mapping[str, float]]] = {name: [] for name in players}
    for episode in range(episodes):
        for name, player in players.items():
            played[name].append(player(env, FIRST_SEED + seed * MAX_EPISODES + episode))
        if progress:
            progress(episode + 1, episodes)

    evaluation = {"format": FORMAT, "version": version("gridlane"), "env": network.env}
    evaluation |= {"seed": seed, "episodes": episodes, **_compare(played, task.yardstick)}
    evaluation["notes"] = list(env.notes)
    if folder:
        write_whole(folder / EVALUATION, json.dumps(evaluation, indent=2) + "\n")
    return evaluation


def interval(values: Floats) -> list[float]:
    """The 95% confidence interval of the mean, by Student's t."""
    half = margin(values.std(ddof=1) / np.sqrt(len(values)), len(values) - 1)
    return [float(values.mean() - half), float(values.mean() + half)]


def _compare(
    played: Mapping[str, list[Mapping[str, float]]], yardstick: str | None
) -> dict[str, Any]:
    cost = {name: np.array([each["cost"] for each in runs]) for name, runs in played.items()}
    mean = {name: float(values.mean()) for name, values in cost.items()}
    baselines = [name for name in cost if name != "trained"]
    figures: dict[str, Any] = {
        "mean_cost": mean,
        "cost_interval": {name: interval(values) for name, values in cost.items()},
        # Paired by episode, so that what the days have in common cancels.
        "saving_interval": {name: interval(cost[name] - cost["trained"]) for name in baselines},
        "metrics": {
            name: {key: float(np.mean([each[key] for each in runs])) for key in runs[0]}
            for name, runs in played.items()
        },
    }
    if yardstick and (gap := mean["random"] - mean[yardstick]) > 0:
        figures["gap_closed"] = (mean["random"] - mean["trained"]) / gap
    return figures
