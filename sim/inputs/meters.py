"""Meter data with a row for each meter and interval, as utilities export them."""

import re
from collections.abc import Collection, Mapping

import pandas as pd

from .source import Source, says, words

METER = (
    r"\b(meter|customer|consumer|household|house|home|dwelling|account|premises?|building|site"
    r"|service point|mpan|nmi|ean|pod|prm|lclid|zahler\w*|zahlpunkt\w*|kunde\w*|compteur)\b"
)
MAYBE_METER = r"\b(load|name|id|number|no|element)\b"
# A header that says what is measured, and not for whom.
QUANTITY = r"^(value|energy|power|consumption|usage|demand|load|[km]?wh?|[ /])+$"
UNIT_COLUMN = r"units?( of measure\w*)?|uom|einheit"
POWER_UNIT = re.compile(r"\b(?:[km] ?)?(?:wh?|varh?)\b")

Units = dict[str, tuple[str, str]]  # by column, the name of its shape and its unit


def meter_column(source: Source, when: list[str], names: Collection[str]) -> str | None:
    """The column that says whose each row is, or None if each meter has a column of its own."""
    table, times = source.table, _times(source, when)
    repeats = times.duplicated().sum()
    is_nameless = any(name.lower() not in names for name in source.matching(QUANTITY))
    found = {}
    for name in source.matching(f"{METER}|{MAYBE_METER}", POWER_UNIT.pattern):
        if name in when or name.lower() in names or re.search(r"\d", name):
            continue
        meters = pd.Series(table[name].unique())
        if meters.str.fullmatch(r"-?\d*[.,]\d+").any() or len(meters) * 2 > len(table):
            continue  # it holds values, or counts the rows
        told_apart = repeats - pd.concat([times, table[name]], axis=1).duplicated().sum()
        known = meters.str.lower().isin(list(names)).mean()
        is_alone = len(meters) == 1 and is_nameless and not says(name, QUANTITY)
        if is_alone or told_apart * 4 >= len(table) or (told_apart and known > 0.5):
            found[name] = told_apart, known
    best = [name for name, merit in found.items() if merit == max(found.values())]
    if len(best) > 1:
        source.refuse(f"{best[0]!r} and {best[1]!r} could each name the loads. Keep one of them.")
    return best[0] if best else None


def by_meter(
    source: Source, when: list[str], meter: str, values: pd.DataFrame, units: Mapping[str, str]
) -> tuple[pd.DataFrame, Units]:
    """A column for each meter and unit. Each interval keeps the number of its first row.

    `units` holds what each column of `values` has if neither its header nor a column tells.
    """
    source.drop(source.table[meter] == "", f"no {meter}")
    table = source.table
    stated = {name: unit for name in values if (unit := _unit_in(name))}
    used = list(stated or values)
    kinds = ["var" in stated.get(name, "") for name in used]
    if len(set(kinds)) < len(kinds):
        shown = " and ".join(map(repr, used[:3]))
        source.refuse(f"{shown} could each be the load of a {meter!r}. Keep one of them.")
    source.notes.append(f"Each row gives {' and '.join(map(repr, used))} for one {meter!r}.")
    if left_out := [repr(name) for name in values if name not in used]:
        source.notes.append(f"Left out, with no unit: the columns {', '.join(left_out)}.")

    keys = pd.DataFrame({"time": _times(source, when), "meter": table[meter]})
    parts = [
        keys.assign(unit=stated.get(name) or _units_by_row(source, units[name]), value=values[name])
        for name in used
    ]
    rows = pd.concat([_numbered(source, part) for part in parts])
    rows = rows.rename_axis("row").reset_index()
    rows["row"] = rows.groupby(["time", "turn"])["row"].transform("min")
    wide = rows.pivot(index="row", columns=["meter", "unit"], values="value")
    wide = wide.dropna(axis=1, how="all")
    source.table = source.table.loc[wide.index]
    found = {f"{name} ({unit})": (name, unit) for name, unit in wide.columns}
    return wide.set_axis(list(found), axis=1), found


def _times(source: Source, when: list[str]) -> pd.Series:
    """A number for each way in which the rows say when."""
    when = [name for name in when if not re.fullmatch(UNIT_COLUMN, words(name))]
    if not when:
        return pd.Series(range(len(source.table)), source.table.index)
    return source.table.groupby(when, sort=False).ngroup()


def _unit_in(text: str) -> str:
    found = POWER_UNIT.search(words(text))
    return found[0].replace(" ", "") if found else ""


def _units_by_row(source: Source, usual: str) -> pd.Series | str:
    for name in source.matching(f"^({UNIT_COLUMN})$"):
        cells = source.table[name]
        units = cells.map({text: _unit_in(text) for text in cells.unique()})
        if len(bad := units.index[units == ""]):
            source.refuse(f"{cells[bad[0]]!r} is no unit of power or energy.", bad[0])
        return units
    return usual


def _numbered(source: Source, rows: pd.DataFrame) -> pd.DataFrame:
    """With a `turn`, which is above 0 where most meters repeat a time, as the clocks go back."""
    key = ["time", "meter", "unit"]
    rows = rows.loc[source.table.index]
    is_repeat = rows.duplicated(key)
    is_stray = is_repeat.groupby(rows["time"]).transform("mean") <= 1 / 3
    source.drop(is_stray & rows.duplicated(), "a copy of an earlier row")
    rows = rows.loc[source.table.index]
    rows = rows.assign(turn=rows.groupby(key).cumcount())
    if len(clashes := rows.index[(rows["turn"] > 0) & is_stray[rows.index]]):
        row = clashes[0]
        source.refuse(f"a second value for {rows['meter'][row]!r} at the same time.", row)
    return rows
