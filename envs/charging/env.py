"""`gridlane/Charging-v0`: an aggregator sets its site's power for a day of arrivals."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Discrete
from numpy.typing import ArrayLike

from ...agents.charging.battery import reachable_kwh, stored_kwh
from ...agents.charging.check import check_step
from ...agents.charging.control import as_they_stand
from ...agents.charging.levels import (
    FEATURES,
    LEVELS,
    LIMIT,
    observed,
    power_at,
    price_features,
    survey,
)
from ...agents.charging.metrics import NEGLIGIBLE_KWH
from ...agents.charging.sessions import Sessions
from ...agents.charging.site import Site
from ...agents.outlook import posted_prices
from ...grids.common.arrays import Floats, Floats32, Ints
from ...grids.common.steps import STEP_H
from ...sim.scenario.price_days import STEPS
from ...sim.scenario.settings import Scenario
from ..common.base import Info, Observation, Reward, ScenarioEnv
from ..common.pictures import Picture, clock_time
from .arrivals import Arrivals

CHART_ROWS = 4  # above and below zero


class ChargingEnv(ScenarioEnv):
    """An episode runs from midnight to noon of the next day, in steps of 15 minutes.

    The action is a level. At 1 every vehicle charges toward its target at full power. At 0 only
    those charge that can wait no longer. At -1 the others also discharge, as far as they can
    recharge before they leave. So no action puts a target out of reach.

    `now` is the step; `sessions`, `day_ahead` and `real_time` (per MWh) are the episode's; and
    `gained_kwh` is what each battery has gained so far. By the last step every vehicle has left,
    so an episode terminates.

    Args:
        scenario: The settings, or their file. None is the reference case.
        held_out: Whether to draw the days that training never sees.
        discrete: Whether the action is one of five levels, from -1 to 1.
        reward: Your own, from the environment and the step's info.
        observation: Your own, from the environment.
        v2g_share: Of the vehicles, those that may discharge.
        render_mode: "ansi", "human" or "rgb_array".

    Raises:
        InputError: If a setting or a file cannot be used.
    """

    name = "charging"
    features = FEATURES
    reset_options = ("date", "day")
    goes_on_overnight = True
    heeded_keys = (
        *("date", "prices.*", "charging.tariff*", "grid.curtail_premium_per_mwh"),
        *(f"charging.{key}" for key in ("efficiency", "wear_per_kwh", "gap_decay")),
        *(f"fleet.{key}" for key in ("routine", "long_distance", "models*", "capacity_kwh")),
        *(f"fleet.{key}" for key in ("slow_kw", "discharge_kw", "initial_soc_*")),
        *(f"fleet.{key}_soc" for key in ("min", "max", "target")),
    )

    def __init__(
        self,
        scenario: Scenario | str | Path | None = None,
        *,
        held_out: bool = False,
        discrete: bool = False,
        reward: Reward | None = None,
        observation: Observation | None = None,
        v2g_share: float = 1.0,
        render_mode: str | None = None,
    ) -> None:
        self._v2g_share = v2g_share
        self.action_space = Discrete(len(LEVELS)) if discrete else Box(-1.0, 1.0, (1,))
        super().__init__(
            scenario,
            held_out=held_out,
            reward=reward,
            observation=observation,
            render_mode=render_mode,
        )

    def _set_up(self) -> None:
        self._arrivals = Arrivals(self.scenario, self._v2g_share)
        self.notes.insert(0, self._arrivals.note)
        self.observation_space, self.now = Box(-LIMIT, LIMIT, (len(FEATURES),)), STEPS

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, Info]:
        """Start an episode.

        Args:
            seed: Fixes this episode and those that follow.
            options: `{"date": "2022-07-31"}` takes that day's prices, held out or not.
                `{"day": i}` takes day i of `days.dates`.

        Returns:
            The observation, and an info with the `date`.

        Raises:
            InputError: If the prices do not cover the date.
        """
        super().reset(seed=seed)
        day = self.days.draw(self.np_random)
        if options and "day" in options:
            day = self.days.on(self.days.dates[options["day"]])
        self.date, self.day_ahead, self.real_time = self._asked_day(options) or day
        self.sessions = self._arrivals.draw(self.np_random)
        terms = self.scenario.charging
        self._site = Site.of(
            self.day_ahead, efficiency=terms.efficiency, wear_per_kwh=terms.wear_per_kwh
        )
        self._wanted_kwh = reachable_kwh(self.sessions, self._site)
        self._power_kw = np.zeros(STEPS)
        self._worth_per_kwh = float(self.day_ahead.mean()) / 1000
        self.now, self.gained_kwh = 0, np.zeros(len(self.sessions))
        totals = ("cost", "day_ahead_cost", "charged_kwh", "discharged_kwh", "peak_kw")
        self._totals = dict.fromkeys(totals, 0.0)
        self._show()
        return self._observe(), {"date": self.date}

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, Info]:
        """Set the site's power for 15 minutes.

        Args:
            action: The level, from -1 to 1. With `discrete`, the index of one.

        Returns:
            The observation, the reward, `terminated`, `truncated`, and an info with the `cost`.

        Raises:
            ValueError: If the action is NaN, or no index of a level.
            gymnasium.error.ResetNeeded: If no episode is running.
        """
        self._check_running()
        return self._advance(power_at(self._level(action), self._range_kw))

    def step_vehicles(self, power_kw: ArrayLike) -> tuple[Floats32, float, bool, bool, Info]:
        """A step with a power for each vehicle, as a Strategy decides it.

        Args:
            power_kw: For each of `plugged_in()`.

        Returns:
            The same as `step`.

        Raises:
            InfeasibleError: If a charger or a battery cannot follow.
            gymnasium.error.ResetNeeded: If no episode is running.
        """
        self._check_running()
        all_kw = np.zeros(len(self.sessions))
        all_kw[self._rows()] = check_step(power_kw, self.plugged_in(), self.site_ahead())
        return self._advance(all_kw)

    def plugged_in(self) -> Sessions:
        """The vehicles that are there.

        Returns:
            Their sessions, as `Strategy.decide` takes them.
        """
        rows = self._rows()
        return as_they_stand(self.sessions, rows, self.gained_kwh[rows], self.now)

    def site_ahead(self) -> Site:
        """The site from now on.

        Returns:
            One whose prices are the day-ahead ones, plus the fading gap of now.
        """
        site = self._site.window(self.now, STEPS)
        gap = self.real_time[self.now] - self.day_ahead[self.now]
        decay = self.scenario.charging.gap_decay
        posted = posted_prices(site.price_per_mwh[np.newaxis], np.array([gap]), decay)
        return replace(site, price_per_mwh=posted[0], day_ahead_per_mwh=self.day_ahead)

    def _check_running(self) -> None:
        if self.now == STEPS:
            raise gymnasium.error.ResetNeeded("No episode is running. Call reset().")

    def _level(self, action: Any) -> float:
        number = np.asarray(action).item()
        if isinstance(self.action_space, Discrete):
            if number not in range(len(LEVELS)):
                raise ValueError(f"action {number} is not a whole number below {len(LEVELS)}")
            return LEVELS[int(number)]
        if np.isnan(number):
            raise ValueError("the action is NaN")
        return min(max(float(number), -1.0), 1.0)

    def _rows(self) -> Ints:
        sessions = self.sessions
        return np.flatnonzero((sessions.first_step <= self.now) & (self.now < sessions.end_step))

    def _advance(self, power_kw: Floats) -> tuple[Floats32, float, bool, bool, Info]:
        gain_kwh = stored_kwh(power_kw, STEP_H, self._site.efficiency)
        self.gained_kwh += gain_kwh
        net_kwh, moved_kwh = float(power_kw.sum()) * STEP_H, float(abs(power_kw).sum()) * STEP_H
        wear = moved_kwh * self._site.wear_per_kwh
        info: Info = {
            "cost": net_kwh * self.real_time.item(self.now) / 1000 + wear,
            "day_ahead_cost": net_kwh * self.day_ahead.item(self.now) / 1000 + wear,
            "charged_kwh": (moved_kwh + net_kwh) / 2,
            "discharged_kwh": (moved_kwh - net_kwh) / 2,
        }
        for name, value in info.items():
            self._totals[name] += value
        info |= {"power_kw": net_kwh / STEP_H, "stored_kwh": float(gain_kwh.sum())}
        self._totals["peak_kw"] = max(self._totals["peak_kw"], info["power_kw"])
        self._power_kw[self.now] = info["power_kw"]
        self.now += 1
        if over := self.now == STEPS:
            missing_kwh = self._wanted_kwh - self.gained_kwh
            unserved_kwh = float(missing_kwh[missing_kwh > NEGLIGIBLE_KWH].sum())
            info["metrics"] = {**self._totals, "unserved_kwh": unserved_kwh}
            # What a policy has not bought is still to be bought, with the losses of charging.
            bought_kwh = float(self.gained_kwh.sum()) / self._site.efficiency
            info["metrics"]["energy_value"] = bought_kwh * self._worth_per_kwh
            premium_per_kwh = self.scenario.grid.curtail_premium_per_mwh / 1000
            info["metrics"]["unserved_cost"] = unserved_kwh * premium_per_kwh
        self._show()
        observation = self._observe()
        # Crediting stored energy at once spares the learner a wait of hours for the outcome.
        reward = info["stored_kwh"] * self._worth_per_kwh - info["cost"]
        if self._reward is not None:
            reward = self._reward(self, info)
        return observation, float(reward), over, False, info

    def _observe(self) -> Floats32:
        self._range_kw, self._fleet_features = survey(
            self.sessions, self._site, self._wanted_kwh, self.gained_kwh, self.now
        )
        return super()._observe()

    def _features(self) -> Floats32:
        now = min(self.now, STEPS - 1)
        prices = price_features(self.day_ahead, self.real_time.item(now), now)
        return observed(prices, self._fleet_features)

    def _picture(self) -> Picture:
        unit_kw = (float(np.abs(self._power_kw).max()) or 1.0) / CHART_ROWS
        heights = np.rint(self._power_kw / unit_kw)
        levels = range(CHART_ROWS, -CHART_ROWS - 1, -1)
        rows = [np.where(heights * k >= k * k, "#" if k > 0 else "o", " ") for k in levels]
        rows[CHART_ROWS] = np.where(np.arange(STEPS) < self.now, ".", " ")
        price = self.real_time[min(self.now, STEPS - 1)]
        title = (
            f"{clock_time(self.now * STEP_H)}: {len(self._rows())} plugged in, {price:.2f} per MWh"
        )
        labels = [f"{k * unit_kw:>9,.0f} kW" for k in levels]
        return Picture(title, list(map("".join, rows)), labels, "# charging   o discharging")
