"""Which time zone a file is in, and its times in that zone."""

import datetime
import re
from collections.abc import Sequence
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from ...grids.common.errors import InputError, did_you_mean
from ...grids.common.times import timedeltas
from .source import Source, words
from .stamps import UTC_OFFSET_H, Stamps

Zone = datetime.tzinfo


class Publisher(NamedTuple):
    """`ends` holds the kinds of time that it gives by the end of the interval, but does not say."""

    name: str
    zone: str
    ends: tuple[Literal["counted hours", "minutes", "all"], ...] = ()


# Zones with summer time, by the labels that files use for them.
ZONES = {
    "America/New_York": ("ept", "et", "eastern", "est", "edt"),
    "America/Chicago": ("cpt", "central time", "cst", "cdt"),
    "America/Denver": ("mpt", "mountain", "mst", "mdt"),
    "America/Los_Angeles": ("ppt", "pacific", "pst", "pdt"),
    "Europe/London": ("bst",),
    "Europe/Berlin": ("cet", "cest", "mez", "mesz", "central european"),
    "Europe/Helsinki": ("eet", "eest"),
    "Australia/Sydney": ("aedt",),
}
# Publishers that do not state their zone, by words that only their headers have.
PUBLISHERS = {
    r"\blbmp\b": Publisher("NYISO", "America/New_York", ("minutes",)),
    r"\bopr dt\b": Publisher("CAISO", "America/Los_Angeles", ("counted hours",)),
    r"settlement ?point": Publisher("ERCOT", "America/Chicago", ("counted hours",)),
    r"settlement location": Publisher("SPP", "America/Chicago", ("all",)),
    r"location type \| locational marginal": Publisher("ISO-NE", "America/New_York"),
    r"\bhoep\b": Publisher("IESO", "Etc/GMT+5", ("counted hours",)),
    r"\brrp\b": Publisher("AEMO", "Australia/Brisbane"),
    r"originalauflosung|berechnete auflosung": Publisher("SMARD", "Europe/Berlin"),
}
AMERICAN = r"\b(ept|pnode|lmps)\b"


def zone_named(name: str) -> Zone:
    """An IANA zone, or a fixed offset such as "UTC+01:00"."""
    if found := re.fullmatch(r"(?i:utc|gmt)? ?([-+])([01]?\d)(?::?([0-5]\d))?", name.strip()):
        hours = int(found[2]) + int(found[3] or 0) / 60
        return _fixed(-hours if found[1] == "-" else hours)
    try:
        return ZoneInfo(name.strip())
    except (KeyError, ValueError, OSError):
        hint = did_you_mean(name, available_timezones())
        raise InputError(f"unknown timezone {name!r}. {hint}") from None


def publisher_of(source: Source) -> Publisher | None:
    """The publisher that the headers give away. The American ones put the month first."""
    headers = " | ".join(words(name) for name in source.table)
    for mark, publisher in PUBLISHERS.items():
        if re.search(mark, headers):
            name, zone = publisher.name, publisher.zone
            source.notes.append(f"The headers are {name}'s, so its local time is {zone}.")
            if source.day_first is None:
                source.day_first = zone.startswith(("Europe", "Australia"))
            return publisher
    if source.day_first is None and re.search(AMERICAN, f"{headers} {words(source.title)}"):
        source.day_first = False
    return None


def stated_zone(text: str) -> Zone | None:
    """The zone that a header or a title names."""
    for name in re.findall(r"[A-Z][a-z]+/[A-Z][A-Za-z_/]+", text):
        if name in available_timezones():
            return ZoneInfo(name)
    if found := re.search(r"(?i)(?:utc|gmt) ?[-+][01]?\d(?::?[0-5]\d)?", text):
        return zone_named(found[0])
    text = re.sub(r"(?i)\b(eastern|central|mountain|pacific) standard time", _initials, text)
    said = f" {words(text)} "
    labels = {label for each in ZONES.values() for label in each if f" {label} " in said}
    labels -= (
        {"et", "est"} if not re.search(r"\b(ET|EST)\b|_est?\b", text) else set()
    )  # French words
    if len(labels) == 1 and (label := min(labels)) in ("est", "cst", "mst", "pst"):
        return _fixed(UTC_OFFSET_H[label])  # standard time all year, as at MISO
    if zone := _zone_of_labels(labels):
        return zone
    return datetime.UTC if re.search(r"\b(utc|gmt)|(utc|gmt)\b", said) else None


