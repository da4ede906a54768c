"""Day-ahead and real-time prices, cut into days that run on to the next noon."""

import copy
import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...grids.common.advice import as_keys, respell
from ...grids.common.arrays import Floats
from ...grids.common.errors import InputError
from ...grids.common.steps import STEPS_PER_DAY, STEPS_PER_HOUR
from ..inputs.align import STEP, on_steps
from ..inputs.tariffs import hourly_prices
from .clock import Clock
from .grid import Grid
from .prices import Market
from .series import read_lmps
from .settings import BUILT_IN, ChargingSettings, PriceSettings
from .tables import PRICE_KEYS, tariff_of
from .weather import Weather
from .world import World

STEPS = 144


class PriceDays(NamedTuple):
    """Prices per MWh, by date and by quarter hour since its midnight."""

    dates: list[datetime.date | None]
    day_ahead: Floats
    real_time: Floats


def price_days(settings: PriceSettings, date: datetime.date | None = None) -> PriceDays:
    """Every day that the files cover, or only `date`. A morning that they lack repeats the last."""
    lmps = read_lmps(settings, [])
    times = lmps[0].index
    if not isinstance(times, pd.DatetimeIndex):
        hourly = (each.to_numpy() for each in lmps)
        return PriceDays([date], *(np.resize(np.repeat(each, 4), (1, STEPS)) for each in hourly))
    errors: list[InputError] = []
    found = _covered(lmps, [date] if date else sorted(set(times.date)), errors)
    if not found:
        raise InputError(respell(str(errors[0]), as_keys(PRICE_KEYS)))
    prices = np.array(list(found.values()))
    return PriceDays(list(found), prices[:, 0], prices[:, -1])


def tariff_by_step(settings: ChargingSettings) -> Floats | None:
    """The tariff over the steps of such a day, if there is one."""
    if settings.tariff is None:
        return None
    return np.resize(np.repeat(hourly_prices(tariff_of(settings), []), 4), STEPS)


class Redating:
    """A world on other dates. It shares the files' prices, the feeder and the roads."""

    def __init__(self, world: World) -> None:
        self._world, self._lmps = world, world.market.lmps
        self._tariff = tariff_by_step(world.scenario.charging)

    @staticmethod
    def suits(world: World) -> bool:
        """Whether the prices are all that its files give by date."""
        scenario = world.scenario
        has_weather = isinstance(scenario.weather.temperature_c, str)
        return not (world.feeder.profiles or scenario.grid.load_shapes != BUILT_IN or has_weather)

    def on(self, date: datetime.date) -> World:
        """The world whose results start on that date."""
        world = copy.copy(self._world)
        world.scenario = scenario = world.scenario.model_copy(update={"date": date})
        world.clock = clock = Clock(date, scenario.days, scenario.warmup_days, world.clock.times.tz)
        rates = None if self._tariff is None else self._tariff[:STEPS_PER_DAY:STEPS_PER_HOUR]
        world.market = Market(clock, *self._lmps, rates)
        world.grid = Grid(scenario, world.feeder, clock, None)
        world.demands, world.weather = world.grid.demands, Weather(scenario.weather, clock, None)
        return world


def _covered(
    lmps: tuple[pd.Series, pd.Series], dates: list[datetime.date], errors: list[InputError]
) -> dict[datetime.date | None, Floats]:
    """Both prices of each date that has them. Many dates cost about as much as one."""
    starts = pd.DatetimeIndex(dates).tz_localize(
        lmps[0].index.tz, np.ones(len(dates), bool), "shift_forward"
    )
    steps = starts.repeat(STEPS) + np.tile(np.arange(STEPS), len(dates)) * STEP
    try:
        if len(dates) == 1:
            return {dates[0]: np.array([_on_day(series, steps) for series in lmps])}
        prices = np.array([on_steps(series, steps, STEP, what="prices") for series in lmps])
        return dict(zip(dates, prices.reshape(2, -1, STEPS).swapaxes(0, 1), strict=True))
    except InputError as error:
        if not (half := len(dates) // 2):
            errors.append(error)
            return {}
    return _covered(lmps, dates[:half], errors) | _covered(lmps, dates[half:], errors)


def _on_day(series: pd.Series, steps: pd.DatetimeIndex) -> Floats:
    try:
        return on_steps(series, steps, STEP, what="prices")
    except InputError:
        return np.resize(on_steps(series, steps[:STEPS_PER_DAY], STEP, what="prices"), STEPS)
