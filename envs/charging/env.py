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
from ...agents.charging.metrics import NEGLIGIBLE_KWH
from ...agents.charging.sessions import Sessions
from ...agents.charging.site import Site
from ...agents.outlook import posted_prices
from ...grids.common.arrays import Floats, Floats32, Ints
from ...grids.common.steps import STEP_H
from ...sim.scenario.file import as_scenario
from ...sim.scenario.price_days import STEPS
from ...sim.scenario.settings import Scenario
from ..common.choosing import Info, Observation, Reward
from .days import ChargingDays
from .view import FEATURES, LIMIT, price_features, survey

LEVELS = (-1.0, -0.5, 0.0, 0.5, 1.0)  # what the discrete actions stand for


class ChargingEnv(gymnasium.Env[Floats32, Any]):
    """An episode runs from midnight to noon of the next day, in steps of 15 minutes.

    The action is a level. At 1 every vehicle charges toward its target at full power. At 0 only
    those charge that can wait no longer. At -1 the others also discharge, as far as they can
    recharge before they leave. So no action puts a target out of reach.

    `now` is the step; `sessions`, `day_ahead` and `real_time` (per MWh) are the episode's; and
    `gained_kwh` is what each battery has gained so far.
    """

    features = FEATURES

    def __init__(
        self,
        scenario: Scenario | str | Path | None = None,
        *,
        held_out: bool = False,
        discrete: bool = False,
        reward: Reward | None = None,
        observation: Observation | None = None,
        v2g_share: float = 1.0,
        render_mode: None = None,  # nothing is drawn
    ) -> None:
        self.scenario = as_scenario(scenario)
        self.days = ChargingDays(self.scenario, held_out, v2g_share)
        self.notes = self.days.notes
        self.action_space = Discrete(len(LEVELS)) if discrete else Box(-1.0, 1.0, (1,))
        self.observation_space = Box(-LIMIT, LIMIT, (len(FEATURES),))
        self._reward, self._observation = reward, observation
        self.now = STEPS
        if observation is not None:
            self.observation_space = Box(-np.inf, np.inf, self.reset()[0].shape)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, Info]:
        """`options={"day": i}` takes day i of `days.dates`, in place of a random one."""
        super().reset(seed=seed)
        day = (options or {}).get("day", self.np_random.integers(len(self.days.dates)))
        self.day_ahead, self.real_time = self.days.day_ahead[day], self.days.real_time[day]
        self.sessions = self.days.draw_sessions(self.np_random)
        terms = self.scenario.charging
        self._site = Site.of(
            self.day_ahead, efficiency=terms.efficiency, wear_per_kwh=terms.wear_per_kwh
        )
        self._wanted_kwh = reachable_kwh(self.sessions, self._site)
        self._price_features = price_features(self.day_ahead, self.real_time)
        self._worth_per_kwh = float(self.day_ahead.mean()) / 1000
        self.now, self.gained_kwh = 0, np.zeros(len(self.sessions))
        totals = ("cost", "day_ahead_cost", "charged_kwh", "discharged_kwh", "peak_kw")
        self._totals = dict.fromkeys(totals, 0.0)
        return self._observe(), {"date": self.days.dates[day]}

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, Info]:
        self._check_running()
        level = self._level(action)
        low_kw, needed_kw, high_kw = self._range_kw
        toward_kw = high_kw if level > 0 else low_kw
        return self._advance(needed_kw + abs(level) * (toward_kw - needed_kw))

    def step_vehicles(self, power_kw: ArrayLike) -> tuple[Floats32, float, bool, bool, Info]:
        """A step with a power for each of `plugged_in()`, as a Strategy decides it."""
        self._check_running()
        all_kw = np.zeros(len(self.sessions))
        all_kw[self._rows()] = check_step(power_kw, self.plugged_in(), self.site_ahead())
        return self._advance(all_kw)

    def plugged_in(self) -> Sessions:
        """The vehicles that are there, as a Strategy sees them."""
        rows = self._rows()
        return as_they_stand(self.sessions, rows, self.gained_kwh[rows], self.now)

    def site_ahead(self) -> Site:
        """The site from now on. Its prices are the day-ahead ones, plus the fading gap of now."""
        site = self._site.window(self.now, STEPS)
        gap = self.real_time[self.now] - self.day_ahead[self.now]
        decay = self.scenario.charging.gap_decay
        posted = posted_prices(site.price_per_mwh[np.newaxis], np.array([gap]), decay)
        return replace(site, price_per_mwh=posted[0])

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
        self.now += 1
        if over := self.now == STEPS:
            missing_kwh = self._wanted_kwh - self.gained_kwh
            unserved_kwh = float(missing_kwh[missing_kwh > NEGLIGIBLE_KWH].sum())
            info["metrics"] = {**self._totals, "unserved_kwh": unserved_kwh}
        observation = self._observe()
        # Crediting stored energy at once spares the learner a wait of hours for the outcome.
        reward = info["stored_kwh"] * self._worth_per_kwh - info["cost"]
        if self._reward is not None:
            reward = self._reward(self, info)
        return observation, float(reward), over, False, info

    def _observe(self) -> Floats32:
        self._range_kw, fleet = survey(
            self.sessions, self._wanted_kwh, self.gained_kwh, self.now, self._site.efficiency
        )
        if self._observation is not None:
            return np.array(self._observation(self), np.float32)
        prices = self._price_features[min(self.now, STEPS - 1)]
        return np.concatenate([prices, fleet], dtype=np.float32).clip(-LIMIT, LIMIT)
