"""Training a policy into a folder, with checkpoints."""

import dataclasses
import shlex
import time
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Protocol

from ...agents.routing.network import Network
from ...grids.common.errors import InputError, did_you_mean
from ...grids.common.progress import Progress
from ...sim.results.contents import SCENARIO_FILE
from ...sim.results.guard import check_output
from ...sim.results.results import Results
from ...sim.scenario.file import as_scenario
from ...sim.scenario.settings import Scenario
from ...sim.scenario.sources import input_files
from .policy_folder import Curve, read_training, write_policy
from .q_learning import OnStep, QLearner
from .tasks import ALGOS, Task, find_task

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
    """Train a policy on "route", "station-choice" or "charging", and write its folder to `out`.

    The folder is also written every minute and on Ctrl-C. With `resume`, training goes on from it
    until `steps` have been made in all, and whatever is not given stays as it was.
    """
    task, out = find_task(env), Path(out)
    given = {"env": env, "algo": algo, "target_steps": steps, "envs": envs, "seed": seed}
    before = read_training(out) if resume else None
    plan = _plan(task, given, before, out)
    chosen = as_scenario(out / SCENARIO_FILE if before and scenario is None else scenario)
    inputs = input_files(chosen, scenario)
    if before is None:
        check_output(out, force, inputs=inputs)
    learner, notes = _learner(task, plan, chosen)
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
        if warnings:
            summary["warnings"] = warnings
        network = dataclasses.replace(learner.network(), made_by=made_by)
        results = write_policy(out, summary, network, chosen, curve, learner.save, may_replace)
        results.inputs += inputs
        warnings = results.summary.get("warnings", [])
        may_replace, saved_at = True, time.monotonic()
        return results

    def on_step(done: int, costs: list[float]) -> None:
        curve.add(done, costs)
        if progress and done % 64 < plan.envs:
            progress(min(done, plan.target_steps), plan.target_steps)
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
    if plan.algo == "q-learning":
        if given["envs"] not in (None, 1):
            raise InputError("q-learning runs one environment. Leave envs out.")
        return dataclasses.replace(plan, envs=1)
    return plan


def _learner(task: Task, plan: Plan, scenario: Scenario) -> tuple[Learner, list[str]]:
    """The algorithm, and what its environment has to say."""
    if plan.algo != "q-learning" and not has_rl_extra():
        raise InputError(
            f'{plan.algo} needs Stable-Baselines3. Install it with: pip install "gridlane[rl]"'
        )
    first: Any = task.make(scenario, False, plan.algo == "dqn")
    copies = [first, *(task.copy(first) for _ in range(1, plan.envs))]
    notes = list(copies[0].notes)
    if plan.algo == "q-learning":
        return QLearner(plan.env, copies[0], task.discount, plan.seed), notes
    from .sb3_learner import Sb3Learner

    return Sb3Learner(plan.env, plan.algo, copies, task.sb3_settings(plan.algo), plan.seed), notes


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
    if plan.algo != "q-learning":
        libraries += ["stable-baselines3", "sb3-contrib", "torch"]
    return {
        "commands": [*(before.summary["commands"] if before else ()), shlex.join(words)],
        "versions": {name: version(name) for name in libraries},
    }
