"""The prices and limits that aggregators post during a day."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...agents.charging.site import Site
from ...agents.outlook import posted_prices
from ...agents.routing.choice import StationBoard
from ...grids.common.arrays import Bools, Floats, Ints
from ...grids.common.steps import STEP_H, STEPS_PER_HOUR
from ..scenario.settings import PriceSignal
from ..scenario.world import World
from .day_ahead import DayPlan

BOARD_STEPS = 96  # drivers see a day ahead


class Posting:
    """Corrects the day-ahead prices by the newest gap between real time and day ahead.

    Prices are by point of connection, with a last row for all that is off the feeder.
    """

    def __init__(self, world: World) -> None:
        self.has_tariff = world.market.tariff is not None
        self._world = world
        self._settings = world.scenario.charging
        self._gap = {name: np.zeros(len(world.points) + 1) for name in ("dlmp", "lmp")}

    def start_day(self, day: int, plan: DayPlan | None) -> None:
        """With chargers at customers and no plan, the LMP or the tariff is posted everywhere."""
        world, clock = self._world, self._world.clock
        self._plan, self._steps = plan, clock.day(day)
        signal = world.market.first_signal_from(day)
        flat = np.broadcast_to(signal, (len(world.points) + 1, len(signal)))
        dlmp = flat if self.has_tariff or plan is None else plan.dlmp_ahead
        self._day_ahead = {"lmp": flat, "dlmp": dlmp}
        steps = self._steps.stop - self._steps.start
        # Later days are expected to have this one's limits and plan, at the same time.
        self._same_time = clock.repeated(day)
        today = self._day_ahead[world.scenario.routing.price][world.points.of_station, :steps]
        self._mean_price_per_mwh = float(today.mean())

    def start_step(self, step: int) -> None:
        self._now = step - self._steps.start

    def board(self, is_open: Bools) -> StationBoard:
        """What drivers see, before the waits are filled in."""
        routing = self._world.scenario.routing
        prices = self._posted(routing.price, self._world.points.of_station, BOARD_STEPS)
        no_wait_h = np.zeros(len(is_open))
        hour = float(self._world.clock.quarter[self._steps.start + self._now]) / 4
        return StationBoard(
            prices, no_wait_h, is_open, self._mean_price_per_mwh, routing.time_value_per_h, hour
        )

    def sites(self, points: Ints, lengths: Sequence[int], firm_kw: Floats) -> Iterator[Site]:
        """What a strategy sees of each of these points, for so many steps from now.

        Only a station that serves its area's slow chargers has limits and a plan.
        """
        plan, settings = None if self._world.points.at_customers else self._plan, self._settings
        posted = self._posted(settings.price, points, max(lengths) + STEPS_PER_HOUR)
        hourly = self._world.clock.hourly_mean(posted, self._steps.start + self._now)
        no_limit_kw = np.full(max(lengths), np.inf)
        for row, (point, steps) in enumerate(zip(points.tolist(), lengths, strict=True)):
            base_kw, window = np.zeros(steps), self._same_time[self._now : self._now + steps]
            base_kw[0] = firm_kw[row]
            yield Site(
                hourly[row, :steps],
                base_kw,
                plan.cleared.limit_kw[point][window] if plan else no_limit_kw[:steps],
                plan.cleared.export_limit_kw[point][window] if plan else no_limit_kw[:steps],
                plan.coordinated_kw[point][window] if plan else None,
                step_h=STEP_H,
                efficiency=settings.efficiency,
                wear_per_kwh=settings.wear_per_kwh,
                hour=self._now * STEP_H,
                day_ahead_per_mwh=self._day_ahead[settings.price][point],
            )

    def settle(self, dlmp: Floats, lmp: float) -> Floats:
        """Take in this step's real-time prices, and return what the vehicles at each point pay."""
        tariff, dlmp = self._world.market.tariff, np.append(dlmp, lmp)
        if tariff is not None:
            return np.full(len(dlmp), tariff[self._steps.start + self._now])
        # A step with no DLMP is billed at the LMP, and says nothing new about the gap.
        is_priced = np.isfinite(dlmp)
        gap = dlmp - self._day_ahead["dlmp"][:, self._now]
        self._gap["dlmp"] = np.where(is_priced, gap, self._gap["dlmp"] * self._settings.gap_decay)
        self._gap["lmp"] = lmp - self._day_ahead["lmp"][:, self._now]
        return np.where(is_priced, dlmp, lmp)

    def _posted(self, signal: PriceSignal, points: Ints, steps: int) -> Floats:
        day_ahead = self._day_ahead[signal][points, self._now : self._now + steps]
        return posted_prices(day_ahead, self._gap[signal][points], self._settings.gap_decay)
