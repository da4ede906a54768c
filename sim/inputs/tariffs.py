"""Tariffs: a price for each hour of the day."""

from pathlib import Path

import numpy as np
import pandas as pd

from ...agents.tariffs.named import TARIFFS
from ...grids.arrays import Floats
from ...grids.errors import InputError, did_you_mean
from .prices import price_columns, price_unit
from .source import Source
from .stamps import clock_seconds, holds_clock_times
from .timeline import HOUR, date_columns

MOST_BYTES = 100_000  # a larger file is no table of 24 hours


def is_tariff(name_or_path: str | Path) -> bool:
    """Whether this is a tariff's name, or a table of hours with no dates."""
    path = Path(name_or_path)
    if _is_name(name_or_path):
        return True
    if not path.is_file() or path.stat().st_size > MOST_BYTES:
        return False
    source = Source(path, ())
    return len(source.table.columns) < 23 and not date_columns(source) and bool(_hours(source))


def read_tariff(
    name_or_path: str | Path,
    *,
    unit: str | None = None,
    decimal: str | None = None,
    notes: list[str] | None = None,
) -> Floats:
    """The 24 hourly prices per MWh of a named tariff, or of a table with `hour` and `price`."""
    if _is_name(name_or_path):
        if name_or_path not in TARIFFS:
            hint = did_you_mean(str(name_or_path).lower(), TARIFFS)
            raise InputError(f"{str(name_or_path)!r} is neither a file nor a tariff. {hint}")
        return np.array(TARIFFS[str(name_or_path)], float)
    source = Source(name_or_path, (), decimal=decimal)
    if date_columns(source):
        source.refuse("it has dates, but a tariff has only the columns hour and price.")
    hours = _hours(source)
    price = source.pick("price", price_columns(source, [n for n in source.table if n not in hours]))
    assert price is not None
    values = source.numbers(price).to_frame() * price_unit(source, price, unit)[0]
    if notes is not None:
        notes += source.notes
    return np.asarray(by_hour(source, values)[price], float)


def by_hour(source: Source, values: pd.DataFrame) -> pd.DataFrame:
    """Rows of values by hour 0 to 23. A table may count its hours from 1."""
    name = source.pick("hour", _hours(source)[:1])
    assert name is not None
    is_clock = holds_clock_times(source, name)
    hour = clock_seconds(source.table[name]) / 3600 if is_clock else source.numbers(name)
    for row in values.index[values.isna().any(axis=1) | hour.isna()]:
        source.refuse("a cell holds no number.", row)
    hour -= hour.min() == 1 and hour.max() == 24
    for row in hour.index[hour.duplicated() | ~hour.isin(range(24))]:
        source.refuse(
            f"hour {source.table[name][row]} is given twice, or is not one of the 24.", row
        )
    if missing := sorted(set(range(24)) - set(hour)):
        source.refuse(f"it must give each of the 24 hours, and lacks hour {missing[0]}.")
    return values.set_axis(pd.Index(hour.astype(int), name="hour")).sort_index()


def _hours(source: Source) -> list[str]:
    clocks = [name for name in source.table if holds_clock_times(source, name)]
    return source.matching(rf"{HOUR}|^(time|zeit|uhrzeit)$", "pri|preis") or clocks


def _is_name(text: str | Path) -> bool:
    is_word = isinstance(text, str) and Path(text).stem == text and not Path(text).is_file()
    return text in TARIFFS or is_word
