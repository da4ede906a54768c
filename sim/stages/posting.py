"""The prices and limits that aggregators post during a day."""

import numpy as np

from ...agents.charging.site import Site
from ...agents.outlook import posted_prices
from ...agents.routing.choice import StationBoard
from ...grids.common.arrays import Bools, Floats
from ...grids.common.steps import STEP_H
from ..scenario.settings import PriceSignal
from ..scenario.world import World
from .day_ahead import DayPlan

BOARD_STEPS = 96  # drivers see a day ahead


class Posting:
    """Corrects the day-ahead prices by the newest gap between real time and day ahead."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._settings = world.scenario.charging
        stations = len(world.station_names)
        self._gap = {"dlmp": np.zeros(stations), "lmp": np.zeros(stations)}

    def start_day(self, day: int, plan: DayPlan) -> None:
        self._plan, self._steps = plan, self._world.clock.day(day)
        flat = np.tile(self._world.market.first_signal_from(day), (len(plan.dlmp_ahead), 1))
        has_tariff = self._world.market.tariff is not None
        self._day_ahead = {"lmp": flat, "dlmp": flat if has_tariff else plan.dlmp_ahead}
        today = self._day_ahead[self._world.scenario.routing.price][:, : len(plan.cleared.status)]
        self._mean_price_per_mwh = float(today.mean())

    def start_step(self, step: int) -> None:
        self._now = step - self._steps.start
        posted = self._posted(self._settings.price, len(self._plan.dlmp_ahead[0]))
        self._hourly = self._world.clock.hourly_mean(posted, step)

    def board(self, is_open: Bools) -> StationBoard:
        """What drivers see, before the waits are filled in."""
        routing = self._world.scenario.routing
        prices = self._posted(routing.price, BOARD_STEPS)
        no_wait_h = np.zeros(len(is_open))
        hour = float(self._world.clock.quarter[self._steps.start + self._now]) / 4
        return StationBoard(
            prices, no_wait_h, is_open, self._mean_price_per_mwh, routing.time_value_per_h, hour
        )

    def site(self, station: int, steps: int, firm_kw: float) -> Site:
        """What a strategy sees of one station, from now on."""
        plan, window = self._plan, slice(self._now, self._now + steps)
        base_kw = np.zeros(steps)
        base_kw[0] = firm_kw
        return Site(
            price_per_mwh=self._hourly[station, :steps],
            base_kw=base_kw,
            limit_kw=plan.limit_ahead_kw[station, window],
            export_limit_kw=plan.export_limit_ahead_kw[station, window],
            plan_kw=plan.plan_ahead_kw[station, window],
            step_h=STEP_H,
            efficiency=self._settings.efficiency,
            wear_per_kwh=self._settings.wear_per_kwh,
        )

    def settle(self, dlmp: Floats, lmp: float) -> Floats:
        """Take in this step's real-time prices, and return what each station's vehicles pay."""
        tariff = self._world.market.tariff
        if tariff is not None:
            return np.full(len(dlmp), tariff[self._steps.start + self._now])
        # A step with no DLMP is billed at the LMP, and says nothing new about the gap.
        is_priced = np.isfinite(dlmp)
        gap = dlmp - self._day_ahead["dlmp"][:, self._now]
        self._gap["dlmp"] = np.where(is_priced, gap, self._gap["dlmp"] * self._settings.gap_decay)
        self._gap["lmp"] = lmp - self._day_ahead["lmp"][:, self._now]
        return np.where(is_priced, dlmp, lmp)

    def _posted(self, signal: PriceSignal, steps: int) -> Floats:
        day_ahead = self._day_ahead[signal][:, self._now : self._now + steps]
        return posted_prices(day_ahead, self._gap[signal], self._settings.gap_decay)
