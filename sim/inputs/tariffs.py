"""Tariffs: a price for each hour of the day."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...agents.tariffs.named import TARIFFS
from ...grids.common.arrays import Floats
from ...grids.common.errors import InputError, did_you_mean
from .prices import match_node, price_columns, price_unit, read_prices
from .respelling import read_plainly
from .source import Source, says
from .stamps import clock_seconds, holds_clock_times
from .time_of_day import ENDING, HOUR
from .timeline import date_columns, join_dates

ROLES = ("hour", "price")
MAX_BYTES = 100_000  # a larger file is no table of 24 hours


def is_tariff(
    name_or_path: str | Path, columns: Mapping[str, str] | None = None, sheet: str | None = None
) -> bool:
    """Whether this is a tariff's name, or a table of hours with no dates."""
    path = Path(name_or_path)
    if _is_name(name_or_path):
        return True
    if not path.is_file() or path.stat().st_size > MAX_BYTES:
        return False
    source = Source(path, (), sheet=sheet)
    join_dates(source)
    has_hours = "hour" in (columns or {}) or bool(_hours(source))
    return len(source.table.columns) < 23 and not date_columns(source) and has_hours


def read_tariff(
    name_or_path: str | Path,
    *,
    node: str | None = None,
    columns: Mapping[str, str] | None = None,
    unit: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.Series:
    """Prices per MWh by hour 0 to 23.

    Args:
        name_or_path: a named tariff, or a table with `hour` and `price`.
        node: any unique part of a header, where the table has several columns of prices.
        columns: the header for "hour" or "price", if it is not found.
        unit: "per-mwh", "per-kwh" or "cents-per-kwh", in place of what the file says.
        decimal: "." or ",", where the file leaves that open.
        sheet: of a workbook.

    Returns:
        The 24 prices. Those of a file have `attrs` as from `read_prices`.

    Raises:
        InputError: the file cannot be read, or could mean two things.
    """
    if _is_name(name_or_path):
        if name_or_path not in TARIFFS:
            hint = did_you_mean(str(name_or_path).lower(), TARIFFS)
            raise InputError(f"{str(name_or_path)!r} is neither a file nor a tariff. {hint}")
        options = {"`node`": node, "`columns`": columns, "`unit`": unit, "`sheet`": sheet}
        if given := [option for option, value in options.items() if value]:
            raise InputError(f"{given[0]} is for a file, but {name_or_path} is a named tariff.")
        return pd.Series(TARIFFS[str(name_or_path)], name="price", copy=True).rename_axis("hour")
    source = Source(name_or_path, ROLES, columns, decimal=decimal, sheet=sheet)
    if date_columns(source):
        source.refuse("it has dates, but a tariff has only the columns hour and price.")
    hours = _hours(source)
    found = price_columns(source, [name for name in source.table if name not in hours])
    if node is not None:
        found = [
            match_node(source, node, [source.given["price"]] if "price" in source.given else found)
        ]
    price = source.pick("price", found)
    assert price is not None
    factor, unit = price_unit(source, price, unit)
    prices = by_hour(source, source.numbers(price).to_frame("price") * factor)["price"]
    prices.attrs = source.report(unit=unit, path=str(name_or_path))
    return prices


def read_prices_or_tariff(name_or_path: str | Path, **options: Any) -> pd.Series:
    """Prices by time, or by hour of the day. `options` are those of `read_prices`."""
    if not is_tariff(name_or_path, options.get("columns"), options.get("sheet")):
        return read_prices(name_or_path, **options)
    of_dates = ("timezone", "day_first", "mend_dates")
    dateless = {key: each for key, each in options.items() if key not in of_dates}
    return read_tariff(name_or_path, **dateless)


def hourly_prices(tariff: str | Path | pd.Series, notes: list[str]) -> Floats:
    """The 24 prices of a tariff that may have been read already."""
    prices = tariff if isinstance(tariff, pd.Series) else read_plainly(read_tariff, tariff)
    if list(prices.index) != list(range(24)) or not np.isfinite(prices).all():
        raise InputError("a tariff needs a price for each of the hours 0 to 23, in order.")
    notes += prices.attrs.get("notes", ())
    return np.array(prices, float)


def tariff_csv(prices: Floats) -> str:
    """A tariff as `read_tariff` reads it."""
    return "hour,price\n" + "".join(f"{hour},{price}\n" for hour, price in enumerate(prices))


def hours_table(before: Floats, after: Floats) -> pd.DataFrame:
    """A designed tariff beside the one that it replaces."""
    return pd.DataFrame({"hour": range(24), "price_before": before, "price": after})


def by_hour(source: Source, values: pd.DataFrame) -> pd.DataFrame:
    """Rows of values by hour 0 to 23. A table may count its hours from 1."""
    name = source.pick("hour", _hours(source)[:1])
    assert name is not None
    is_clock = holds_clock_times(source, name)
    hour = clock_seconds(source.table[name]) / 3600 if is_clock else source.numbers(name)
    if len(bad := values.index[values.isna().any(axis=1) | hour.isna()]):
        source.refuse("a cell holds no number.", bad[0])
    if hour.min() == 1 and hour.max() == 24:
        hour -= 1
    elif says(name, ENDING) and not source.table[name].str.contains("[-–]").any():
        hour = hour.replace(0, 24) - 1
    if len(bad := hour.index[hour.duplicated() | ~hour.isin(range(24))]):
        row = bad[0]
        source.refuse(
            f"hour {source.table[name][row]} is given twice, or is not one of the 24.", row
        )
    if missing := sorted(set(range(24)) - set(hour)):
        source.refuse(f"it must give each of the 24 hours, and lacks hour {missing[0]}.")
    return values.set_axis(pd.Index(hour.astype(int), name="hour")).sort_index()


def _hours(source: Source) -> list[str]:
    if "hour" in source.given:
        return [source.given["hour"]]
    clocks = [name for name in source.table if holds_clock_times(source, name)]
    return source.matching(rf"{HOUR}|^(time|zeit|uhrzeit)$", "pri|preis|wh") or clocks


def _is_name(text: str | Path) -> bool:
    is_word = isinstance(text, str) and Path(text).stem == text and not Path(text).is_file()
    return text in TARIFFS or is_word
