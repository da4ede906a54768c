"""A policy against the baselines, on the same unseen days."""

from collections.abc import Callable, Mapping
from fnmatch import fnmatchcase
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

import gymnasium

from ...grids.common.errors import InputError, about
from ...grids.common.progress import Progress, logged
from ...grids.common.weights import FORMAT
from ...sim.results.contents import SCENARIO_FILE
from ...sim.scenario.file import as_scenario
from ...sim.scenario.settings import Scenario
from .comparison import TRAINED, figures
from .entrants import Entrant, MisfitError, entrant, task_of
from .policy_folder import add_evaluation, trained_dates
from .suite import suite_scenarios

MAX_EPISODES = 1_000_000
FIRST_SEED = 2**40  # training seeds its environments below this


def evaluate(
    policy: Any,
    *,
    env: str | gymnasium.Env[Any, Any] | None = None,
    scenario: Scenario | str | Path | None = None,
    suite: bool = False,
    episodes: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Play a policy and the baselines on the same held-out episodes.

    Args:
        policy: A policy's folder, whose report then gives the outcome; the name of a routing
            policy or a strategy, "module:Class", or such an object; a Stable-Baselines3 model; or a
            function from the observation, or from the observation and the info, to an action.
        env: Where it plays: a name as in `train`, an id, or your own environment, wrapped or
            not, made with `held_out=True`. A function needs it; other policies show it.
        scenario: Unset: the one that a folder was trained on, or the reference case.
        suite: Whether to play the named scenarios, in place of one.
        episodes: For each policy and scenario. The default suits the environment.
        seed: Picks another set of episodes.
        progress: Called with the episodes done, and their total.

    Returns:
        What `evaluation.json` holds. The policy is called "trained" there, and intervals hold
        95%. With `suite`, "scenarios" has an evaluation for each name.

    Raises:
        InputError: If the policy does not fit the environment, or an argument cannot be used.
    """
    playing = entrant(policy, task_of(env), routes=suite)
    task, own_env = playing.task, None if isinstance(env, str) else env
    if episodes is None:
        episodes = task.suite_episodes if suite else task.episodes
    if not 2 <= episodes <= MAX_EPISODES:
        raise InputError(f"episodes must be from 2 to {MAX_EPISODES:,}, not {episodes:,}.")
    if seed < 0:
        raise InputError(f"seed must be 0 or more, not {seed}.")
    if suite and scenario is not None:
        raise InputError("The suite has its own scenarios. Leave `scenario` out.")
    if own_env is not None and (suite or scenario is not None):
        raise InputError("Your environment has its own scenario. To play another, give its id.")

    named = {}
    if suite:
        named = {
            name: each
            for name, each in suite_scenarios().items()
            if any(fnmatchcase(name, pattern) for pattern in task.suite)
        }
    done, total = count(1), episodes * max(len(named), 1)
    seeds = range(first := FIRST_SEED + seed * MAX_EPISODES, first + episodes)

    tell = logged(progress, __name__, "episodes")

    def tick() -> None:
        tell(next(done), total)

    found = {"format": FORMAT, "version": version("gridlane"), "env": task.name}
    found |= {"policy": playing.label, "seed": seed, "episodes": episodes}
    if suite:
        found |= _on_suite(playing, named, seeds, tick)
    else:
        if scenario is None and playing.folder:
            scenario = playing.folder / SCENARIO_FILE
        where = own_env or _held_out(playing, as_scenario(scenario))
        found |= _on_one(playing, where, seeds, tick, at_random=True)
    if playing.folder:
        add_evaluation(playing.folder, found)
    return found


def _held_out(playing: Entrant, scenario: Scenario) -> gymnasium.Env[Any, Any]:
    env = playing.task.make(scenario, held_out=True, discrete=playing.discrete)
    if playing.folder and env.days.is_split:
        if (dates := trained_dates(playing.folder)) is not None:
            env.days.leave_out(dates)
        else:
            env.notes.append(
                "The folder does not say which dates the policy trained on. If it trained on "
                "these prices, it may have seen these dates: train it again to be sure."
            )
    return env


def _on_one(
    playing: Entrant, env: Any, seeds: range, tick: Callable[[], None], *, at_random: bool
) -> dict[str, Any]:
    task, inner, own = playing.task, env.unwrapped, playing.player_in(env)
    baselines = {
        name: each for name, each in task.baselines.items() if at_random or name != "random"
    }
    if task.tuned:
        baselines["tuned"] = task.tuned(inner.scenario)
    played: dict[str, list[Mapping[str, float]]] = {name: [] for name in (TRAINED, *baselines)}
    dates = set()
    for seed in seeds:
        played[TRAINED].append(own(env, seed))
        dates.add(inner.date)
        for name, player in baselines.items():
            played[name].append(player(inner, seed))
        tick()

    found, notes = figures(played, task), list(inner.notes)
    if not inner.held_out:
        notes.append("These are days of training, as the environment lacks held_out=True.")
    if masked := found["metrics"][TRAINED].get("masked_actions"):
        notes.append(
            f"The policy took {masked:,.3g} masked actions an episode. Each became a move to the "
            "nearest station, so its cost is partly that of the rule nearest."
        )
    found["masked_actions"] = round((masked or 0) * len(seeds))
    found["dates"] = sorted(str(date) for date in dates if date)
    return found | {"notes": notes, "scenario": inner.scenario.model_dump(mode="json")}


def _on_suite(
    playing: Entrant, named: Mapping[str, Scenario], seeds: range, tick: Callable[[], None]
) -> dict[str, Any]:
    scenarios, notes = {}, []
    for name, scenario in named.items():
        with about(name):
            try:
                env = _held_out(playing, scenario)
                scenarios[name] = _on_one(playing, env, seeds, tick, at_random=False)
            except MisfitError as error:
                notes.append(f"{name} is left out. {error}")
    if not scenarios:
        raise InputError(f"The policy fits no scenario of the suite: {notes[0]}")
    if masked := sum(each["masked_actions"] for each in scenarios.values()):
        notes.append(f"{masked:,} masked actions each became a move to the nearest station.")
    return {"scenarios": scenarios, "masked_actions": masked, "notes": notes}
