"""The start of each row's interval, in a table of prices or loads."""

import re

import numpy as np
import pandas as pd

from .source import Source, says, words
from .stamps import Stamps, clock_seconds, holds_clock_times, holds_dates, read_stamps
from .zones import in_zone, publisher_zone

TIME = (
    r"time|date|datum|zeit|heure|horodat|jour|\bday\b|\btag\b|start|begin"
    r"|\b(ts|ds|dt|mtu|from|von)\b|period|unix|epoch"
)
ENDING = r"ending|\bend|end\b|endtime|\b(he|to|bis|fin|until)\b|ende\b|^settlementdate$"
BEGINNING = r"beginn|start|\b(hb|from|von)\b|debut|anfang"
HOUR = r"hour|\b(hr|he|hb|h)\b|stunde|heure|period"
NOT_WHEN = r"publi|creat|updat|modif|version|issue|retriev|download"
HOUR_HEADER = re.compile(
    r"(?:he|hb|h|hr|hour|hour ending|stunde|heure)? ?(\d\d?)(?: 00)?(?: \d\d?(?: 00)?)?"
)


def unfold_hours(source: Source, value: str) -> None:
    """Turn a table with a column for each hour into one with a row for each."""
    hours = {name: int(m[1]) for name in source.table if (m := HOUR_HEADER.fullmatch(words(name)))}
    if len(hours) < 23:
        return
    others = [name for name in source.table if name not in hours]
    table = source.table[others].loc[source.table.index.repeat(len(hours))]
    table = table.rename(columns={value: f"{value} kind"})
    table["hour"] = np.tile([str(hour) for hour in hours.values()], len(source.table))
    table[value] = source.table[list(hours)].to_numpy().ravel()
    table = table[table[value] != ""]
    source.table, source.given[value] = table.set_axis(range(1, len(table) + 1)), value
    source.notes.append("The table has a column for each hour. Rows are counted cell by cell.")
    if not date_columns(source) and (date := re.search(r"\d+[-/.]\d+[-/.]\d+", source.title)):
        source.table = source.table.assign(date=date[0])


def date_columns(source: Source) -> list[str]:
    return [
        name
        for name in source.table
        if holds_dates(
            source, name, as_numbers=says(name, TIME) or name == source.given.get("time")
        )
    ]


def time_columns(source: Source) -> list[str]:
    """All the columns that say when, and so are neither a value nor a node."""
    counters = source.matching(
        rf"{HOUR}|interval|minute|\b(year|month|dst)\b|dstflag", r"\b[km]?wh?\b|pri|preis|lmp"
    )
    clocks = [name for name in source.table if holds_clock_times(source, name)]
    given = [source.given[role] for role in ("time", "hour") if role in source.given]
    return [*date_columns(source), *clocks, *counters, *given]


def interval_starts(source: Source, timezone: str | None) -> pd.Series:
    """NaT where a row has no time, or one that the clocks skipped."""
    publisher = publisher_zone(source)
    name, stamps = _best_dates(source)
    wall, ends = stamps.wall, says(name, ENDING) and not says(name, BEGINNING)
    elapsed = None
    if "hour" in source.given or (wall.dropna() == wall.dropna().dt.normalize()).all():
        hour = source.pick("hour", _hour_columns(source, name), needed=False)
        if hour is not None:
            since_midnight, is_count = _time_of_day(source, hour)
            elapsed = since_midnight if is_count else None
            midnight, wall, ends = wall, wall + since_midnight, False
            name = f"{name} {hour}"
    if ends:
        source.notes.append(f"{name!r} gives the end of each interval.")
        wall = wall - usual_step(wall)

    def placed(times: pd.Series) -> pd.Series:
        repeats = times.duplicated()
        return in_zone(
            source, [(name, Stamps(times, stamps.offset_h))], timezone, publisher, repeats
        )[0]

    starts = placed(wall)
    if elapsed is not None and starts.dt.tz is not None:
        # Some publishers number the 23 or 25 hours of a day straight through.
        day_start, day_end = (
            (midnight + pd.Timedelta(days=k)).dt.tz_localize(starts.dt.tz, "NaT", "NaT")
            for k in (0, 1)
        )
        last_end = elapsed.groupby(midnight).transform("max") + usual_step(wall)
        is_straight = (last_end == day_end - day_start) & (last_end != pd.Timedelta(days=1))
        starts = starts.mask(is_straight, day_start + elapsed)
    return starts


def usual_step(times: pd.Series | pd.Index) -> pd.Timedelta:
    """The commonest gap between times, or an hour if there is only one."""
    gaps = pd.Series(times).dropna().drop_duplicates().sort_values().diff().dropna()
    return gaps.mode().iloc[0] if len(gaps) else pd.Timedelta(hours=1)


