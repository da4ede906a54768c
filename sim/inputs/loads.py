"""A site's base load."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from .prices import NOT_A_VALUE, PRICE
from .source import Source, says
from .timeline import (
    in_order,
    interval_starts,
    join_dates,
    time_columns,
    unfold_hours,
    usual_step,
)

ROLES = ("time", "hour", "power")
LOAD = r"power|load|demand|usage|leistung|last\b|puissance|consum|consomm|verbrauch|\b[km]?wh?\b"
KILO = {"w": 1e-3, "kw": 1.0, "mw": 1e3}


def read_base_load(
    path: str | Path,
    timezone: str | None = None,
    columns: Mapping[str, str] | None = None,
    *,
    day_first: bool | None = None,
    decimal: str | None = None,
) -> pd.Series:
    """A load in kW, by the start of its interval. The header gives the unit: a power or an energy.

    `columns` names the header for "time", "hour" or "power". The rest is as in `read_prices`.
    """
    source = Source(path, ROLES, columns, day_first=day_first, decimal=decimal)
    join_dates(source)
    unfold_hours(source, "power")
    numeric = _value_columns(source)
    found = source.matching(LOAD, rf"{PRICE}|reactive|blind|var\b", numeric)
    name = source.pick("power", found or source.matching("", PRICE, numeric))
    assert name is not None
    units = [unit + h for unit in KILO for h in ("", "h")]
    texts = source.unit_texts(name)
    unit = next((u for text in texts for u in units if says(text, rf"\b{u}\b")), None)
    if unit is None:
        source.refuse(f"{name!r} gives no unit. Put one in the header, such as power_kw.")
    in_cells = source.table[name].str.lower().str.extract(r"([km]?wh?)$")[0].dropna()
    if len(bad := in_cells.index[in_cells != unit]):
        row = bad[0]
        source.refuse(f"{source.table[name][row]!r} is not in the unit of its column.", row)
    values = source.numbers(name).to_frame("power_kw") * KILO[unit.removesuffix("h")]
    power_kw = in_order(source, interval_starts(source, timezone), values, "load")["power_kw"]
    if unit.endswith("h"):
        power_kw /= usual_step(power_kw.index) / pd.Timedelta(hours=1)
    power_kw.attrs = source.report(unit=unit, path=str(path))
    return power_kw


def _value_columns(source: Source) -> list[str]:
    when = time_columns(source)
    names = source.matching("", NOT_A_VALUE)
    return [name for name in names if name not in when and source.holds_numbers(name)]
