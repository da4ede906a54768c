"""The start of each row's interval, in a table of prices or loads."""

import pandas as pd

from .intervals import A_DAY, A_MINUTE, AN_HOUR, lengths_after, lengths_before, usual_step
from .source import Source, naming, says
from .stamps import Stamps, holds_clock_times, holds_dates, read_stamps
from .swapped import checked_for_swaps
from .time_of_day import BEGINNING, ENDING, HOUR, gives_ends, hour_columns, time_of_day
from .zones import in_zone, publisher_of

TIME = (
    r"time|date|datum|zeit|heure|horodat|jour|\bday\b|\btag\b|start|begin"
    r"|\b(ts|ds|dt|mtu|from|von)\b|period|unix|epoch"
)
NOT_WHEN = r"publi|creat|updat|modif|version|issue|retriev|download|erstell|emis|mise a jour"
DELIVERY = r"deliver|liefer|livraison|operat|\bopr\b"
DATE_PARTS = ("^(year|jahr|annee)$", "^(month|monat|mois)$", "^(day|tag|jour)$")


def join_dates(source: Source) -> None:
    """Turn columns of year, month and day into one of dates."""
    names = [name for part in DATE_PARTS for name in source.matching(part)[:1]]
    if len(names) == 3 and not date_columns(source):
        year, month, day = (source.table[name] for name in names)
        source.table = source.table.drop(columns=names).assign(date=year + "-" + month + "-" + day)
        source.made_up["date"] = " + ".join(names)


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
    publisher = publisher_of(source)
    name, stamps = _best_dates(source)
    wall, elapsed, hour = stamps.wall, None, None
    if "hour" in source.given or (wall.dropna() == wall.dropna().dt.normalize()).all():
        hour = source.pick("hour", hour_columns(source, name), needed=False)
    if hour is None:
        ends = gives_ends(source, name, wall, publisher)
    else:
        midnight = wall.dt.normalize()
        since_midnight, is_count = time_of_day(source, hour, midnight, publisher)
        elapsed = since_midnight if is_count else None
        wall, ends, name = midnight + since_midnight, False, f"{name} {hour}"
    source.stamps_ends |= ends
    step = usual_step(wall)

    def placed(times: pd.Series) -> pd.Series:
        repeats = times.duplicated()
        return in_zone(
            source, [(name, Stamps(times, stamps.offset_h))], timezone, publisher, repeats
        )[0]

    length = lengths_before(wall) if ends else pd.Timedelta(0)
    wall = wall - length
    starts = placed(wall)
    # Numbered by its end, the last hour before the clocks go forward may seem to be a skipped one.
    is_skipped = starts.isna() & wall.notna() & ~(wall - AN_HOUR).isin(wall)
    if is_skipped.any():
        starts = starts.mask(is_skipped, placed(wall - AN_HOUR))
    if ends and starts.dropna().duplicated().any():
        # An interval that ends as the clocks go back may be stamped by the new clock.
        by_new_clock = placed(wall + length) - length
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


def stated_lengths(source: Source, starts: pd.Series, index: pd.DatetimeIndex) -> pd.TimedeltaIndex:
    """How long each value holds: until the next, or longer if a column of ends says so."""
    lengths, start = lengths_after(index), source.used["time"]
    ends = source.matching(ENDING, f"{BEGINNING}|{NOT_WHEN}", date_columns(source))
    ends = [name for name in ends if says(name, "utc|gmt") == says(start, "utc|gmt")]
    if len(ends) != 1 or ends == [start] or "hour" in source.used:
        return lengths
    first, last = read_stamps(source, start, ends[0], is_series=True)
    stated = (last.wall - first.wall).set_axis(starts[source.table.index])[index]
    room = index.to_series().diff().shift(-1).fillna(31 * A_DAY)
    if early := int(((stated > pd.Timedelta(0)) & (stated < lengths - A_MINUTE)).sum()):
        source.notes.append(f"{early:,} intervals end early, and were held until the next begins.")
    return pd.TimedeltaIndex(stated.where((stated > lengths) & (stated <= room), lengths))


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
            says(name, DELIVERY),
        )

    merits = {name: merit(name) for name in names}
    best = [name for name in names if merits[name] == max(merits.values())]
    if len(best) > 1 and "time" not in source.given:
        first, *others = (each.wall for each in read_stamps(source, *best, is_series=True))
        apart = max((other - first).abs().dropna().median() for other in others)
        if apart > pd.Timedelta(0):
            source.notes.append(f"The times are those of {best[0]!r}. See {naming('time')}.")
        if not apart >= A_DAY or says(best[0], BEGINNING):
            best = best[:1]
    name = source.pick("time", best)
    assert name is not None
    return name, checked_for_swaps(source, read_stamps(source, name, is_series=True))[0]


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
        why = f"a second {what} for {time}."
        if source.parts:
            why += " If each sheet is a series of its own, choose one with `sheet`."
        if time.tz is None:
            why += " If the clocks change then, give the zone with `timezone`."
        source.refuse(why, row)
    return values.loc[starts.index].set_axis(pd.DatetimeIndex(starts, name="time")).sort_index()


def _repeats_one_night_hour(starts: pd.Series) -> bool:
    repeated = starts[starts.duplicated()]
    is_autumn_night = repeated.dt.hour.isin([1, 2, 3]) & repeated.dt.month.isin([4, 10, 11])
    return len(repeated) > 0 and bool((is_autumn_night & (repeated.dt.day_of_week == 6)).all())