def in_zone(
    source: Source,
    columns: Sequence[tuple[str, Stamps]],
    timezone: str | None,
    publisher: Publisher | None,
    repeats: pd.Series | None = None,
) -> list[pd.Series]:
    """Times in the user's zone or else the file's, and as written where there is neither.

    `repeats` marks the rows that mean the second pass of the hour that autumn repeats.
    """
    asked = None if timezone is None else zone_named(timezone)
    in_headers = [
        stated_zone(name) for name in source.table if name in dict(columns) or _is_about_time(name)
    ]
    local = next((zone for zone in in_headers if zone not in (None, datetime.UTC)), None)
    stated = _zone_column(source) or local
    local = stated or (ZoneInfo(publisher.zone) if publisher else None)
    local = local or _zone_of_offsets(source, columns, asked)
    is_inferred = not stated and isinstance(local, ZoneInfo)
    source.origins["timezone"] = "given" if asked else "assumed" if is_inferred else "stated"
    times = []
    for name, (wall, offset_h) in columns:
        written_in = stated_zone(name) or stated_zone(source.title) or local or asked
        if offset_h.notna().any():
            exact = (wall - timedeltas(offset_h, "h")).dt.tz_localize(datetime.UTC)
            for row in wall.index[wall.notna() & offset_h.isna()][:1]:
                # Some files give an offset only where the clock alone is unclear.
                if (zone := stated_zone(name) or asked) is None:
                    why = f"this {name!r} has no UTC offset, though others have one."
                    source.refuse(f"{why} Give its zone with `timezone`.", row)
                rest = _localized(source, wall.where(offset_h.isna()), zone, repeats)
                exact = exact.fillna(rest.dt.tz_convert(datetime.UTC))
        elif written_in is None:
            source.origins["timezone"] = "assumed"
            times.append(wall)
            continue
        else:
            exact = _localized(source, wall, written_in, repeats)
        times.append(exact.dt.tz_convert(asked or local or written_in or datetime.UTC))
    return times


def _localized(source: Source, wall: pd.Series, zone: Zone, repeats: pd.Series | None) -> pd.Series:
    is_first = np.ones(len(wall), bool) if repeats is None else ~repeats.to_numpy()
    exact = wall.dt.tz_localize(zone, ambiguous=is_first, nonexistent="NaT")
    if repeats is not None:
        return exact
    unclear = wall.dt.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").isna() & wall.notna()
    if unclear.any():
        source.notes.append(
            "Times in an hour that a clock change skips or repeats were read by the clock before "
            "the change, unless a stay would then end before it starts."
        )
    return wall.dt.tz_localize(zone, ambiguous=is_first, nonexistent=pd.Timedelta(hours=1))


def _initials(found: re.Match[str]) -> str:
    return "".join(word[0] for word in found[0].upper().split())


def _is_about_time(name: str) -> bool:
    return re.search("time|date|hour|zeit|datum|heure", words(name)) is not None


def _fixed(hours: float) -> Zone:
    return datetime.timezone(datetime.timedelta(hours=hours)) if hours else datetime.UTC


def _zone_of_labels(labels: set[str]) -> Zone | None:
    names = [name for name, own in ZONES.items() if labels & set(own)]
    return ZoneInfo(names[0]) if len(names) == 1 else None


def _zone_column(source: Source) -> Zone | None:
    names = source.matching(r"time ?zone|^tz$|zeitzone|fuseau")
    values = {cell for name in names for cell in source.table[name].unique()} - {""}
    if not values:
        return None
    if len(values) == 1 and (zone := stated_zone(min(values))) and "/" in min(values):
        return zone
    labels = {value.lower() for value in values}
    zone = _zone_of_labels(labels) if labels - {"utc", "gmt"} else datetime.UTC
    if zone is None and len(values) == 1:
        zone = stated_zone(min(values))
    if zone is None:
        source.refuse(
            f"{names[0]!r} does not name one known zone: {', '.join(sorted(values)[:5])}."
        )
    return zone


def _zone_of_offsets(
    source: Source, columns: Sequence[tuple[str, Stamps]], asked: Zone | None
) -> Zone | None:
    """A zone whose clock shows the times as they are written."""
    wall, offset_h = columns[0][1]
    offsets = offset_h.dropna().unique()
    if asked or len(offsets) < 2:
        return _fixed(offsets[0]) if len(offsets) == 1 and offsets[0] else None
    known = wall.notna() & offset_h.notna()
    exact = (wall - timedeltas(offset_h, "h"))[known].dt.tz_localize(datetime.UTC)
    for name in ZONES:
        if (exact.dt.tz_convert(name).dt.tz_localize(None) == wall[known]).all():
            source.notes.append(f"The UTC offsets are those of {name}, so times are in that zone.")
            return ZoneInfo(name)
    source.notes.append("The UTC offsets fit no usual zone, so times are in UTC. See `timezone`.")
    return None
