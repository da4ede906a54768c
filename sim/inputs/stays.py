"""When each stay of a log begins and ends."""

from collections.abc import Sequence

import pandas as pd

from ...grids.common.times import timedeltas
from .intervals import A_DAY, AN_HOUR
from .source import Source, naming, says
from .stamps import Stamps, clock_seconds, holds_clock_times, holds_dates, read_stamps
from .swapped import checked_for_swaps
from .timeline import NOT_WHEN
from .zones import in_zone

# For each end of a stay: the words for the plug, and then weaker ones.
ENDS = {
    "arrival": (
        r"arriv|ankunft|plug(ged)? ?in|\bconnect|(an|ein)(ge)?steck|\bbranche|\bconnexion"
        r"|\bverbunden|einfahrt",
        r"start|begin|debut|demarr|commenc|lancement|entree|\bentry|anfang|created"
        r"|\b(from|von|ab|in)\b",
    ),
    "departure": (
        r"depart|abfahrt|plug(ged)? ?out|unplug|disconnect|leave|(ab|aus)(ge)?steck|debranch"
        r"|deconne|getrennt|ausfahrt",
        r"\bend|ende\b|beendet|endtime|stop|finish|termin(e|ee|ated)\b|complet|\barret|sortie"
        r"|\bexit|cloture|(ab|lade)schluss|\b(fin|bis|to|out|until)\b",
    ),
}
NOT_AN_END = r"zone|request|estimat|planned|done|\bsoc\b|meter|zahler"
DURATION = (
    r"duration|dauer|duree|(connect\w*|dwell|park\w*|stay|plug\w*) ?(time|zeit)|(stand|steck)zeit"
    r"|temps de (connexion|branchement|stationnement)"
)
SPELT_DURATION = (  # as in "1 day, 2:30:00" and "1h 30min"
    r"(?i)^(?:(\d+) ?d[a-z]*,? ?)?(?:(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?"
    r"|(?:(\d+(?:\.\d+)?) ?(?:h|std)[a-z]* ?)?(?:(\d+) ?m[a-z]* ?)?(?:(\d+) ?s(?:e[a-z]*)?)?)$"
)


def _for_end(source: Source, end: str, names: Sequence[str]) -> list[str]:
    other = next(plug for each, (plug, _) in ENDS.items() if each != end)
    plug, weaker = ENDS[end]
    found = source.matching(plug, NOT_AN_END, names) or source.matching(
        weaker, f"{NOT_AN_END}|{other}", names
    )
    return (
        source.matching("utc|gmt", among=found) or source.matching("", "charg|lade", found) or found
    )


def _dates_of_ends(source: Source, dates: list[str]) -> tuple[list[str], list[str]]:
    """The columns that could be each end. Two with unknown names are told apart by their order."""
    starts, ends = (_for_end(source, end, dates) for end in ENDS)
    if len(dates) == 1:
        return dates, ends
    pair = source.matching("", f"{NOT_AN_END}|{NOT_WHEN}|invoic|factur|rechnung|pa(id|y)", dates)
    if (starts and ends) or len(pair) != 2 or source.given.keys() & {*ENDS, "duration"}:
        return starts, ends
    if starts and source.matching(DURATION):
        return starts, ends
    one, other = (each.wall for each in read_stamps(source, *pair))
    has_times = all((wall != wall.dt.normalize()).any() for wall in (one, other))
    first, last = pair if (other > one).mean() > 0.5 else pair[::-1]
    if not has_times or starts not in ([], [first]):
        return starts, ends
    source.notes.append(
        f"By their order, {first!r} was read as the arrival and {last!r} as the departure. "
        f"See {naming('arrival')}."
    )
    return [first], [last]


