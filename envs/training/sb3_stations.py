"""`Feeder-v0` as Stable-Baselines3 learns it fastest: each station as an environment of its own."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env import VecEnv

from ...agents.charging.levels import LIMIT
from ...grids.common.arrays import Floats32
from ..common.base import Info
from ..feeder.env import FeederEnv


class EachStation(VecEnv):
    """One network then serves every station, and a step of the feeder teaches it once for each.

    A station is rewarded with its own saving, less the whole feeder's `shared_cost`. The others'
    savings do not follow from its level, and would be noise.

    Args:
        envs: Copies of `Feeder-v0`, with the built-in observation.
    """

    def __init__(self, envs: Sequence[Any]) -> None:
        self._envs: list[FeederEnv] = [env.unwrapped for env in envs]
        self._stations = len(self._envs[0].station_names)
        row = Box(-LIMIT, LIMIT, (len(FeederEnv.features),))
        super().__init__(len(envs) * self._stations, row, Box(-1.0, 1.0, (1,)))

    def reset(self) -> Floats32:
        for env, seed in zip(self._envs, self._seeds[:: self._stations], strict=True):
            env.reset(seed=seed)
        self._reset_seeds()
        return self._rows()

    def step_async(self, actions: np.ndarray) -> None:
        self._levels = actions.reshape(len(self._envs), self._stations)

    def step_wait(self) -> tuple[Floats32, np.ndarray, np.ndarray, list[Info]]:
        rewards, ends, infos = [], [], list[Info]()
        for env, levels in zip(self._envs, self._levels, strict=True):
            *_, is_over, info = env.step(levels)
            rewards.append(info["areas"].saving - info["shared_cost"])
            ends.append(is_over)
            own: list[Info] = [{"TimeLimit.truncated": is_over} for _ in levels]
            if is_over:
                for each, row in zip(own, env.rows, strict=True):
                    each["terminal_observation"] = row
                own[0]["metrics"] = info["metrics"]
                env.reset()
            infos += own
        return self._rows(), np.concatenate(rewards), np.repeat(ends, self._stations), infos

    def close(self) -> None:
        for env in self._envs:
            env.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(env, attr_name) for env in self._chosen(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        for env in self._chosen(indices):
            setattr(env, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kw: Any) -> list[Any]:
        return [method(*args, **kw) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._chosen(indices)]

    def _chosen(self, indices: Any) -> list[FeederEnv]:
        return [self._envs[k // self._stations] for k in self._get_indices(indices)]

    def _rows(self) -> Floats32:
        return np.concatenate([env.rows for env in self._envs])
