"""`Feeder-v0` for PettingZoo, with an agent for each aggregator."""

from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from ...agents.charging.levels import LIMIT
from ...grids.common.arrays import Floats32
from ...sim.scenario.settings import Scenario
from ..common.base import Info
from .env import FeederEnv

Observations = dict[str, Floats32]


class FeederParallelEnv(ParallelEnv):  # type: ignore[misc]
    """See `feeder_parallel_env`. `whole` is the `FeederEnv` that the agents share."""

    metadata = {**FeederEnv.metadata, "name": "gridlane_feeder_v0"}  # noqa: RUF012

    def __init__(
        self, scenario: Scenario | str | Path | None, held_out: bool, render_mode: str | None
    ) -> None:
        self.whole = whole = FeederEnv(scenario, held_out=held_out, render_mode=render_mode)
        self.render_mode, self.notes, self._own = render_mode, whole.notes, whole.aggregators
        self.possible_agents, self.agents = list(self._own), list[str]()
        self.action_spaces = {name: Box(-1.0, 1.0, (len(own),)) for name, own in self._own.items()}
        self.observation_spaces = {
            name: Box(-LIMIT, LIMIT, (len(own) * len(whole.features),))
            for name, own in self._own.items()
        }
        self.state_space = whole.observation_space

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Info]]:
        _, info = self.whole.reset(seed=seed, options=options)
        self.agents, self._bills = list(self._own), dict.fromkeys(self._own, 0.0)
        return self._observe(), {name: dict(info) for name in self._own}

    def step(
        self, actions: dict[str, Any]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], dict[str, Info]]:
        if self.agents and set(actions) != set(self.agents):
            raise ValueError(f"give an action for each of {self.agents}, not for {list(actions)}")
        levels = np.zeros(len(self.whole.station_names))
        for name in self.agents:
            if np.size(actions[name]) != (count := len(self._own[name])):
                raise ValueError(f"the action of {name!r} must hold {count} levels, one a station")
            levels[self._own[name]] = np.ravel(actions[name])
        *_, is_over, info = self.whole.step(levels)
        areas, rewards, infos = info["areas"], {}, dict[str, Info]()
        for name, own in self._own.items():
            rewards[name] = float((areas.saving - areas.markup)[own].sum())
            bill = float(areas.bill[own].sum())
            self._bills[name] += bill
            infos[name] = {"cost": bill, "power_kw": float(areas.power_kw[own].sum())}
            if is_over:
                infos[name]["metrics"] = {"cost": self._bills[name]}
                infos[name]["feeder_metrics"] = info["metrics"]
        if is_over:
            self.agents = []
        ends = dict.fromkeys(self._own, False), dict.fromkeys(self._own, is_over)
        return self._observe(), rewards, *ends, infos

    def state(self) -> Floats32:
        """What `Feeder-v0` observes: every station's row."""
        return self.whole.rows.flatten()

    def render(self) -> Any:
        return self.whole.render()

    def close(self) -> None:
        self.whole.close()

    def _observe(self) -> Observations:
        return {name: self.whole.rows[own].ravel() for name, own in self._own.items()}
