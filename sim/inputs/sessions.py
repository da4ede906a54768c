"""Logs of charging sessions, from any operator."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from ...grids.common.errors import InputError
from .run_sessions import is_of_a_run, make_native, table_of_run
from .source import BLANKS, Source, says, words
from .stamps import Stamps, clock_seconds, holds_clock_times, holds_dates, read_stamps
from .timeline import A_DAY, AN_HOUR
from .zones import in_zone

# For each end of a stay: the words for the plug, and then weaker ones.
ENDS = {
    "arrival": (
        r"arriv|ankunft|plug(ged)? ?in|\bconnect|ansteck|einsteck|\bbranchement|\bconnexion",
        r"start|begin|debut|anfang|created|\b(from|von|in)\b",
    ),
    "departure": (
        r"depart|abfahrt|plug(ged)? ?out|unplug|disconnect|leave"
        r"|absteck|aussteck|debranch|deconnex",
        r"\bend|ende\b|endtime|stop|finish|\b(fin|bis|to|out|until)\b",
    ),
}
NOT_AN_END = r"zone|request|estimat|planned|done|\bsoc\b|meter|zahler"
NOT_ENERGY = (
    r"request|demand|capacit|kapazit|initial|\bmin\b|saving|cost|pric|preis|prix|kosten|fee"
    r"|(/|per) k?wh|meter|zahler|\bsoc\b|batter|target|discharg"
)
ENERGY = r"\b[km]?wh\b|energ|verbrauch|consum|consomm|lademenge"
DURATION = r"duration|dauer|duree|(connect\w*|dwell|park\w*|stay|plug\w*) ?(time|zeit)|standzeit"
SPELT_DURATION = (  # as in "1 day, 2:30:00" and "1h 30min"
    r"(?i)^(?:(\d+) ?d[a-z]*,? ?)?(?:(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?"
    r"|(?:(\d+(?:\.\d+)?) ?(?:h|std)[a-z]* ?)?(?:(\d+) ?m[a-z]* ?)?(?:(\d+) ?s(?:e[a-z]*)?)?)$"
)
OPTIONAL = {
    "max_kw": r"^max k?w$|(max|rated|nominal|nenn|charger|station)\w* ?.*(power|leistung|\bk?w\b)"
    r"|puissance (max|nomin)|^(power|leistung|ladeleistung|puissance) k?w$",
    "capacity_kwh": r"(capacit|kapazit|batter).*\bk?wh\b",
    "initial_kwh": r"^initial (energy )?k?wh$",
    "min_kwh": r"^min(imum)? (energy )?k?wh$",
    "discharge_kw": r"^(max )?discharg\w* (power )?k?w$",
    "priority": r"^priorit\w*$",
}
STATION = (
    r"^station$",
    r"station name",
    r"station id",
    r"(garage|evse|charger|charge ?point|cp) ?(id|name)?$|ladepunkt|ladestation|borne|\bpdc\b",
)
ROLES = (*ENDS, "arrival_time", "departure_time", "duration", "energy_kwh", *OPTIONAL, "station")
PRIORITY_WORDS = {"high": "4", "mid": "2", "medium": "2", "normal": "2", "low": "0"}
ENERGY_UNITS = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3}
MAX_USUAL_KWH = 200
MAX_USUAL_KW = 1500
LONGEST_STAY = pd.Timedelta(days=366)


def read_sessions(
    path: str | Path,
    timezone: str | None = None,
    columns: Mapping[str, str] | None = None,
    *,
    unit: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """A log's usable rows in the file's order, with the native columns that it has.

    The `sessions` table of a run, or its folder, is read as a log too.
    `max_kw` is NaN where the log gives none. `attrs` says how the file was read, and counts the
    dropped rows by reason. `columns` maps native names to headers; `unit` is "kwh" or "wh". The
    rest is as in `read_prices`.
    """
    columns = {{"energy": "energy_kwh"}.get(k, k): v for k, v in (columns or {}).items()}
    path = table_of_run(Path(path)) if Path(path).is_dir() else path
    source = Source(path, ROLES, columns, day_first=day_first, decimal=decimal)
    if is_of_a_run(source):
        make_native(source)
    arrival, departure = _stays(source, timezone)
    energy_kwh, unit = _energy_kwh(source, unit)
    table = pd.DataFrame({"arrival": arrival, "departure": departure, "energy_kwh": energy_kwh})
    table["max_kw"] = float("nan")
    for role, pattern in OPTIONAL.items():
        unwanted = "discharg|mean|av(era)?g" if role == "max_kw" else "$^"
        found = [n for n in source.matching(pattern, unwanted) if n not in source.used.values()]
        found = [n for n in found if says(n, f"^{role.replace('_', ' ')}$")] or found
        if name := source.pick(role, [n for n in found if len(source.sample(n))], needed=False):
            if role == "priority":
                source.table[name] = source.table[name].str.lower().replace(PRIORITY_WORDS)
            table[role] = source.numbers(name) * (1e-3 if says(name, r"\bwh?\b") else 1.0)
            if (
                role == "max_kw"
                and not says(name, "w$")
                and _mostly_above(table[role], MAX_USUAL_KW)
            ):
                source.refuse(f"{name!r} gives no unit. Put kW or W in the header.")
            source.drop(table[role].isna() & ~source.table[name].isin(BLANKS), f"no valid {role}")
    stations = next((found[:1] for each in STATION if (found := source.matching(each))), [])
    if name := source.pick("station", stations, needed=False):
        table["station"] = source.table[name]
    # In a native table, an unknown column may be a misspelt one.
    unread = [name for name in source.table if name not in source.used.values()]
    if unread and {"arrival", "departure", "energy kwh"} <= set(map(words, source.table)):
        source.notes.append(f"These columns were not read: {', '.join(unread)}. See --column.")

    for reason, is_unusable in faults(table).items():
        source.drop(is_unusable, reason)
    table = table.loc[source.table.index].reset_index(drop=True)
    if empty := int((table["energy_kwh"] == 0).sum()):
        source.notes.append(f"{empty:,} sessions took 0 kWh. They are kept, and draw nothing.")
    table.attrs = source.report(unit=unit, path=str(path))
    return table


def faults(table: pd.DataFrame) -> dict[str, pd.Series]:
    """By reason: which rows of a native table cannot be scheduled."""
    stay = table["departure"] - table["arrival"]
    full = table.reindex(columns=["energy_kwh", *OPTIONAL])
    return {
        "no valid arrival": table["arrival"].isna(),
        "no valid departure": table["departure"].isna(),
        "departure before arrival": stay < pd.Timedelta(0),
        "departure at the time of arrival": stay == pd.Timedelta(0),
        "a stay of more than a year": stay > LONGEST_STAY,
        "no valid energy": full["energy_kwh"].isna(),
        "negative energy": (full["energy_kwh"] < 0) & ~(full["discharge_kw"] > 0),
        "a negative rating or battery level": (
            full.drop(columns=["energy_kwh", "priority"]) < 0
        ).any(axis=1),
        "initial_kwh or min_kwh above capacity_kwh": full[["initial_kwh", "min_kwh"]].max(axis=1)
        > full["capacity_kwh"],
    }


def _mostly_above(values: pd.Series, limit: float) -> bool:
    return bool(2 * (values > limit).sum() > values.count())


def _for_end(source: Source, end: str, names: Sequence[str]) -> list[str]:
    other = next(plug for each, (plug, _) in ENDS.items() if each != end)
    plug, weaker = ENDS[end]
    found = source.matching(plug, NOT_AN_END, names) or source.matching(
        weaker, f"{NOT_AN_END}|{other}", names
    )
    return (
        source.matching("utc|gmt", among=found) or source.matching("", "charg|lade", found) or found
    )


def _stays(source: Source, timezone: str | None) -> tuple[pd.Series, pd.Series]:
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
        if holds_clock_times(source, n) and not says(n, "duration|dauer|duree")
    ]
    first = source.pick(
        "arrival", _for_end(source, "arrival", dates) or (dates if len(dates) == 1 else [])
    )
    assert first is not None
    if "duration" in source.given:
        dates, clocks = [], [n for n in clocks if n not in _for_end(source, "departure", clocks)]
    last = source.pick(
        "departure", set(_for_end(source, "departure", dates)) - {first}, needed=False
    )
    names = {"arrival": first, "departure": last or first}
    stamps = dict(zip(names, read_stamps(source, *names.values()), strict=True))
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
            since = pd.to_timedelta(clock_seconds(source.table[clock]), unit="s")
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
            "only one end of the stays has a time zone. Give the other's with --timezone."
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
    return pd.to_timedelta(seconds.clip(-1e9, 1e9).round(), unit="s")


def _energy_kwh(source: Source, unit: str | None) -> tuple[pd.Series, str]:
    if unit is not None and unit.lower() not in ENERGY_UNITS:
        raise InputError(
            f"the unit of energy must be one of {', '.join(ENERGY_UNITS)}, not {unit!r}."
        )
    found = source.matching(ENERGY, NOT_ENERGY)
    found = (
        source.matching("^energy k?wh$", among=found)
        or [n for n in found if source.holds_numbers(n)]
        or found
    )
    name = source.pick("energy_kwh", found)
    assert name is not None
    values = source.numbers(name)
    texts = source.unit_texts(name)
    unit = unit or next(
        (u for text in texts for u in ENERGY_UNITS if says(text, rf"\b{u}\b")), None
    )
    if unit is None:
        if _mostly_above(values, MAX_USUAL_KWH):
            source.refuse(f"{name!r} gives no unit. Say which with --energy-unit kwh or wh.")
        source.notes.append(f"{name!r} gives no unit, and was read as kWh. See --energy-unit.")
    unit = (unit or "kwh").lower()
    in_cells = source.table[name].str.lower().str.extract(r"([km]?wh)$")[0]
    return values * in_cells.map(ENERGY_UNITS).astype(float).fillna(ENERGY_UNITS[unit]), unit
