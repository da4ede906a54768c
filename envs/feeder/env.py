"""`gridlane/Feeder-v0`: a power level for each station's area, with the AC feeder in the loop."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box

from ...agents.charging.areas import AREA_FEATURES, HEADROOM
from ...agents.charging.levels import LIMIT
from ...agents.charging.strategy import Strategy
from ...grids.common.arrays import Floats, Floats32
from ...grids.common.figures import shown
from ...grids.common.steps import STEP_H
from ...sim.scenario.settings import Scenario
from ..common.base import Info, ScenarioEnv
from ..common.pictures import Picture, clock_time
from .account import Account, advance
from .episode import Episode, Worlds

BAR = 40  # marks for a level of 1


class FeederEnv(ScenarioEnv):
    """An episode is a run of the scenario's days and the morning after, cut off at noon.

    The action is a level for each station, as in `Charging-v0`. At 1 the vehicles of its area
    charge at full power. At 0 only those charge that can wait no longer. At -1 the others also
    discharge, if they may. The OPF then curtails what the feeder cannot carry. The observation is
    a row of `features` for each station, flattened.

    The reward is what the step saves against buying each vehicle's need in its cheapest day-ahead
    steps, less its `shared_cost`: the losses, and the premium on curtailed and unserved energy.
    So what no action can change is left out. `info["cost"]` is the whole cost.

    Set `saves_in_hindsight` to measure that saving by the real-time prices. It is far less noisy,
    but tells of prices to come, so a policy must not observe it.

    `model` is the co-simulation. A copy or a pickle in mid-episode plays the actions again.

    Args:
        scenario: The settings, or their file. None is the reference case.
        held_out: Whether to draw the days that training never sees.
        reward: Your own, from the environment and the step's info.
        observation: Your own, from the environment.
        render_mode: "ansi", "human" or "rgb_array".

    Raises:
        InputError: If a setting or a file cannot be used.
    """

    name = "feeder"
    features = AREA_FEATURES
    saves_in_hindsight = False
    lasts_the_run = goes_on_overnight = True
    _live = ("model", "_account")
    heeded_keys = (
        *("date", "days", "aggregators", "events", "agents.*", "charging.[!s]*"),
        *(f"{name}.*" for name in ("fleet", "grid", "stations", "roads", "prices", "weather")),
        *("routing.*", "day_ahead.*"),
    )

    def _set_up(self) -> None:
        self.notes += _notes(self.scenario)
        self._worlds, self.date, self._run_seed = Worlds(self.scenario), self.days.dates[0], 0
        world = self._worlds.on(self.date)
        self.notes += world.warnings
        self.station_names = world.station_names
        self.aggregators = {name: own for name, own, _ in world.aggregators}
        count = len(self.station_names)
        self.action_space = Box(-1.0, 1.0, (count,))
        self.observation_space = Box(-LIMIT, LIMIT, (count * len(AREA_FEATURES),))
        self._actions: list[Floats] | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if (actions := self._actions) is not None:
            self._start()
            for levels in actions:
                self._act(levels)

    @property
    def rows(self) -> Floats32:
        """By station, its `features` now."""
        return self.model.stage.rows

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, Info]:
        """Start an episode, with new vehicles and travel.

        Args:
            seed: Fixes this episode and those that follow. Seeds in a row take each date once.
            options: `{"date": "2022-07-31"}` takes that day's prices, held out or not.

        Returns:
            The observation, and an info with the `date`, and the `seed` of a run that is the same.

        Raises:
            InputError: If the files do not cover the date.
        """
        super().reset(seed=seed)
        drawn = self.days.draw(self.np_random) if seed is None else self.days.in_turn(seed)
        date = (self._asked_day(options) or drawn).date
        self._worlds.on(date)  # a date that is refused leaves the episode as it was
        self.close()
        self.date, self._run_seed = date, self._seed(self.np_random)
        self._start()
        self._show()
        return self._observe(), {"date": self.date, "seed": self._run_seed}

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, Info]:
        """Run a quarter of an hour.

        Args:
            action: A level for each station. One beyond -1 or 1 counts as that.

        Returns:
            The observation, the reward, False, whether time is up, and an info with the costs.

        Raises:
            ValueError: If the action is not a number for each station.
        """
        if self._actions is None or self.model.is_over:
            raise gymnasium.error.ResetNeeded("No episode is running. Call reset().")
        levels = np.array(action, np.float64).ravel()
        if len(levels) != len(self.station_names) or np.isnan(levels).any():
            raise ValueError(
                f"the action must be a number for each of {len(self.station_names)} stations, "
                f"not {action!r}"
            )
        info = self._act(levels.clip(-1.0, 1.0))
        self._show()
        reward = info["areas"].saving.sum() - info["shared_cost"]
        if self._reward is not None:
            reward = self._reward(self, info)
        return self._observe(), float(reward), False, self.model.is_over, info

    def episode_under(self, strategy: Strategy | None) -> Episode:
        """The present episode from its start, as a run of its own.

        Args:
            strategy: For every aggregator, with a day-ahead stage. None follows levels.

        Returns:
            The run, before its first step.
        """
        return Episode(self._worlds.on(self.date), self._run_seed, self.scenario.days, strategy)

    def close(self) -> None:
        """Stop the episode's run, and let its memory be freed."""
        if self._actions is not None:
            self.model.close()

    def _start(self) -> None:
        self.model, self._actions = self.episode_under(None), []
        self._account = Account(self.model.world)

    def _act(self, levels: Floats) -> Info:
        assert self._actions is not None
        self._actions.append(levels)
        self.model.stage.levels[:] = levels
        sums, areas = advance(self.model, self._account, in_hindsight=self.saves_in_hindsight)
        info: Info = {**sums, "areas": areas}
        if self.model.is_over:
            info["metrics"] = self._account.metrics()
        return info

    def _features(self) -> Floats32:
        return self.rows.flatten()

    def _picture(self) -> Picture:
        if self._actions is None:
            raise gymnasium.error.ResetNeeded("No episode has started. Call reset().")
        model, world = self.model, self.model.world
        levels = self._actions[-1] if self._actions else np.zeros(len(self.rows))
        rows = [
            (("#" if level > 0 else "o") * round(BAR * abs(level)))
            .ljust(round(BAR * headroom), ".")
            .ljust(BAR)
            for level, headroom in zip(levels, self.rows[:, HEADROOM].tolist(), strict=True)
        ]
        lmp = world.market.real_time[min(model.now, world.clock.end_step - 1)]
        title = f"{clock_time(world.clock.quarter[model.now] * STEP_H)}: {lmp:.2f} per MWh"
        if model.latest:
            title += f", after an import of {shown(model.latest.opf.import_mw)} MW"
        legend = "last level: # charging   o discharging   . headroom now"
        return Picture(title, rows, self.station_names, legend)


def _notes(scenario: Scenario) -> list[str]:
    """On the keys that bear on a run, but not on the agent."""
    notes, usual = [], Scenario()
    if any(each.strategy for each in scenario.aggregators) or scenario.agents.aggregator:
        notes.append("The agent sets the levels, so no aggregator's own strategy decides.")
    if scenario.day_ahead != usual.day_ahead or scenario.charging.price != usual.charging.price:
        notes.append("Only the baselines plan ahead, and use day_ahead and charging.price.")
    if scenario.charging.tariff is not None:
        notes.append(
            "The cost is that of supply, so charging.tariff steers only the baselines and the "
            "drivers' choice of a station."
        )
    return notes
