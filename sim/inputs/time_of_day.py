"""Columns of hours and clock times, and whether a time starts or ends its interval."""

import pandas as pd

from ...grids.common.times import timedeltas
from .intervals import A_DAY, AN_HOUR, lengths_before, usual_step
from .source import Source, says
from .stamps import clock_seconds, holds_clock_times
from .zones import Publisher

ENDING = r"ending|\bend|end\b|endtime|\b(he|to|bis|fin|until)\b|ende\b|^settlementdate$"
BEGINNING = r"beginn|start|\b(hb|from|von)\b|debut|anfang"
HOUR = r"hour|\b(hr|he|hb|h)\b|stunde|heure|period"


def gives_ends(source: Source, name: str, wall: pd.Series, publisher: Publisher | None) -> bool:
    """Whether a column of dates with times gives the end of each interval."""
    step = usual_step(wall)
    is_span = source.sample(name).str.contains(r":\d\d.*(?:\s[-–]\s|–|/)\d.*:\d\d").any()
    if says(name, f"{BEGINNING}|{ENDING}") or is_span:
        source.origins["interval"] = "stated"
        if ends := says(name, ENDING) and not says(name, BEGINNING):
            source.notes.append(f"{name!r} gives the end of each interval.")
        return ends
    source.origins["interval"] = "assumed"
    otherwise = 'If it is not, put "start" in its header.'
    if publisher and ("all" in publisher.ends or ("minutes" in publisher.ends and step < AN_HOUR)):
        source.notes.append(
            f"{name!r} is the end of each interval at {publisher.name}. {otherwise}"
        )
        return True
    if says(name, "^time$|utc|gmt") or step > AN_HOUR or wall.isna().all():
        return False
    span = wall.min() - step, wall.max()
    at_midnight = [time == time.normalize() for time in span]
    in_whole_hours = step < AN_HOUR and all(time == time.floor("h") for time in span)
    if all(at_midnight) or (any(at_midnight) and in_whole_hours):
        source.notes.append(
            f"{name!r} runs from {wall.min():%H:%M} to {wall.max():%H:%M}, so it was read as the "
            f"end of each interval. {otherwise}"
        )
        return True
    if at_midnight[0]:
        source.notes.append(
            f"{name!r} begins one step after midnight, but was read as the start of each interval. "
            'If it is the end, put "ending" in its header.'
        )
    return False


def hour_columns(source: Source, date: str) -> list[str]:
    others = [name for name in source.table if name != date]
    names = [name for name in others if holds_clock_times(source, name)] or [
        name
        for name in source.matching(
            rf"{HOUR}|^(time|zeit|uhrzeit)$", r"\b[km]?wh?\b|pri|preis|lmp", others
        )
        if source.holds_numbers(name)
    ]
    return [name for name in names if not says(name, ENDING)][:1] or names[:1]


def time_of_day(
    source: Source, name: str, dates: pd.Series, publisher: Publisher | None
) -> tuple[pd.Series, bool]:
    """When each row's interval starts, and whether the column counts intervals."""
    cells = source.table[name].str.rstrip("*Xx")  # marks of the repeated hour
    source.origins["interval"] = "stated" if says(name, f"{BEGINNING}|{ENDING}") else "assumed"
    if holds_clock_times(source, name):
        since = timedeltas(clock_seconds(cells), "s")
        # 00:00 after the last time of the same date stands for 24:00.
        closes_day = (since.shift() == since.max()) & (dates == dates.shift())
        if since.max() >= A_DAY - AN_HOUR and (since == pd.Timedelta(0)).le(closes_day).all():
            since = since.mask(since == pd.Timedelta(0), A_DAY)
        runs_to_24 = since.max() == A_DAY and since.min() > pd.Timedelta(0)
        is_span = cells.str.contains(r"\d\s?[-–]\s?\d").any()
        if is_span:
            source.origins["interval"] = "stated"
        elif runs_to_24 or gives_ends(source, name, dates + since, publisher):
            if runs_to_24:
                source.notes.append(f"{name!r} gives the end of each interval.")
            source.stamps_ends = True
            since -= lengths_before(dates + since)
        return since, False

    number = pd.to_numeric(cells.str.replace(",", "."), errors="coerce")
    number = number.where(number >= 0)
    if 0 < number.max() < 1:  # a spreadsheet's fraction of a day
        return timedeltas((number * 86_400).round(), "s"), False
    per_day = next((n for n in (24, 48, 96, 288) if number.max() <= n * 25 / 24), None)
    if per_day is None:
        source.refuse(f"{name!r} runs to {number.max():g}, so it counts no hours of a day.")
    is_by_end = says(name, ENDING) or bool(publisher and "counted hours" in publisher.ends)
    from_one = number.min() > 0 and (number.max() >= per_day or is_by_end)
    if number.min() > 0 and not from_one and not says(name, BEGINNING):
        source.refuse(
            f"{name!r} could give the hour beginning or the hour ending. "
            'Rename it "hour beginning" or "hour ending".'
        )
    if from_one:
        source.stamps_ends = True
        source.notes.append(f"{name!r} counts from 1, so it gives the end of each interval.")
    hours = (number - from_one) * 24 / per_day
    for part in source.matching(r"interval$|^minutes?$", among=set(source.table) - {name})[:1]:
        within = pd.to_numeric(source.table[part], errors="coerce")
        if says(part, "minute"):
            hours += within.where(within.between(0, 60)) / 60
        elif within.min() >= 1 and 1 < within.max() <= 12:
            # A file of less than an hour may not reach the hour's last interval.
            per_hour = within.max() if number.nunique() > 1 else 4 if within.max() <= 4 else 12
            hours += (within - 1) / per_hour
    return timedeltas((hours * 3600).round(), "s"), True