def read_stays(source: Source, timezone: str | None) -> tuple[pd.Series, pd.Series]:
    """From two stamps, from dates with clock times beside them, or from a start and a duration."""
    about_ends = "|".join(word for pair in ENDS.values() for word in pair) + "|date|datum"
    dates = [
        n
        for n in source.table
        if holds_dates(source, n, as_numbers=says(n, about_ends) and not says(n, r"\bid\b|wh"))
    ]
    clocks = [
        n
        for n in source.table
        if holds_clock_times(source, n) and not says(n, "duration|dauer|duree|temps de")
    ]
    starts, ends = _dates_of_ends(source, dates)
    first = source.pick("arrival", starts)
    assert first is not None
    if "duration" in source.given:
        ends, clocks = [], [n for n in clocks if n not in _for_end(source, "departure", clocks)]
    last = source.pick("departure", [name for name in ends if name != first], needed=False)
    names = {"arrival": first, "departure": last or first}
    read = checked_for_swaps(source, read_stamps(source, *dict.fromkeys(names.values())))
    stamps = {"arrival": read[0], "departure": read[-1]}
    has_clock = {}
    for end, (wall, offset_h) in stamps.items():
        is_date_only = (wall.dropna() == wall.dropna().dt.normalize()).all()
        found = (
            _for_end(source, end, clocks)
            if is_date_only or (end == "departure" and not last)
            else []
        )
        if end == "arrival" and is_date_only and not found:
            found = source.matching("^(time|zeit|uhrzeit|heure)$", among=clocks)
        if clock := source.pick(f"{end}_time", found, needed=False):
            since = timedeltas(clock_seconds(source.table[clock]), "s")
            stamps[end] = Stamps(wall.dt.normalize() + since, offset_h)
        elif (
            is_date_only
            and len(wall) > 3
            and not source.sample(names[end]).str.contains(r"\d:\d").any()
            and (end == "arrival" or last)
        ):
            source.pick(f"{end}_time", [])
        has_clock[end] = clock is not None
    if not last and has_clock["departure"]:
        # With one date for both ends, an earlier clock time means the next day.
        wall, offset_h = stamps["departure"]
        stamps["departure"] = Stamps(
            wall.mask(wall < stamps["arrival"].wall, wall + A_DAY), offset_h
        )
    arrival, departure = in_zone(
        source, [(names[end], stamps[end]) for end in ENDS], timezone, None
    )
    if (arrival.dt.tz is None) != (departure.dt.tz is None):
        source.refuse(
            "only one end of the stays has a time zone. Give the other's with `timezone`."
        )
    if not last and not has_clock["departure"]:
        departure = arrival + _durations(source)
    elif arrival.dt.tz is not None:
        # A stay that seems to run backwards may end in the second pass of autumn's repeated hour.
        later = departure + AN_HOUR
        is_repeated = later.dt.tz_localize(None) == departure.dt.tz_localize(None)
        is_by_clock = stamps["departure"].offset_h.isna()
        departure = departure.mask(is_repeated & is_by_clock & (departure < arrival), later)
    return arrival, departure


def _durations(source: Source) -> pd.Series:
    found = source.matching(DURATION, among=set(source.table) - set(source.used.values()))
    name = source.pick("duration", source.matching("", "charg|lade", found) or found, needed=False)
    if name is None:
        source.pick("departure", [])
    assert name is not None
    parts = source.table[name].str.extract(SPELT_DURATION).astype(float)
    if parts.notna().any(axis=None):
        seconds = (parts * [86_400, 3600, 60, 1, 3600, 60, 1]).sum(axis=1, min_count=1)
        seconds /= 60 if says(name, "(?<!hh )mm ss") else 1
    else:
        units = {
            r"\b(h|hrs?|hours?|std|stunden|heures?)\b": 3600,
            r"\bmin": 60,
            r"\b(s|se[ck]\w*)\b": 1,
        }
        factor = next((each for unit, each in units.items() if says(name, unit)), None)
        if factor is None:
            source.refuse(f"{name!r} gives no unit. Put h, min or s in the header.")
        seconds = source.numbers(name) * factor
    return timedeltas(seconds.clip(-1e9, 1e9).round(), "s")
