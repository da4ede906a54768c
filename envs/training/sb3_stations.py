"""`Feeder-v0` as Stable-Baselines3 learns it fastest: each station as an environment of its own."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from scipy.linalg import block_diag
from stable_baselines3.common.vec_env import VecEnv

from ...agents.charging.areas import DUE_SHARE, HEADROOM
from ...agents.charging.levels import LIMIT
from ...grids.common.arrays import Floats, Floats32
from ...grids.common.weights import Network
from ..common.base import Info
from ..feeder.env import FeederEnv

MAX_CORRECTION = 2.0  # enough to take any share to any level


class EachStation(VecEnv):
    """One network then serves every station, and a step of the feeder teaches it once for each.

    An action corrects the rule `headroom`: it is added to `due_share`, and the sum is held within
    the headroom. So training starts from that rule, and exploring curtails nothing.

    Args:
        envs: Copies of `Feeder-v0`, with the built-in observation.
    """

    def __init__(self, envs: Sequence[Any]) -> None:
        self._envs: list[FeederEnv] = [env.unwrapped for env in envs]
        for env in self._envs:
            env.saves_in_hindsight = True
        self._stations = len(self._envs[0].station_names)
        row = Box(-LIMIT, LIMIT, (len(FeederEnv.features),))
        correction = Box(-MAX_CORRECTION, MAX_CORRECTION, (1,))
        super().__init__(len(envs) * self._stations, row, correction)

    def reset(self) -> Floats32:
        for env, seed in zip(self._envs, self._seeds[:: self._stations], strict=True):
            env.reset(seed=seed)
        self._reset_seeds()
        return self._rows()

    def step_async(self, actions: np.ndarray) -> None:
        rows = self._rows()
        levels = np.minimum(rows[:, DUE_SHARE] + actions.ravel(), rows[:, HEADROOM])
        self._levels = levels.reshape(len(self._envs), self._stations)

    def step_wait(self) -> tuple[Floats32, np.ndarray, np.ndarray, list[Info]]:
        rewards, ends, infos = [], [], list[Info]()
        for env, levels in zip(self._envs, self._levels, strict=True):
            unit = env.model.stage.price_unit  # so that dear days do not drown the others
            *_, is_over, info = env.step(levels)
            rewards.append(_own_rewards(info) / unit)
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


def with_rule(correction: Network) -> Network:
    """The weights that give a level, as `EachStation` makes it of a ReLU network's correction."""
    # Neither feature is negative, so two more units carry them through each ReLU.
    (weight, bias), *hidden, (last, last_bias) = correction.layers
    carried = np.eye(weight.shape[1])[[DUE_SHARE, HEADROOM]]
    layers = [(np.vstack([weight, carried]), np.append(bias, [0, 0]))]
    layers += [(block_diag(each, np.eye(2)), np.append(bias, [0, 0])) for each, bias in hidden]
    # The lesser of a level and the headroom is the headroom, less what the level leaves of it.
    left = np.vstack([np.append(-last, [-1, 1]), np.append(0 * last, [0, 1])])
    layers += [(left, np.append(-last_bias, 0)), (np.array([[-1, 1]]), np.zeros(1))]
    single = tuple((each.astype(np.float32), bias.astype(np.float32)) for each, bias in layers)
    return replace(correction, layers=single, bounds=([-1.0], [1.0]))


def _own_rewards(info: Info) -> Floats:
    """By station, its saving less what it adds to the feeder's cost. The rest would be noise."""
    areas = info["areas"]
    # Under curtailment a DLMP puts the premium on all that is drawn, not only on what is refused.
    is_withheld = info["curtailed_kwh"] + info["unserved_kwh"] > 0
    return np.asarray(areas.saving - (info["shared_cost"] if is_withheld else areas.markup))
