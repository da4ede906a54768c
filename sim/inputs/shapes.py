"""The shapes of a feeder's loads: factors, or powers and energies as meters give them."""

import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from ...grids.common.arrays import Floats
from .intervals import AN_HOUR, lengths_after
from .loads import ROLES
from .meters import by_meter, meter_column
from .source import Source, says, words
from .stamps import holds_clock_times
from .tariffs import by_hour
from .timeline import TIME, date_columns, in_order, interval_starts, join_dates

UNIT = r"[km]?(?:wh?|varh?)|p\.?u\.?|%|factor"
IN_HEADER = re.compile(
    rf"(?i)(.*?\S)(?:\s*[(\[]\s*(?:in )?({UNIT})\s*[)\]]|(?:[ _/,]+| in )({UNIT}))"
)
IN_TITLE = re.compile(r"(?i)(?:\bin |[(\[]|(?:units?|einheit)\W+)([km]?wh?)\b")
IN_CELL = re.compile(r"(?i)\d\s*([km]?(?:wh?|varh?))$")
NARROW = str.maketrans("（）［］％", "()[]%")  # noqa: RUF001
KILO = {"": 1e-3, "k": 1.0, "m": 1e3}
# A load may well be called "H0" or "Hour Street 5".
COUNTER = (
    r"((delivery|trading|settlement|opr|local|start|end) )?"
    r"(hours?|hr|he|hb|h|stunde|heure|period|interval|minutes?|year|month|dst( ?flag)?)"
    r"( (ending|beginning|starting|start|end|of( the)? day|h|\d+ \d+))*"
    r"|time ?zone|tz|units?|einheit"
)
UNUSUAL_COLUMNS = 8  # columns that say when are among the first or last few


def read_shapes(
    path: str | Path,
    timezone: str | None = None,
    *,
    day_first: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    mend_dates: bool = False,
    unit: str | None = None,
    names: Collection[str] = (),
) -> pd.DataFrame:
    """A column for each shape, by the start of its interval or, with no dates, by hour 0 to 23.

    A column holds factors, unless its header, its cells, `unit` or the title gives a unit of power
    or energy. It is then in kW or kvar, and its name ends in " [kW]" or " [kvar]". No unit is read
    out of a header that is among `names`, which are in lower case. A meter's gaps are NaN.
    A table with a row for each meter and interval gives a shape for each meter.
    """
    source = Source(
        path, ROLES, day_first=day_first, decimal=decimal, sheet=sheet, mend_dates=mend_dates
    )
    join_dates(source)
    when = _when_columns(source)
    meter = meter_column(source, when, names)
    others = [n for n in source.table if n not in (*when, meter) and not says(n, "^column")]
    values = pd.DataFrame({name: _numbers(source, name, decimal) for name in others})
    values = values.dropna(axis=1, how="all")
    headers = list(values.columns)
    if not headers:
        source.refuse("it has no column of factors beside its times.")
    if left_out := [repr(name) for name in others if name not in values]:
        source.notes.append(f"Left out, with no number in them: the columns {', '.join(left_out)}.")
    in_title = None if says(source.title, r"fa[ck]tor|\bpu\b") else IN_TITLE.search(source.title)
    usual_unit = unit or (in_title[1] if in_title else "factor")
    units = {name: _name_and_unit(source, name, usual_unit, names) for name in headers}
    for name in headers:
        _check(source, values[name], units[name][1])
    if meter:
        values, units = by_meter(source, when, meter, values, {n: units[n][1] for n in headers})
        headers = list(units)
        for name in headers:
            _check(source, values[name], units[name][1])

    source.table = source.table[when]
    if date_columns(source):
        # One meter's gap leaves the row to the others.
        marked = values.mask(values.isna().mul(values.notna().any(axis=1), axis=0), np.inf)
        shapes = in_order(source, interval_starts(source, timezone), marked, "factor")
        shapes = shapes.replace(np.inf, np.nan)
        step_h = np.asarray(lengths_after(shapes.index) / AN_HOUR)
    else:
        shapes, step_h = by_hour(source, values), np.ones(24)
    labels, scales = zip(*(_converted(*units[name], step_h) for name in headers), strict=True)
    if len(twice := pd.Index(headers)[pd.Index(labels).str.lower().duplicated()]):
        source.refuse(f"{twice[0]!r} gives the same shape as an earlier column.")
    shapes = (shapes * np.column_stack(scales)).set_axis(labels, axis=1)
    shapes.attrs = source.report(path=str(path))
    return shapes


def _when_columns(source: Source) -> list[str]:
    whole = source.table
    if whole.shape[1] > 2 * UNUSUAL_COLUMNS:  # there may be thousands of meters
        source.table = whole.iloc[:, np.r_[:UNUSUAL_COLUMNS, -UNUSUAL_COLUMNS:0]]
    dates = date_columns(source)
    when = [
        name
        for name in source.table
        if name in dates
        or holds_clock_times(source, name)
        or re.fullmatch(f"{COUNTER}|time|zeit|uhrzeit", words(name))
        or (says(name, TIME) and not source.holds_numbers(name))
    ]
    source.table = whole
    return when


def _name_and_unit(
    source: Source, header: str, usual: str, names: Collection[str]
) -> tuple[str, str]:
    if header.lower() not in names and (found := IN_HEADER.fullmatch(header.translate(NARROW))):
        return found[1].rstrip(" _,").removesuffix(" in"), (found[2] or found[3]).lower()
    cells = source.table[header]
    if not IN_CELL.search(next(filter(None, cells))):
        return header, usual.lower()
    units = cells.str.extract(IN_CELL)[0].dropna().str.lower()
    if len(bad := units.index[units != units.iloc[0]]):
        source.refuse(f"{cells[bad[0]]!r} is not in the unit of its column.", bad[0])
    return header, units.iloc[0]


def _numbers(source: Source, name: str, decimal: str | None) -> pd.Series:
    """Plain numbers are taken at once, where a 0. shows that a point is the decimal mark."""
    cells = source.table[name]
    text = "\n" + "\n".join(cells)
    if decimal != "," and re.fullmatch(r"[-\d.\n]*", text) and ("\n0." in text or "." not in text):
        with suppress(ValueError):
            return cells.astype(float)
    return source.numbers(name)


def _check(source: Source, values: pd.Series, unit: str) -> None:
    if not re.search("w|var", unit) and values.min() < 0:
        source.refuse(
            f"{values.name!r} has a factor below 0. For powers, give `grid.load_shapes_unit`.",
            values.idxmin(),
        )
    rises = values.dropna().diff().dropna() if unit.endswith("h") else pd.Series([0.0])
    if len(rises) > 20 and rises.min() >= 0 and (rises > 0).mean() > 0.5:
        source.refuse(
            f"{values.name!r} never falls, like a meter's register. Give each interval's energy."
        )


def _converted(name: str, unit: str, step_h: Floats) -> tuple[str, Floats]:
    """The column's label, and what turns its values into factors, kW or kvar."""
    power = re.fullmatch("([km]?)(w|var)(h?)", unit)
    if not power:
        return name, np.full(len(step_h), 0.01 if unit == "%" else 1.0)
    label = f"{name} [{'kW' if power[2] == 'w' else 'kvar'}]"
    return label, KILO[power[1]] / (step_h if power[3] else np.ones(len(step_h)))
