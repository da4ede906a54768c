"""Training with Stable-Baselines3, and export of its policies as plain weights."""

import zipfile
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from ...agents.routing.network import Network
from ...grids.common.errors import InputError
from ..common.choosing import ChoosingEnv
from .q_learning import OnStep
from .sb3_policies import Scorer, SharedDqnPolicy, SharedMaskablePolicy, SharedPolicy

MODEL_FILE = "model.zip"
ALGORITHMS: Mapping[str, tuple[Any, type]] = {
    "maskable-ppo": (MaskablePPO, SharedMaskablePolicy),
    "ppo": (PPO, SharedPolicy),
    "dqn": (DQN, SharedDqnPolicy),
}


class CausedCosts(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Rewards a choice of a station for what it causes, in cost units, less the lowest posted.

    What an earlier choice turns out to cost, to itself and to those who queue behind it, goes into
    `late_rewards`, for the learner to add to that choice. Left in the present step, it would drown
    the signal of both.
    """

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        env: Any = self.env
        unit, costs = env.cost_unit, env.offered.stop_cost(env.decision.board)
        lowest = costs[env.offered.reachable].min()
        observation, reward, terminated, truncated, info = env.step(action)
        late = *info["settled"], *info["imposed"]
        info["late_rewards"] = [(age, -extra / unit) for age, extra in late]
        own = reward + info["cost"] - info["posted_cost"]
        return observation, float(own + lowest) / unit, terminated, truncated, info


class Sb3Learner:
    """One SB3 model on copies of an environment. `settings` are SB3's own arguments."""

    def __init__(
        self,
        name: str,
        algo: str,
        envs: Sequence[gymnasium.Env[Any, Any]],
        settings: Mapping[str, Any],
        seed: int,
    ) -> None:
        self._name, self._seed = name, seed
        self._settles_late = name == "station-choice"
        if self._settles_late:
            envs = [CausedCosts(env) for env in envs]
        copies = DummyVecEnv([partial(envs.__getitem__, i) for i in range(len(envs))])
        self._env: Any = copies.envs[0].unwrapped
        self._shared = isinstance(self._env, ChoosingEnv)
        self._features = tuple(copies.get_attr("features", 0)[0])
        algorithm, shared_policy = ALGORITHMS[algo]
        settings = dict(settings)
        self._rate, self._rollout = settings["learning_rate"], settings.get("n_steps", 0)
        if "n_steps" in settings:  # a rollout keeps its size, however many copies fill it
            settings["n_steps"] = max(settings["n_steps"] // len(envs), 1)
        if self._shared:
            settings["policy_kwargs"] = {"features": len(self._features)}
        # Scaling the rewards makes training the same in any currency.
        scaled = VecNormalize(
            copies, norm_obs=False, norm_reward=not self._settles_late, gamma=settings["gamma"]
        )
        policy = shared_policy if self._shared else "MlpPolicy"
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
            if self._settles_late:
                self._credit(variables["infos"], variables["rewards"])
            on_step(self.steps, ended)
            return True

        # PPO reads the rate after a rollout, so at a last rate of 0 it would learn nothing from it.
        last_rate = self._rate * min(self._rollout / steps, 1.0)
        self.model.lr_schedule = LinearSchedule(self._rate, last_rate, 1.0)
        threads = torch.get_num_threads()
        torch.set_num_threads(1)  # more threads only slow networks of this size
        try:
            self.model.learn(steps - self.steps, callback=report, reset_num_timesteps=False)
        finally:
            torch.set_num_threads(threads)

    def _credit(self, infos: Sequence[Mapping[str, Any]], rewards: Any) -> None:
        """Add late rewards to their steps, as far as SB3 still holds them."""
        is_dqn = isinstance(self.model, DQN)
        buffer = self.model.replay_buffer if is_dqn else self.model.rollout_buffer
        for copy, info in enumerate(infos):
            for age, reward in info["late_rewards"]:
                if 0 < age <= buffer.pos:
                    buffer.rewards[buffer.pos - age, copy] += reward
                elif age == 0:  # this step is not stored yet
                    rewards[copy] += reward

    def network(self) -> Network:
        policy = self.model.policy
        if self._shared:
            parts = [next(each for each in policy.modules() if isinstance(each, Scorer))]
        elif isinstance(self.model, DQN):
            parts = [policy.q_net]
        else:
            parts = [policy.mlp_extractor.policy_net, policy.action_net]
        modules = [module for part in parts for module in part.modules()]
        layers = tuple(
            (each.weight.detach().numpy().copy(), each.bias.detach().numpy().copy())
            for each in modules
            if isinstance(each, torch.nn.Linear)
        )
        activation = "tanh" if any(isinstance(m, torch.nn.Tanh) for m in modules) else "relu"
        space, bounds = self._env.action_space, None
        if isinstance(space, gymnasium.spaces.Box):
            bounds = space.low.tolist(), space.high.tolist()
        return Network(self._name, self._features, self._shared, layers, activation, bounds)

    def save(self, folder: Path) -> None:
        self.model.save(folder / MODEL_FILE)
