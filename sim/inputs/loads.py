"""A site's base load."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from .intervals import AN_HOUR, subdivided
from .prices import NOT_A_VALUE, PRICE
from .source import Source, words
from .timeline import in_order, interval_starts, join_dates, stated_lengths, time_columns
from .units import by_name, find_unit
from .wide import unfold_hours

ROLES = ("time", "hour", "power")
LOAD = (
    r"power|load|demand|usage|leistung|last(gang)?\b|bezug|puissance|soutir|consum|consomm"
    r"|verbrauch|\b[km]?wh?\b"
)
KILO = {"w": 1e-3, "kw": 1.0, "mw": 1e3, "wh": 1e-3, "kwh": 1.0, "mwh": 1e3}


def read_base_load(
    path: str | Path,
    timezone: str | None = None,
    columns: Mapping[str, str] | None = None,
    *,
    unit: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    mend_dates: bool = False,
) -> pd.Series:
    """A load in kW, by the start of its interval.

    Args:
        path: a table of powers, or of the energy in each interval.
        timezone: the zone of times that have none, and the one to give all times in.
        columns: the header for each of "time", "hour" and "power" that is not found.
        unit: "w", "kw", "mw", "wh", "kwh" or "mwh", in place of what the file says.
        day_first: whether 01/02 is 1 February, where the file leaves that open.
        decimal: "." or ",", where the file leaves that open.
        sheet: of a workbook. Unset: all the sheets that have the header of its fullest table.
        mend_dates: swap day and month back in the dates where they look swapped.

    Returns:
        The load, with `attrs` as from `read_prices`.

    Raises:
        InputError: the file cannot be read, or could mean two things.
    """
    source = Source(path, ROLES, columns, day_first, decimal, sheet, mend_dates)
    join_dates(source)
    unfold_hours(source, "power")
    numeric = _value_columns(source)
    found = source.matching(LOAD, rf"{PRICE}|reactive|blind|var\b", numeric)
    name = source.pick("power", found or source.matching("", PRICE, numeric))
    assert name is not None
    unit = find_unit(source, name, unit, KILO, by_name(KILO))
    if unit is None:
        source.refuse(
            f"{name!r} gives no unit. Put one in the header, such as power_kw. "
            f"Or give `unit`: {', '.join(KILO)}."
        )
    spelt = source.table[name].str.extract(r"(?i)([a-z][a-z -]*)$")[0].dropna()
    in_cells = spelt.map({text: words(text) for text in spelt.unique()})
    if len(bad := in_cells.index[in_cells.isin(list(KILO)) & (in_cells != unit)]):
        row = bad[0]
        source.refuse(f"{source.table[name][row]!r} is not in the unit of its column.", row)
    values = source.numbers(name).to_frame("power_kw") * KILO[unit]
    starts = interval_starts(source, timezone)
    power_kw = in_order(source, starts, values, "load")["power_kw"]
    lengths = stated_lengths(source, starts, power_kw.index)
    if unit.endswith("h"):
        power_kw /= (lengths / AN_HOUR).to_numpy()
    power_kw = subdivided(power_kw, lengths)
    power_kw.attrs = source.report(unit=unit, path=str(path))
    return power_kw


def _value_columns(source: Source) -> list[str]:
    when = time_columns(source)
    names = source.matching("", NOT_A_VALUE)
    return [name for name in names if name not in when and source.holds_numbers(name)]
