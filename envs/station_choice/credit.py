"""Crediting each choice of a station with what it turns out to cost."""

from typing import Any

import gymnasium

from ...grids.common.errors import InputError
from .env import StationChoiceEnv


class CausedCosts(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Rewards a choice of a station for what it causes, in cost units, less the lowest posted.

    What an earlier choice turns out to cost, to itself and to those who queue behind it, goes into
    `info["late_rewards"]` as (steps ago, reward), for the learner to add to that step. Left in the
    present step, it would drown the signal of both. With Stable-Baselines3, pass
    `gridlane.envs.sb3.LateRewards()` as the callback, and set `gamma=0`.

    Args:
        env: A `StationChoice` environment, of either version.

    Raises:
        InputError: If it is another environment.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        if not isinstance(env.unwrapped, StationChoiceEnv):
            raise InputError(f"CausedCosts wraps StationChoice, not {env.unwrapped}.")
        super().__init__(env)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Choose a station.

        Args:
            action: Its index.

        Returns:
            What the environment returns, with this wrapper's reward and `info["late_rewards"]`.
        """
        env: Any = self.env.unwrapped
        unit, costs = env.cost_unit, env.offered.stop_cost(env.decision.board)
        lowest = costs[env.offered.reachable].min()
        observation, reward, terminated, truncated, info = self.env.step(action)
        late = *info["settled"], *info["imposed"]
        info["late_rewards"] = [(age, -extra / unit) for age, extra in late]
        own = reward + info["cost"] - info["posted_cost"]
        return observation, float(own + lowest) / unit, terminated, truncated, info
