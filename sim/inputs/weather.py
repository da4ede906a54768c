"""Air temperatures."""

import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from .prices import NOT_A_VALUE
from .source import Source, words
from .tariffs import by_hour
from .timeline import date_columns, in_order, interval_starts, join_dates, time_columns
from .units import find_unit
from .wide import unfold_hours

ROLES = ("time", "hour", "temperature")
TEMPERATURE = r"temp(erat|\b)|dry ?bulb|^(t 2 m|tt tu|tmp[cf]?|tavg)\b"
NOT_OF_AIR = (
    r"dew|wet|soil|ground|water|apparent|feel|chill|\b(min|max)|taupunkt|boden|rosee|ressenti"
    r"|flag|quality"
)
UNITS = {
    "c": r"\b(c|deg ?c|celsius|centigrade|tmpc)\b",
    "f": r"\b(f|deg ?f|fahrenheit|tmpf)\b",
    "k": r"\b(k|kelvin)\b",
}
ON_EARTH_C = (-90, 60)


def read_temperatures(
    path: str | Path,
    timezone: str | None = None,
    columns: Mapping[str, str] | None = None,
    *,
    day_first: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    mend_dates: bool = False,
) -> pd.Series:
    """Temperatures in °C, by the start of their interval or, with no dates, by hour 0 to 23.

    The header may give °F or K. The arguments and `attrs` are as in `read_prices`.
    """
    source = Source(path, ROLES, columns, day_first, decimal, sheet, mend_dates)
    join_dates(source)
    unfold_hours(source, "temperature")
    when = time_columns(source)
    others = [name for name in source.matching("", NOT_A_VALUE) if name not in when]
    numeric = list(filter(source.holds_numbers, others))
    name = source.pick("temperature", source.matching(TEMPERATURE, NOT_OF_AIR, numeric) or numeric)
    assert name is not None
    unit = find_unit(source, name, None, UNITS, _units_in)
    if unit is None:
        source.notes.append(f"{name!r} gives no unit, and was read as °C.")
    read = source.numbers(name)
    celsius = {"f": (read - 32) / 1.8, "k": read - 273.15}.get(unit or "c", read)
    is_impossible = celsius.notna() & ~celsius.between(*ON_EARTH_C)
    is_placeholder = read.abs() >= 99 if unit is None else is_impossible  # such as -999
    if (is_impossible & ~is_placeholder).any() or is_impossible.mean() > 0.5:
        row = is_impossible.idxmax()
        source.refuse(f"{celsius[row]:g} °C is no air temperature. Put F or K in the header.", row)
    values = celsius.mask(is_impossible).to_frame("temperature_c")
    if date_columns(source):
        table = in_order(source, interval_starts(source, timezone), values, "temperature")
    else:
        table = by_hour(source, values)
    temperatures = table["temperature_c"]
    temperatures.attrs = source.report(unit=unit or "c", path=str(path))
    return temperatures


def _units_in(text: str, is_own: bool) -> set[str]:
    """A title's lone letter is a unit only after a degree sign."""
    said = words(text if is_own else re.sub(r"(?<![°\w])\w\b", "", text))
    return {unit for unit, pattern in UNITS.items() if re.search(pattern, said)}
