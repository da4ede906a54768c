"""Training with Stable-Baselines3."""

import zipfile
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.callbacks import BaseCallback, ConvertCallback
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecNormalize

from ...grids.common.errors import InputError
from ...grids.common.weights import Network
from ..common.choosing import ChoosingEnv
from ..feeder.env import FeederEnv
from ..station_choice.credit import CausedCosts
from ..station_choice.env import StationChoiceEnv
from .q_learning import OnStep
from .sb3_policies import SharedDqnPolicy, SharedMaskablePolicy, SharedPolicy
from .sb3_stations import EachStation, with_rule
from .sb3_weights import MODEL_FILE, plain_weights
from .tasks import Task

ALGORITHMS: Mapping[str, tuple[Any, type]] = {
    "maskable-ppo": (MaskablePPO, SharedMaskablePolicy),
    "ppo": (PPO, SharedPolicy),
    "dqn": (DQN, SharedDqnPolicy),
}


class LateRewards(BaseCallback):
    """Adds the late rewards of `CausedCosts` to their steps, as far as the model still holds them.

    Pass it to `learn` as a callback. Do not normalise the rewards, or the two would differ in unit.
    """

    def _on_step(self) -> bool:
        model: Any = self.model
        buffer = model.replay_buffer if hasattr(model, "replay_buffer") else model.rollout_buffer
        for copy, info in enumerate(self.locals["infos"]):
            if "late_rewards" not in info:
                raise InputError("LateRewards needs the environment wrapped in CausedCosts.")
            for age, reward in info["late_rewards"]:
                if 0 < age <= buffer.pos:
                    buffer.rewards[buffer.pos - age, copy] += reward
                elif age == 0:  # this step is not stored yet
                    self.locals["rewards"][copy] += reward
        return True


class Sb3Learner:
    """One SB3 model on copies of an environment."""

    def __init__(
        self, task: Task, algo: str, envs: Sequence[gymnasium.Env[Any, Any]], seed: int
    ) -> None:
        self._task, self._seed = task, seed
        self._settles_late = issubclass(task.env_class, StationChoiceEnv)
        if self._settles_late:
            envs = [CausedCosts(env) for env in envs]
        copies: VecEnv
        self._corrects_rule = issubclass(task.env_class, FeederEnv)
        if self._corrects_rule:
            copies = EachStation(envs)
        else:
            copies = DummyVecEnv([partial(envs.__getitem__, i) for i in range(len(envs))])
        algorithm, shared_policy = ALGORITHMS[algo]
        settings = task.sb3_settings(algo)
        self._rate, self._rollout = settings["learning_rate"], settings.get("n_steps", 0)
        if "n_steps" in settings:  # a rollout keeps its size, however many copies fill it
            settings["n_steps"] = max(settings["n_steps"] // copies.num_envs, 1)
        if self._corrects_rule:  # `with_rule` needs these units
            settings["policy_kwargs"] = {
                **settings["policy_kwargs"],
                "activation_fn": torch.nn.ReLU,
            }
        # Scaling the rewards makes training the same in any currency.
        scaled = VecNormalize(
            copies, norm_obs=False, norm_reward=not self._settles_late, gamma=settings["gamma"]
        )
        policy = shared_policy if issubclass(task.env_class, ChoosingEnv) else "MlpPolicy"
        self.model = algorithm(policy, scaled, seed=seed % 2**32, device="cpu", **settings)

    @property
    def steps(self) -> int:
        return int(self.model.num_timesteps)

    def resume(self, folder: Path, steps: int) -> None:
        """Take the weights and the optimiser's state. Nothing in the file is unpickled."""
        try:
            with zipfile.ZipFile(folder / MODEL_FILE) as archive:
                states = {
                    name: torch.load(archive.open(f"{name}.pth"), weights_only=True)
                    for name in self.model.get_parameters()
                }
            self.model.set_parameters(states)
        except Exception as error:  # torch raises many kinds
            reason = str(error).partition("\n")[0]
            raise InputError(f"Cannot resume from {folder / MODEL_FILE}: {reason}") from None
        self.model.num_timesteps = steps
        self.model.set_random_seed((self._seed + steps) % 2**32)  # not the same episodes again

    def learn(self, steps: int, on_step: OnStep) -> None:
        """Train until `steps` have been made in all. PPO finishes the rollout that it is in."""

        def report(variables: dict[str, Any], _: dict[str, Any]) -> bool:
            ended = [info["metrics"]["cost"] for info in variables["infos"] if "metrics" in info]
            on_step(self.steps, ended)
            return True

        # PPO reads the rate after a rollout, so at a last rate of 0 it would learn nothing from it.
        last_rate = self._rate * min(self._rollout / steps, 1.0)
        self.model.lr_schedule = LinearSchedule(self._rate, last_rate, 1.0)
        callbacks = [LateRewards()] if self._settles_late else []
        threads = torch.get_num_threads()
        torch.set_num_threads(1)  # more threads only slow networks of this size
        try:
            self.model.learn(
                steps - self.steps,
                callback=[*callbacks, ConvertCallback(report)],
                reset_num_timesteps=False,
            )
        finally:
            torch.set_num_threads(threads)

    def network(self) -> Network:
        network = plain_weights(self.model, self._task)
        return with_rule(network) if self._corrects_rule else network

    def save(self, folder: Path) -> None:
        self.model.save(folder / MODEL_FILE)
