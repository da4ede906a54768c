"""What the two routing environments share: masks, masked actions, and the user's callables."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Discrete
from numpy.typing import ArrayLike

from ...agents.routing.features import LIMIT
from ...grids.common.arrays import Bools, Floats32

Info = dict[str, Any]
Reward = Callable[[Any, Info], float]  # takes the environment and the step's info
Observation = Callable[[Any], ArrayLike]  # takes the environment


class ChoosingEnv(gymnasium.Env[Floats32, Any], ABC):
    """Discrete actions, each observed as one or more rows of `features`."""

    features: ClassVar[tuple[str, ...]]
    rows: Floats32  # [action, row, feature]: the built-in observation, before it is flattened
    cost_unit: float  # the money that a feature of 1 stands for

    def __init__(
        self, actions: int, rows: int, reward: Reward | None, observation: Observation | None
    ) -> None:
        self.action_space = Discrete(actions)
        self.observation_space = Box(-LIMIT, LIMIT, (actions * rows * len(self.features),))
        self._reward, self._observation = reward, observation
        self._running = False
        self._mask: Bools = np.ones(actions, bool)
        if observation is not None:
            self.observation_space = Box(-np.inf, np.inf, self.reset()[0].shape)

    def action_masks(self) -> Bools:
        """Which actions are allowed now."""
        return self._mask

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, Info]:
        super().reset(seed=seed)
        self._begin()
        self._running = True
        return self._observe(), {}

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, Info]:
        """A masked action gives way to `nearest_action`, and one cost unit comes off the reward."""
        if not self._running:
            raise gymnasium.error.ResetNeeded("The episode is over. Call reset().")
        if not 0 <= (action := int(action)) < len(self._mask):
            raise ValueError(f"action {action} is not between 0 and {len(self._mask) - 1}")
        masked = not self._mask[action]
        penalty = self.cost_unit if masked else 0.0
        info = self._act(self.nearest_action() if masked else action)
        info["masked"] = masked
        self._running = "metrics" not in info
        reward = -info["cost"] - penalty if self._reward is None else self._reward(self, info)
        return self._observe(), float(reward), not self._running, False, info

    @abstractmethod
    def nearest_action(self) -> int:
        """What a driver does who heads for the nearest station."""

    @abstractmethod
    def _begin(self) -> None:
        """Draw an episode, and set `rows`, `cost_unit` and the mask."""

    @abstractmethod
    def _act(self, action: int) -> Info:
        """Take an allowed action. The info has its `cost`, and `metrics` if the episode is over."""

    def _observe(self) -> Floats32:
        if self._observation is None:
            return self.rows.reshape(-1)
        return np.array(self._observation(self), np.float32)