def _best_dates(source: Source) -> tuple[str, Stamps]:
    """Of several columns of dates: a start before an end, and UTC before a local time."""
    names = date_columns(source)

    def merit(name: str) -> tuple[bool, ...]:
        cells = source.sample(name)
        return (
            not says(name, NOT_WHEN),
            bool(cells.str.contains(r"\d[:hT]\d|^\d{10}|^\d{5}[.,]").any()),
            not says(name, ENDING) or says(name, BEGINNING),
            says(name, "utc|gmt") or bool(cells.str.contains(r"Z$|:\d\d[-+]\d\d").any()),
        )

    name = source.pick("time", [max(names, key=merit)] if names else [])
    assert name is not None
    return name, read_stamps(source, name, is_series=True)[0]


def _hour_columns(source: Source, date: str) -> list[str]:
    others = [name for name in source.table if name != date]
    names = [name for name in others if holds_clock_times(source, name)] or [
        name
        for name in source.matching(
            rf"{HOUR}|^(time|zeit|uhrzeit)$", r"\b[km]?wh?\b|pri|preis|lmp", others
        )
        if source.holds_numbers(name)
    ]
    return [name for name in names if not says(name, ENDING)][:1] or names[:1]


def _time_of_day(source: Source, name: str) -> tuple[pd.Series, bool]:
    """When each row's interval starts, and whether the column counts intervals."""
    cells = source.table[name].str.rstrip("*Xx")  # marks of the repeated hour
    if holds_clock_times(source, name):
        since = pd.to_timedelta(clock_seconds(cells), unit="s")
        runs_to_24 = since.max() == pd.Timedelta(days=1) and since.min() > pd.Timedelta(0)
        is_span = cells.str.contains(r"\d\s?[-–]\s?\d").any()
        if not is_span and (runs_to_24 or says(name, ENDING)):
            source.notes.append(f"{name!r} gives the end of each interval.")
            since -= usual_step(since)
        return since, False

    number = pd.to_numeric(cells.str.replace(",", "."), errors="coerce")
    if 0 < number.max() < 1:  # a spreadsheet's fraction of a day
        return pd.to_timedelta((number * 86_400).round(), unit="s"), False
    per_day = next((n for n in (24, 48, 96, 288) if number.max() <= n * 25 / 24), None)
    if per_day is None:
        source.refuse(f"{name!r} runs to {number.max():g}, so it counts no hours of a day.")
    from_one = number.min() > 0 and (number.max() >= per_day or says(name, ENDING))
    if number.min() > 0 and not from_one and not says(name, BEGINNING):
        source.refuse(
            f"{name!r} could give the hour beginning or the hour ending. "
            'Rename it "hour beginning" or "hour ending".'
        )
    if from_one:
        source.notes.append(f"{name!r} counts from 1, so it gives the end of each interval.")
    hours = (number - from_one) * 24 / per_day
    for part in source.matching(r"interval$|^minutes?$", among=set(source.table) - {name})[:1]:
        within = pd.to_numeric(source.table[part], errors="coerce")
        if says(part, "minute"):
            hours += within / 60
        elif within.min() == 1 and within.max() in (2, 4, 12):
            hours += (within - 1) / within.max()
    return pd.to_timedelta((hours * 3600).round(), unit="s"), True


def in_order(source: Source, starts: pd.Series, values: pd.DataFrame, what: str) -> pd.DataFrame:
    """Values by interval start, in order. Unusable rows are counted; a clash is an error."""
    source.drop(values.isna().any(axis=1), f"no {what}")
    source.drop(starts.isna(), "no valid time")
    table = values.loc[source.table.index].assign(**{"\0": starts})
    if starts.dt.tz is not None or not _repeats_one_night_hour(table["\0"]):
        source.drop(table.duplicated(), "a copy of an earlier row")
    table = table.loc[source.table.index]
    for row, time in table["\0"][table["\0"].duplicated()].iloc[:1].items():
        fix = "If the clocks change then, give the zone with --timezone (prices.timezone)."
        source.refuse(f"a second {what} for {time}. {fix if time.tz is None else ''}".strip(), row)
    return table.set_index("\0").rename_axis("time").sort_index()


def _repeats_one_night_hour(starts: pd.Series) -> bool:
    repeated = starts[starts.duplicated()]
    is_autumn_night = repeated.dt.hour.isin([1, 2, 3]) & repeated.dt.month.isin([4, 10, 11])
    return len(repeated) > 0 and bool((is_autumn_night & (repeated.dt.dayofweek == 6)).all())
