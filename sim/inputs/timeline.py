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
    r"(?:he|hb|h|hr|hour|hour ending|stunde|heure)? ?(\d\d?)(?: 00)?(?: \d\d?(?: 00)?| [abx])?"
)
CLOCK_HEADER = re.compile(r"\d\d?:\d\d(:00)?(\s?[-–]\s?\d\d?:\d\d)?")
DATE_PARTS = ("^(year|jahr|annee)$", "^(month|monat|mois)$", "^(day|tag|jour)$")
AN_HOUR, A_DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)


def join_dates(source: Source) -> None:
    """Turn columns of year, month and day into one of dates."""
    names = [name for part in DATE_PARTS for name in source.matching(part)[:1]]
    if len(names) == 3 and not date_columns(source):
        year, month, day = (source.table[name] for name in names)
        source.table = source.table.drop(columns=names).assign(date=year + "-" + month + "-" + day)


def unfold_hours(source: Source, value: str) -> None:
    """Turn a table with a column for each hour into one with a row for each."""
    hours = {name: name for name in source.table if CLOCK_HEADER.fullmatch(name)} or {
        name: found[1] for name in source.table if (found := HOUR_HEADER.fullmatch(words(name)))
    }
    if len(hours) < 23 or value in source.given:
        return
    others = [name for name in source.table if name not in hours]
    table = source.table[others].loc[source.table.index.repeat(len(hours))]
    table = table.rename(columns={value: f"{value} kind"})
    table["hour"] = np.tile(list(hours.values()), len(source.table))
    table[value] = source.table[list(hours)].to_numpy().ravel()
    table = table[table[value] != ""]
    if table.empty:
        source.refuse("its columns of hours are all empty.")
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
            since_midnight, is_count = _time_of_day(source, hour, wall)
            elapsed = since_midnight if is_count else None
            midnight = wall.dt.normalize()
            wall, ends = midnight + since_midnight, False
            name = f"{name} {hour}"
    step = usual_step(wall)
    if ends:
        source.notes.append(f"{name!r} gives the end of each interval.")
    elif "hour" not in source.used and _ends_whole_days(name, wall, step):
        ends = True
        source.notes.append(
            f"{name!r} runs from one step after midnight up to midnight, so it was read as the end "
            'of each interval. If it is not, put "start" in its header.'
        )

    def placed(times: pd.Series) -> pd.Series:
        repeats = times.duplicated()
        return in_zone(
            source, [(name, Stamps(times, stamps.offset_h))], timezone, publisher, repeats
        )[0]

    wall = wall - step if ends else wall
    starts = placed(wall)
    # Numbered by its end, the last hour before the clocks go forward may seem to be a skipped one.
    is_skipped = starts.isna() & wall.notna() & ~(wall - AN_HOUR).isin(wall)
    if is_skipped.any():
        starts = starts.mask(is_skipped, placed(wall - AN_HOUR))
    if ends and starts.dropna().duplicated().any():
        # An interval that ends as the clocks go back may be stamped by the new clock.
        by_new_clock = placed(wall + step) - step
        starts = starts if by_new_clock.dropna().duplicated().any() else by_new_clock
    if elapsed is not None and starts.dt.tz is not None:
        # Some publishers number the 23 or 25 hours of a day straight through.
        day_start, day_end = (
            (midnight + k * A_DAY).dt.tz_localize(starts.dt.tz, "NaT", "NaT") for k in (0, 1)
        )
        last_end = elapsed.groupby(midnight).transform("max") + step
        is_straight = (last_end == day_end - day_start) & (last_end != A_DAY)
        starts = starts.mask(is_straight, day_start + elapsed)
    return starts


def usual_step(times: pd.Series | pd.Index) -> pd.Timedelta:
    """The commonest gap between times, or an hour if there is only one."""
    gaps = pd.Series(times).dropna().drop_duplicates().sort_values().diff().dropna()
    return gaps.mode().iloc[0] if len(gaps) else AN_HOUR


def _ends_whole_days(name: str, wall: pd.Series, step: pd.Timedelta) -> bool:
    if says(name, f"{BEGINNING}|^time$|utc|gmt") or step > AN_HOUR or wall.isna().all():
        return False
    return all(time == time.normalize() for time in (wall.min() - step, wall.max()))


def _best_dates(source: Source) -> tuple[str, Stamps]:
    """Of several columns of dates: UTC before a local time, and a start before an end."""
    names = date_columns(source)

    def merit(name: str) -> tuple[bool, ...]:
        cells = source.sample(name)
        return (
            not says(name, NOT_WHEN),
            bool(cells.str.contains(r"\d[:hT]\d|^\d{10}|^\d{5}[.,]").any()),
            says(name, "utc|gmt") or bool(cells.str.contains(r"Z$|:\d\d[-+]\d\d").any()),
            not says(name, ENDING) or says(name, BEGINNING),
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


def _time_of_day(source: Source, name: str, dates: pd.Series) -> tuple[pd.Series, bool]:
    """When each row's interval starts, and whether the column counts intervals."""
    cells = source.table[name].str.rstrip("*Xx")  # marks of the repeated hour
    if holds_clock_times(source, name):
        since = pd.to_timedelta(clock_seconds(cells), unit="s")
        # 00:00 after the last time of the same date stands for 24:00.
        closes_day = (since.shift() == since.max()) & (dates == dates.shift())
        if since.max() >= A_DAY - AN_HOUR and (since == pd.Timedelta(0)).le(closes_day).all():
            since = since.mask(since == pd.Timedelta(0), A_DAY)
        runs_to_24 = since.max() == A_DAY and since.min() > pd.Timedelta(0)
        is_span = cells.str.contains(r"\d\s?[-–]\s?\d").any()
        if not is_span and (runs_to_24 or says(name, ENDING)):
            source.notes.append(f"{name!r} gives the end of each interval.")
            since -= usual_step(since)
        return since, False

    number = pd.to_numeric(cells.str.replace(",", "."), errors="coerce")
    number = number.where(number >= 0)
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
            hours += within.where(within.between(0, 60)) / 60
        elif within.min() == 1 and within.max() in (2, 4, 12):
            hours += (within - 1) / within.max()
    return pd.to_timedelta((hours * 3600).round(), unit="s"), True


def in_order(source: Source, starts: pd.Series, values: pd.DataFrame, what: str) -> pd.DataFrame:
    """Values by interval start, in order. Unusable rows are counted; a clash is an error."""
    source.drop(values.isna().any(axis=1), f"no {what}")
    source.drop(starts.isna(), "no valid time")
    kept = source.table.index
    if starts.dt.tz is not None or not _repeats_one_night_hour(starts[kept]):
        rows = pd.concat([starts[kept], values.loc[kept]], axis=1, ignore_index=True)
        source.drop(rows.duplicated(), "a copy of an earlier row")
    starts = starts[source.table.index]
    if len(repeats := starts[starts.duplicated()]):
        row, time = repeats.index[0], repeats.iloc[0]
        fix = "If the clocks change then, give the zone with --timezone (prices.timezone)."
        source.refuse(f"a second {what} for {time}. {fix if time.tz is None else ''}".strip(), row)
    return values.loc[starts.index].set_axis(pd.DatetimeIndex(starts, name="time")).sort_index()


def _repeats_one_night_hour(starts: pd.Series) -> bool:
    repeated = starts[starts.duplicated()]
    is_autumn_night = repeated.dt.hour.isin([1, 2, 3]) & repeated.dt.month.isin([4, 10, 11])
    return len(repeated) > 0 and bool((is_autumn_night & (repeated.dt.day_of_week == 6)).all())
