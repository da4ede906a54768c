"""Training a policy into a folder, with checkpoints."""

import dataclasses
import datetime
import shlex
import time
from copy import deepcopy
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Protocol

from ...grids.common.errors import InputError, did_you_mean
from ...grids.common.progress import Progress, logged
from ...grids.common.weights import Network
from ...sim.results.contents import SCENARIO_FILE
from ...sim.results.guard import check_output
from ...sim.results.results import Results
from ...sim.scenario.file import as_scenario
from ...sim.scenario.settings import Scenario
from ...sim.scenario.sources import input_files
from .evolution import Evolution
from .policy_folder import Curve, read_training, write_policy
from .q_learning import OnStep, QLearner
from .tasks import ALGOS, WITHOUT_SB3, Task, find_task

CHECKPOINT_S = 60
MAX_STEPS = 10**10
MAX_ENVS = 256


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, once the checkpoint is written."""


class Learner(Protocol):
    """What `train` needs of an algorithm."""

    @property
    def steps(self) -> int: ...
    def resume(self, folder: Path, steps: int) -> None: ...
    def learn(self, steps: int, on_step: OnStep) -> None: ...
    def network(self) -> Network: ...
    def save(self, folder: Path) -> None: ...


@dataclasses.dataclass(frozen=True)
class Plan:
    """The arguments of a training, which a resumed one takes over."""

    env: str
    algo: str
    target_steps: int
    envs: int
    seed: int


def train(
    env: str,
    out: str | Path,
    *,
    algo: str | None = None,
    scenario: Scenario | str | Path | None = None,
    steps: int | None = None,
    envs: int | None = None,
    seed: int | None = None,
    resume: bool = False,
    force: bool = False,
    progress: Progress | None = None,
) -> Results:
    """Train a policy, and write its folder: at the end, every minute, and on Ctrl-C.

    Args:
        env: "route", "station-choice", "station-choice-v1", "charging" or "feeder", or its id.
        out: The folder.
        algo: "maskable-ppo", "ppo", "dqn", "q-learning" or "evolution". Unset, as for `steps` and
            `envs`: what suits the environment.
        scenario: Unset: the reference case, or for "evolution" a broad draw of scenarios.
        steps: To make in all. For "evolution", a step is a day, and in "feeder" one station's.
        envs: Copies of the environment that train side by side.
        seed: Fixes every random draw. Unset: 0.
        resume: Whether to go on from `out`. Whatever is not given then stays as it was.
        force: Whether to replace results that are in `out`.
        progress: Called with the steps done, and their total.

    Returns:
        The folder's contents, with the learning curve.

    Raises:
        InputError: If an argument or the scenario cannot be used.
    """
    task, out = find_task(env), Path(out)
    given = {"env": task.name, "algo": algo, "target_steps": steps, "envs": envs, "seed": seed}
    before = read_training(out) if resume else None
    plan = _plan(task, given, before, out)
    chosen = as_scenario(out / SCENARIO_FILE if before and scenario is None else scenario)
    inputs = input_files(chosen, scenario)
    if before is None:
        check_output(out, force, inputs=inputs)
    learner, notes, days = _learner(task, plan, chosen)
    dates = set(map(str, days))
    curve = Curve(plan.target_steps, before)
    if before:
        learner.resume(out, before.summary["steps"])
        if learner.steps >= plan.target_steps:
            done = f"{out} has made {learner.steps:,} steps already. Give more steps to go on."
            before.summary["warnings"] = [done]
            return before

    made_by = _made_by(plan, scenario, before)
    warnings: list[str] = []  # of files that made way, at any checkpoint
    may_replace, saved_at = force or resume, time.monotonic()

    def save() -> Results:
        nonlocal may_replace, saved_at, warnings
        summary = {**dataclasses.asdict(plan), "steps": learner.steps, "notes": notes, **made_by}
        # An older folder did not record its dates, so the list would not be whole.
        if before is None or "dates" in before.summary:
            summary["dates"] = sorted(dates.union(before.summary["dates"] if before else ()))
        if warnings:
            summary["warnings"] = warnings
        network = dataclasses.replace(learner.network(), made_by=made_by)
        results = write_policy(out, summary, network, chosen, curve, learner.save, may_replace)
        results.inputs += inputs
        warnings = results.summary.get("warnings", [])
        may_replace, saved_at = True, time.monotonic()
        return results

    tell = logged(progress, __name__, "steps")

    def on_step(done: int, costs: list[float]) -> None:
        curve.add(done, costs)
        if done % 64 < plan.envs:
            tell(min(done, plan.target_steps), plan.target_steps)
        if time.monotonic() - saved_at > CHECKPOINT_S:
            save()

    try:
        learner.learn(plan.target_steps, on_step)
    except KeyboardInterrupt:
        save()
        raise Interrupted(f"Stopped after {learner.steps:,} steps, which {out} holds.") from None
    return save()


def has_rl_extra() -> bool:
    return bool(find_spec("stable_baselines3") and find_spec("sb3_contrib"))


def _plan(task: Task, given: dict[str, Any], before: Results | None, out: Path) -> Plan:
    defaults: dict[str, Any] = {"algo": task.algos[0], "target_steps": task.steps}
    defaults |= {"envs": task.envs, "seed": 0}
    if before:
        defaults = {name: before.summary[name] for name in given}
        for name in ("env", "algo"):
            if given[name] not in (None, defaults[name]):
                raise InputError(
                    f"{out} was trained with {name} {defaults[name]}, not {given[name]}."
                )
    plan = Plan(**defaults | {name: value for name, value in given.items() if value is not None})
    if plan.algo not in ALGOS:
        raise InputError(f"unknown algo {plan.algo!r}. {did_you_mean(plan.algo, ALGOS)}")
    if plan.algo not in task.algos:
        raise InputError(f"{plan.env} trains with {' or '.join(task.algos)}, not {plan.algo}.")
    for name, value, low, high in (
        ("steps", plan.target_steps, 1, MAX_STEPS),
        ("envs", plan.envs, 1, MAX_ENVS),
        ("seed", plan.seed, 0, 2**32 - 1),
    ):
        if not low <= value <= high:
            raise InputError(f"{name} must be from {low} to {high:,}, not {value:,}.")
    if plan.algo in WITHOUT_SB3:
        if given["envs"] not in (None, 1):
            raise InputError(f"{plan.algo} runs one environment. Leave envs out.")
        return dataclasses.replace(plan, envs=1)
    return plan


def _learner(
    task: Task, plan: Plan, scenario: Scenario
) -> tuple[Learner, list[str], list[datetime.date]]:
    """The algorithm, what its environment has to say, and the dates that it trains on."""
    if plan.algo == "evolution":
        evolution = Evolution(plan.env, scenario, plan.seed)
        return evolution, evolution.notes, evolution.dates
    if plan.algo not in WITHOUT_SB3 and not has_rl_extra():
        raise InputError(
            f'{plan.algo} needs Stable-Baselines3. Install it with: pip install "gridlane[rl]"'
        )
    env: Any = task.make(scenario, held_out=False, discrete=plan.algo == "dqn")
    if plan.algo == "q-learning":
        return QLearner(plan.env, env, task.discount, plan.seed), env.notes, env.days.covered
    from .sb3_learner import Sb3Learner

    copies = [env, *(deepcopy(env) for _ in range(1, plan.envs))]  # these read no file again
    return Sb3Learner(task, plan.algo, copies, plan.seed), env.notes, env.days.covered


def _made_by(plan: Plan, scenario: object, before: Results | None) -> dict[str, Any]:
    """The commands that lead to this policy, and the versions of what they ran on."""
    words = ["gridlane", "train", plan.env, "--algo", plan.algo]
    if scenario is not None:
        path = scenario if isinstance(scenario, str | Path) else SCENARIO_FILE
        words += ["--scenario", Path(path).as_posix()]
    words += ["--steps", str(plan.target_steps), "--envs", str(plan.envs), "--seed", str(plan.seed)]
    words += ["--out", "DIR"]
    if before:
        words.append("--resume")
    libraries = ["gridlane", "numpy", "gymnasium"]
    if plan.algo not in WITHOUT_SB3:
        libraries += ["stable-baselines3", "sb3-contrib", "torch"]
    return {
        "commands": [*(before.summary["commands"] if before else ()), shlex.join(words)],
        "versions": {name: version(name) for name in libraries},
    }
