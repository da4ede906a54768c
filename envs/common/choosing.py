"""What the routing environments share: masks, masked actions, and the user's callables."""

from abc import abstractmethod
from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Discrete

from ...agents.routing.features import LIMIT
from ...grids.common.arrays import Bools, Floats32
from .base import Info, ScenarioEnv
from .days import PriceDay


class ChoosingEnv(ScenarioEnv):
    """Discrete actions, each observed as one or more rows of `features`."""

    ends_by_time: ClassVar[bool] = False  # so that the last step is truncated, not terminated
    rows: Floats32  # [action, row, feature]: the built-in observation, before it is flattened
    cost_unit: float  # the money that a feature of 1 stands for

    def action_masks(self) -> Bools:
        """Which actions are allowed now. `info["action_mask"]` is the same, as 0 and 1.

        Returns:
            True or False for each action.
        """
        return self._mask

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, Info]:
        """Start an episode.

        Args:
            seed: Fixes this episode and those that follow.
            options: `{"date": "2022-07-31"}` takes that day's prices, held out or not.

        Returns:
            The observation, and an info with the `date` and the `action_mask`.

        Raises:
            InputError: If the prices do not cover the date.
        """
        super().reset(seed=seed)
        self._begin(self._asked_day(options))
        self._running, self._masked = True, 0
        self._show()
        return self._observe(), {"date": self.date, "action_mask": self._mask.astype(np.int8)}

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, Info]:
        """Take an action.

        Args:
            action: A masked one gives way to `nearest_action`, and takes a cost unit off the
                reward.

        Returns:
            The observation, the reward, `terminated`, `truncated`, and an info with the `cost`.

        Raises:
            ValueError: If there is no such action.
            gymnasium.error.ResetNeeded: If no episode is running.
        """
        if not self._running:
            raise gymnasium.error.ResetNeeded("The episode is over. Call reset().")
        if not 0 <= (action := int(action)) < len(self._mask):
            raise ValueError(f"action {action} is not between 0 and {len(self._mask) - 1}")
        masked = not self._mask[action]
        penalty = self.cost_unit if masked else 0.0
        info = self._act(self.nearest_action() if masked else action)
        info["masked"], info["action_mask"] = masked, self._mask.astype(np.int8)
        self._masked += masked
        if over := "metrics" in info:
            info["metrics"]["masked_actions"] = float(self._masked)
        self._running = not over
        reward = -info["cost"] - penalty if self._reward is None else self._reward(self, info)
        self._show()
        truncated = over and self.ends_by_time
        return self._observe(), float(reward), over and not truncated, truncated, info

    @abstractmethod
    def nearest_action(self) -> int:
        """What a driver does who heads for the nearest station."""

    @abstractmethod
    def _begin(self, day: PriceDay | None) -> None:
        """Draw an episode, on `day` if given, and set `rows`, `cost_unit`, `date` and the mask."""

    @abstractmethod
    def _act(self, action: int) -> Info:
        """Take an allowed action. The info has its `cost`, and `metrics` if the episode is over."""

    def _set_spaces(self, actions: int, rows: int) -> None:
        self.action_space = Discrete(actions)
        self.observation_space = Box(-LIMIT, LIMIT, (actions * rows * len(self.features),))
        self._running = False
        self._mask: Bools = np.ones(actions, bool)

    def _features(self) -> Floats32:
        return self.rows.reshape(-1)
