"""Tables with a column for each hour."""

import re

import numpy as np

from .source import Source, words
from .stamps import dates_in
from .table import part_of
from .timeline import date_columns

HOUR_HEADER = re.compile(
    r"(?:he|hb|h|hr|hour|hour ending|stunde|heure|hora)? ?(\d\d?)(?: 00)?"
    r"(?: \d\d?(?: 00)?| [abxh])?"
)
CLOCK_HEADER = re.compile(r"\d\d?:\d\d(:00)?(\s?[-–]\s?\d\d?:\d\d)?")
# The words before a date that say when the file was made.
OF_ISSUE = re.compile(
    r"\b(issue|publi|creat|generat|print|export|updat|retriev|download|erstell|veroffentlich"
    r"|gedruckt|abgerufen|aktualisiert|emis|emit|edit|genere|cree|extrait|imprim|(stand|run)\b"
    r"|as of|mise? a jour)\w*( (on|at|am|vom|le|du|el|date|time))*$"
)


def unfold_hours(source: Source, value: str) -> None:
    """Turn a table with a column for each hour into one with a row for each."""
    hours = {name: name for name in source.table if CLOCK_HEADER.fullmatch(name)} or {
        name: found[1] for name in source.table if (found := HOUR_HEADER.fullmatch(words(name)))
    }
    if len(hours) < 23 or value in source.given:
        return
    wide = source.table.rename(columns={value: f"{value} kind"})
    source.table = wide.drop(columns=list(hours))
    source.row_labels = list(source.table)
    if not date_columns(source):
        _add_date_of_title(source)
    table = source.table.loc[wide.index.repeat(len(hours))]
    table["hour"] = np.tile(list(hours.values()), len(wide))
    table[value] = wide[list(hours)].to_numpy().ravel()
    table = table[table[value] != ""]
    if table.empty:
        source.refuse("its columns of hours are all empty.")
    source.table, source.given[value] = table.set_axis(range(1, len(table) + 1)), value
    source.parts = []
    first, *_, last = hours
    source.made_up |= {"hour": "the headers", value: f"the columns {first} to {last}"}
    source.notes.append("The table has a column for each hour. Rows are counted cell by cell.")


def _add_date_of_title(source: Source) -> None:
    if source.parts:
        dates = {p: _date_of(source, p.title) or _date_of(source, p.sheet) for p in source.parts}
        column = [dates[part_of(row, source.parts)] for row in source.table.index]
    else:
        column = [_date_of(source, source.title)] * len(source.table)
    if any(column):
        source.table = source.table.assign(date=column)
        source.made_up["date"] = "the title"


def _date_of(source: Source, title: str) -> str:
    """The one date in a title that is not the date of its issue, or "" if it has none."""
    found = dates_in(title)
    issued = [date for before, date in found if OF_ISSUE.search(words(before))]
    others = [date for before, date in found if not OF_ISSUE.search(words(before))]
    if found and len(set(others)) != 1:
        which = " and ".join(dict.fromkeys(date for _, date in found))
        why = "which could each be its day" if others else "which says only when it was made"
        source.refuse(f"its title has {which}, {why}. Add a column of dates.")
    if issued:
        source.notes.append(f"The title's {others[0]} was read as the day, and not {issued[0]}.")
    return others[0] if others else ""
