"""Reads a scenario's prices and load shapes, and sets the clock by them."""

import datetime
from typing import NamedTuple

import pandas as pd

from ...grids.common.default_day import default_day
from ...grids.feeder.feeder import Feeder
from ..inputs.align import A_MONDAY, covered_span
from ..inputs.prices import read_prices
from ..inputs.shapes import read_shapes
from ..inputs.tariffs import hourly_prices
from ..inputs.zones import zone_named
from .clock import Clock
from .prices import Market
from .settings import BUILT_IN, PriceSettings, Scenario


class Series(NamedTuple):
    clock: Clock
    market: Market
    load_shapes: pd.DataFrame | None
    notes: list[str]


def read_lmps(settings: PriceSettings, notes: list[str]) -> tuple[pd.Series, pd.Series]:
    """Day-ahead and real-time prices: by time from a file, and by hour for the built-in day."""
    paths = [path for path in (settings.day_ahead, settings.real_time) if path != BUILT_IN]
    if not paths:
        day = default_day()
        return day["lmp_da"], day["lmp_rt"]
    if len(paths) == 1:
        notes.append("Only one price file is given, so it serves for day ahead and for real time.")
    read = {
        path: read_prices(
            path,
            settings.node,
            settings.timezone,
            settings.columns,
            unit=settings.unit,
            day_first=settings.day_first,
            decimal=settings.decimal,
        )
        for path in dict.fromkeys(paths)
    }
    notes += dict.fromkeys(note for prices in read.values() for note in prices.attrs["notes"])
    return read[paths[0]], read[paths[-1]]


def read_series(scenario: Scenario, feeder: Feeder) -> Series:
    """The zone is the scenario's, or else that of the first file that has one."""
    notes: list[str] = []
    settings = scenario.prices
    day_ahead, real_time = read_lmps(settings, notes)
    shapes = None
    if scenario.grid.load_shapes != BUILT_IN:
        shapes = read_shapes(
            scenario.grid.load_shapes,
            settings.timezone,
            day_first=settings.day_first,
            decimal=settings.decimal,
        )
        notes += shapes.attrs["notes"]

    files = [each for each in (day_ahead, real_time, shapes) if each is not None]
    files = [each for each in files if isinstance(each.index, pd.DatetimeIndex)]
    zone = next((each.index.tz for each in files if each.index.tz), None)
    zone = zone_named(settings.timezone) if settings.timezone else zone
    weekday = scenario.warmup_days % 7  # of the results, if the warm-up starts on a Monday
    date = scenario.date or A_MONDAY + datetime.timedelta(weekday if weekday < 5 else 0)
    if files and not scenario.date:
        date = max(_first_whole_day(each, zone) for each in files)
        notes.append(f"No date is set, so the results start on the first whole day: {date}.")
    clock = Clock(date, scenario.days, scenario.warmup_days, zone)

    tariff = scenario.charging.tariff
    rates = None if tariff is None else hourly_prices(tariff, notes)
    return Series(clock, Market(clock, day_ahead, real_time, rates), shapes, notes)


def _first_whole_day(
    series: pd.Series | pd.DataFrame, zone: datetime.tzinfo | None
) -> datetime.date:
    start = covered_span(series)[0]
    local = start.tz_convert(zone).tz_localize(None) if start.tz else start
    day: datetime.date = local.ceil("D").date()
    return day
