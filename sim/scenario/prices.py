"""The wholesale prices of a run, step by step."""

import copy

import numpy as np
import pandas as pd

from ...grids.common.advice import as_keys, spelled
from ...grids.common.arrays import Floats
from ...grids.common.errors import InputError
from ..inputs.align import STEP, on_steps
from .clock import Clock
from .tables import PRICE_KEYS


class Market:
    """The LMP at the feeder's supply, and the tariff that drivers pay, if there is one.

    `day_ahead` and `real_time` are indexed by time, or by the hour of every day.
    """

    def __init__(
        self,
        clock: Clock,
        day_ahead: pd.Series,
        real_time: pd.Series,
        tariff: Floats | None,
    ) -> None:
        self._clock = clock
        self.lmps = day_ahead, real_time
        self.day_ahead = on_clock(day_ahead, clock, "prices.day_ahead")
        self.real_time = on_clock(real_time, clock, "prices.real_time")
        self.tariff = None if tariff is None else tariff[clock.quarter // 4]
        self._morning_after = self._day_after_the_run()

    def with_tariff(self, tariff: Floats | None) -> "Market":
        """The same LMPs, with another price for each hour of the day, or with none."""
        market = copy.copy(self)
        market.tariff = None if tariff is None else tariff[self._clock.quarter // 4]
        return market

    def day_ahead_from(self, day: int) -> Floats:
        """Day-ahead LMPs over a day's horizon: that day's, the next day's, and those repeated."""
        clock = self._clock
        is_last = day + 1 == clock.days
        tomorrow = self._morning_after if is_last else self.day_ahead[clock.day(day + 1)]
        later = slice(clock.day(day + 1).stop, clock.horizon(day).stop)
        repeated = tomorrow[clock.same_time(later, day + 1)]
        return np.concatenate([self.day_ahead[clock.day(day)], tomorrow, repeated])

    def first_signal_from(self, day: int) -> Floats:
        """What vehicles plan on before any DLMP is known: the tariff, or else the LMP."""
        if self.tariff is None:
            return self.day_ahead_from(day)
        return self.tariff[self._clock.horizon(day)]

    def _day_after_the_run(self) -> Floats:
        clock = self._clock
        steps = clock.day(clock.days)
        try:
            return on_steps(self.lmps[0], clock.times[steps], STEP, what="prices.day_ahead")
        except InputError:
            # The file ends with the run. Only the plans of the last night look this far.
            last = clock.days - 1
            return self.day_ahead[clock.day(last)][clock.same_time(steps, last)]


def on_clock(source: pd.Series | pd.DataFrame, clock: Clock, what: str) -> Floats:
    """A value, or a row of values, for each step. The warm-up repeats the first day of a file."""
    with spelled(as_keys(PRICE_KEYS)):
        values = on_steps(source, clock.times[clock.first_step : clock.end_step], STEP, what=what)
    warmup = values[clock.same_time(slice(0, clock.first_step), clock.warmup_days)]
    return np.concatenate([warmup, values])
