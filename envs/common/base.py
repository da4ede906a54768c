"""What every environment shares: its scenario and days, the options of `reset`, and `render`."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from ...grids.common.arrays import Floats32
from ...sim.scenario.file import as_scenario
from ...sim.scenario.settings import SECTIONS, Scenario
from .days import Date, Days, PriceDay
from .pictures import Picture

Info = dict[str, Any]
Reward = Callable[[Any, Info], float]  # takes the environment and the step's info
Observation = Callable[[Any], ArrayLike]  # takes the environment


class ScenarioEnv(gymnasium.Env[Floats32, Any], ABC):
    """`notes` names what it assumes, and each key that the scenario changes but it does not use."""

    metadata = {"render_modes": ["ansi", "human", "rgb_array"], "render_fps": 4}  # noqa: RUF012
    name: ClassVar[str]  # in `gridlane train`, and in a policy's file
    features: ClassVar[tuple[str, ...]]
    heeded_keys: ClassVar[tuple[str, ...]]  # patterns, such as "prices.*"
    reset_options: ClassVar[tuple[str, ...]] = ("date",)
    date: Date  # of the episode's prices
    lasts_the_run: ClassVar[bool] = False  # an episode has the scenario's `days`, not just one
    goes_on_overnight: ClassVar[bool] = False
    _live: ClassVar[tuple[str, ...]] = ()  # attributes that a copy gets by playing again

    def __init__(
        self,
        scenario: Scenario | str | Path | None = None,
        *,
        held_out: bool = False,
        reward: Reward | None = None,
        observation: Observation | None = None,
        render_mode: str | None = None,
    ) -> None:
        self.scenario = scenario = as_scenario(scenario)
        run_days = scenario.days if self.lasts_the_run else 1
        self.days = Days(scenario, held_out, run_days=run_days, overnight=self.goes_on_overnight)
        self.held_out, self.render_mode, self.notes = held_out, render_mode, self.days.notes
        self._reward, self._observation = reward, observation
        patterns = ("format", "preset", *self.heeded_keys)
        unused = [k for k in _changed(scenario) if not any(fnmatchcase(k, p) for p in patterns)]
        if unused:
            self.notes.append(f"The environment {self.name} does not use {', '.join(unused)}.")
        self._set_up()
        if observation is not None:
            self.observation_space = Box(-np.inf, np.inf, self.reset()[0].shape)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in self._live}

    @property
    def has_own_observation(self) -> bool:
        """Whether the user's callable stands in for `features`."""
        return self._observation is not None

    def render(self) -> Any:
        """Show the present state. Under the `render_mode` "human", that prints it.

        Returns:
            A text for "ansi", an image for "rgb_array", and otherwise None.
        """
        if self.render_mode == "rgb_array":
            return self._picture().image()
        if self.render_mode == "human":
            print(self._picture().text())
        return self._picture().text() if self.render_mode == "ansi" else None

    @abstractmethod
    def _set_up(self) -> None:
        """Make all that episodes share, and the spaces of actions and of `features`."""

    @abstractmethod
    def _features(self) -> Floats32:
        """The built-in observation."""

    @abstractmethod
    def _picture(self) -> Picture:
        """What `render` shows."""

    def _observe(self) -> Floats32:
        if self._observation is None:
            return self._features()
        return np.array(self._observation(self), np.float32)

    def _seed(self, rng: np.random.Generator) -> int:
        """Of a run. Training gets even seeds and evaluation odd ones, so no day is in both."""
        return 2 * int(rng.integers(2**61)) + self.held_out

    def _show(self) -> None:
        if self.render_mode == "human":
            self.render()

    def _asked_day(self, options: dict[str, Any] | None) -> PriceDay | None:
        """The day that the options of `reset` name."""
        options = options or {}
        if unknown := [name for name in options if name not in self.reset_options]:
            known = " and ".join(self.reset_options)
            warnings.warn(f"reset() takes the options {known}, not {unknown}.", stacklevel=3)
        return None if options.get("date") is None else self.days.on(options["date"])


def _changed(scenario: Scenario) -> Iterator[str]:
    """The keys whose values are not those of the reference case."""
    usual = Scenario().model_dump()
    for name, value in scenario.model_dump().items():
        if name in SECTIONS:
            yield from (f"{name}.{key}" for key in value if value[key] != usual[name][key])
        elif value != usual[name]:
            yield name
