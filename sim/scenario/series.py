"""Reads a scenario's prices and load shapes, and sets the clock by them."""

import datetime
from typing import NamedTuple

import pandas as pd

from ...grids.common.default_day import default_day
from ...grids.feeder.base import BaseFeeder
from ...grids.feeder.elements import texts
from ...grids.feeder.timetable import day_numbers
from ..inputs.align import A_MONDAY, covered_span
from ..inputs.shapes import read_shapes
from ..inputs.tariffs import hourly_prices
from ..inputs.weather import read_temperatures
from ..inputs.zones import zone_named
from .clock import Clock
from .prices import Market
from .settings import BUILT_IN, PriceSettings, Scenario
from .tables import price_file, tariff_of, timed_file

Span = tuple[datetime.date, datetime.date]  # the first day and the last


class Series(NamedTuple):
    clock: Clock
    market: Market
    load_shapes: pd.DataFrame | None
    temperatures_c: pd.Series | None
    notes: list[str]


def read_lmps(settings: PriceSettings, notes: list[str]) -> tuple[pd.Series, pd.Series]:
    """Day-ahead and real-time prices: by time from a file, and by hour for the built-in day."""
    paths = [path for path in (settings.day_ahead, settings.real_time) if path != BUILT_IN]
    if not paths:
        day = default_day()
        return day["lmp_da"], day["lmp_rt"]
    if len(paths) == 1:
        notes.append("Only one price file is given, so it serves for day ahead and for real time.")
    read = {path: price_file(path, settings) for path in dict.fromkeys(paths)}
    notes += dict.fromkeys(note for prices in read.values() for note in prices.attrs["notes"])
    return read[paths[0]], read[paths[-1]]


def read_series(scenario: Scenario, feeder: BaseFeeder) -> Series:
    """The zone is the scenario's, or else that of the first file or profile that has one."""
    notes: list[str] = []
    settings = scenario.prices
    day_ahead, real_time = read_lmps(settings, notes)
    shapes = None
    if scenario.grid.load_shapes != BUILT_IN:
        shapes = timed_file(
            read_shapes,
            scenario.grid.load_shapes,
            settings,
            "grid.load_shapes_sheet",
            scenario.grid.load_shapes_sheet,
            unit=scenario.grid.load_shapes_unit,
            names={name.lower() for name in texts(feeder.net.load, "name")},
        )
        notes += shapes.attrs["notes"]
    temperatures, weather = None, scenario.weather
    if isinstance(weather.temperature_c, str):
        temperatures = timed_file(
            read_temperatures, weather.temperature_c, settings, "weather.sheet", weather.sheet
        )
        notes += temperatures.attrs["notes"]

    files = [each for each in (day_ahead, real_time, shapes, temperatures) if each is not None]
    files = [each for each in files if isinstance(each.index, pd.DatetimeIndex)]
    zone = next((each.index.tz for each in files if each.index.tz), None)
    zone = zone_named(settings.timezone) if settings.timezone else zone
    weekday = scenario.warmup_days % 7  # of the results, if the warm-up starts on a Monday
    date = scenario.date or A_MONDAY + datetime.timedelta(weekday if weekday < 5 else 0)
    if zone is None and not files and feeder.profiles.zone:
        zone = zone_named(feeder.profiles.zone)
        notes.append(f"The clocks change as in the feeder's profiles, which fit the zone {zone}.")
    # Loads that a dated file gives may peak on any day.
    has_dated_loads = any(each is shapes for each in files)
    if not scenario.date:
        spans = [_whole_days(each, zone) for each in files]
        peak = None if has_dated_loads else _peak_date(feeder, scenario.days, spans, notes)
        if files and not peak:
            date = max(first for first, _ in spans)
            notes.append(f"No date is set, so the results start on the first whole day: {date}.")
        date = peak or date
    clock = Clock(date, scenario.days, scenario.warmup_days, zone)

    tariff = scenario.charging.tariff
    rates = None if tariff is None else hourly_prices(tariff_of(scenario.charging), notes)
    return Series(clock, Market(clock, day_ahead, real_time, rates), shapes, temperatures, notes)


def _whole_days(series: pd.Series | pd.DataFrame, zone: datetime.tzinfo | None) -> Span:
    start, end = (
        time.tz_convert(zone).tz_localize(None) if time.tz else time
        for time in covered_span(series)
    )
    return start.ceil("D").date(), end.date() - datetime.timedelta(1)


def _peak_date(
    feeder: BaseFeeder, days: int, spans: list[Span], notes: list[str]
) -> datetime.date | None:
    """Where the feeder's own profiles start the run, within the days that all the files cover."""
    if not feeder.profiles:
        return None
    among = None
    if spans:
        firsts, lasts = zip(*spans, strict=True)
        among = day_numbers(pd.date_range(max(firsts), min(lasts)))
    date = feeder.profiles.peak_date(days, among)
    if date is None:
        return None
    why = "the day of" if days == 1 else "so as to take in"
    why += " the feeder's peak load" + (" within the files' dates" if spans else "")
    if str(date) == feeder.net.get("date"):
        why = "as did the run that stored this feeder"
    notes.append(f"No date is set, so the results start on {date}, {why}.")
    return date
