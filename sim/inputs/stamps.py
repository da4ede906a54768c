"""Dates and clock times, however they are spelled."""

import datetime
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...grids.common.times import UNIX_EPOCH, timedeltas
from .source import Source

MONTHS = (
    *("jan|jän", "feb|fév|fev", "mar|mär|mrz", "apr|avr", "may|mai", "jun|juin"),
    *("jul|juil", "aug|aoû|aou", "sep", "oct|okt", "nov", "dec|dez|déc"),
)
UTC_OFFSET_H = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1},
    **{"cest": 2, "mesz": 2, "eet": 2, "eest": 3, "jst": 9, "kst": 9, "aest": 10, "aedt": 11},
    **{"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
}
WEEKDAY = (
    r"(?:(?:mo|tu|we|th|fr|sa|su|di|mi|do|so|lun|mer|jeu|ven)[a-z]*"
    r"|mardi|mar(?=\.? \d\d?\.? ?[a-z/]))"
    r"\.?,?\s+"
)
DATE = (
    r"(?P<y>\d{4})(?P<s>[-/.])\s?(?P<m>\d\d?)(?P=s)\s?(?P<d>\d\d?)\.?"
    r"|(?P<a>\d\d?)(?P<mark>[-/.])\s?(?P<b>\d\d?)(?P=mark)\s?(?P<y2>\d{4}|\d\d)"
    r"|(?P<d3>\d\d?)(?:\.|st|nd|rd|th|er)?[-/\s]?(?P<m3>[^\W\d]{3,})\.?[-/\s,]*(?P<y3>\d{4}|\d\d)"
    r"|(?P<m4>[^\W\d]{3,})\.?[-\s](?P<d4>\d\d?)(?:st|nd|rd|th)?[-,\s]+(?P<y4>\d{4})"
    r"|(?P<y5>(?:19|20)\d\d)(?P<m5>[01]\d)(?P<d5>[0-3]\d)"
)
CLOCK = (
    r"(?P<hour>\d\d?)(?:(?:[:h.]|(?=\d\d))(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?|h)?"
    r"\s?(?:(?P<half>[ap])\.?m\.?|uhr)?"
)
ZONE = r"\s*\(?(?P<zone>[a-z]{1,4})?\s?(?P<offset>[-+]\d\d?(?::?\d\d)?)?\)?"
STAMP = re.compile(rf"(?:{WEEKDAY})?(?:{DATE})(?:(?:t|[,:]?\s*(?:(?:at|um|à)\s)?){CLOCK})?{ZONE}")
CLOCK_ONLY = re.compile(CLOCK)
SPAN = re.compile(r"(.*\d:\d\d[^/]*?)(?:\s+(?:-|–|to|bis)\s+|–|/(?=\d{4}-))\d.*")
# Other programs' spellings, each with its form that STAMP reads.
RESPELLINGS = (
    (r"(?<=[-+]\d\d)(:?\d\d) ?(\(.*\)|\[.*\]|[a-z]{2,5})$|(?<=\dz)()\[.*\]$", r"\1"),  # and a name
    (r"^(.*\d) (\d\d?:\d\d\S*(?: \S+)?) (\d{4})$", r"\1 \3 \2"),  # the year last, as C has it
    (r"^(\d\d?[:h]\d\d(?::\d\d)?(?: ?[ap]m| uhr)?),? (.*\d{4}.*)$", r"\2 \1"),  # the time first
    (r"^(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]", r"\1-\2-\3"),
    (r"^(\d{4})[-/ ]([^\W\d]{3,})[-/ ](\d\d?)\b", r"\3 \2 \1"),
    (r"^(?:le|am|den) |(?<=\d) (?:-|–|@)(?= \d\d?[:h]\d\d[^-–]*$)", ""),
    (r"(?<=\d) ?h (?=\d\d$)|(?<=\d) h(?=\d\d$)", "h"),
    (r"(?<=\d)[_t ](\d\d)-(\d\d)-(\d\d)$", r" \1:\2:\3"),
    (r"(?<=\d)_(?=\d)", " "),
)
DOTNET = re.compile(r"/date\((\d+)(?:[-+]\d{4})?\)/")
DATE_IN_TEXT = re.compile(rf"(?<![^\W_])(?<!\d[:./-])(?=({DATE})(?!\d))")
EXCEL_DAY_ZERO = 693_594  # as an ordinal; it counts the 29 February 1900 that never was
EPOCH = datetime.date(1970, 1, 1).toordinal()


class Stamps(NamedTuple):
    """`wall` is the time as written. `offset_h` is NaN where the cell gives no zone."""

    wall: pd.Series
    offset_h: pd.Series


class _Parts(NamedTuple):
    year: int
    month: int
    day: int
    seconds: float
    offset_h: float
    mark: str = ""  # between day and month, where either could come first


def holds_dates(source: Source, name: str, *, as_numbers: bool = False) -> bool:
    """Whether most of a column is dates. `as_numbers` admits Excel's and Unix's counts."""
    cells = [cell for cell in source.sample(name) if as_numbers or not _is_number(cell)]
    return sum(_parts(cell) is not None for cell in cells) * 2 >= max(len(source.sample(name)), 1)


def holds_clock_times(source: Source, name: str) -> bool:
    cells = source.sample(name)
    is_clock = cells.str.contains(r"^\d\d?(?:[:h]\d\d|\s?[aApP][mM]|\s?[-–]\s?\d\d?$)")
    return len(cells) > 0 and bool(is_clock.mean() >= 0.5)


def clock_seconds(cells: pd.Series) -> pd.Series:
    """Times of day, or the starts of spans such as "00:00 - 01:00". NaN for anything else."""
    starts = {c: CLOCK_ONLY.fullmatch(re.split(r"\s*[-–]", c.lower())[0]) for c in cells.unique()}
    return cells.map({c: _seconds(m) if m else np.nan for c, m in starts.items()}).astype(float)


def read_stamps(source: Source, *names: str, is_series: bool = False) -> list[Stamps]:
    """Columns of dates, which share one order of day and month."""
    texts = pd.unique(np.concatenate([source.table[name].to_numpy() for name in names]))
    parts = {text: found for text in texts if (found := _parts(text))}
    if any(each.year < 100 and not each.mark for each in parts.values()):
        source.notes.append("Years written with two figures, such as 0014, were read as 20xx.")
    day_first = _is_day_first(source, parts, is_series)
    if any(each.mark for each in parts.values()):
        source.date_order = "day first" if day_first else "month first"
    seconds = {text: _since_1970(each, day_first) for text, each in parts.items()}
    offsets = {text: each.offset_h for text, each in parts.items()}
    return [
        Stamps(
            (UNIX_EPOCH + timedeltas(source.table[name].map(seconds), "s")).dt.round("ms"),
            source.table[name].map(offsets).astype(float),
        )
        for name in names
    ]


def dates_in(text: str) -> list[tuple[str, str]]:
    """Each date in a text, after the words that lead up to it."""
    found, end, text = [], 0, text.lower()
    for match in DATE_IN_TEXT.finditer(text):
        if match.start() >= end and _parts(match[1]):
            found.append((text[end : match.start()], match[1]))
            end = match.end(1)
    return found


def _is_number(text: str) -> bool:
    return re.fullmatch(r"\d+([.,]\d*)?", text) is not None


def _parts(text: str) -> _Parts | None:
    text = " ".join(text.lower().lstrip("'").split())
    if _is_number(text) and not re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d{4}|\d{6})?", text):
        return _from_count(float(text.replace(",", ".")))
    found = STAMP.fullmatch(text)
    if (not found or not found["hour"]) and (span := SPAN.fullmatch(text)):
        found = STAMP.fullmatch(span[1])
    if not found and re.search(r"\d{4}|\d:\d\d", text):
        if count := DOTNET.fullmatch(text):
            return _from_count(float(count[1]))
        for pattern, plain in RESPELLINGS:
            text = re.sub(pattern, plain, text)
        found = STAMP.fullmatch(text)
    if not found or (found["zone"] and found["zone"] not in UTC_OFFSET_H):
        return None
    seconds, offset_h = _seconds(found), float(UTC_OFFSET_H.get(found["zone"], np.nan))
    if offset := found["offset"]:
        digits = offset[1:].replace(":", "")
        size_h = int(digits) if len(digits) < 3 else int(digits[:-2]) + int(digits[-2:]) / 60
        if size_h > 14:
            return None
        offset_h = -size_h if offset[0] == "-" else size_h
    if found["a"]:
        numbers = int(found["y2"]), int(found["a"]), int(found["b"])
        return _Parts(*numbers, seconds, offset_h, found["mark"])
    k = next(k for k in ("", "3", "4", "5") if found[f"y{k}"])
    month = found[f"m{k}"]
    if not month.isdigit():
        month = next((n for n, each in enumerate(MONTHS, 1) if re.match(each, month)), 0)
    return (
        _Parts(int(found[f"y{k}"]), int(month), int(found[f"d{k}"]), seconds, offset_h)
        if month
        else None
    )


def _from_count(count: float) -> _Parts | None:
    if 25_000 < count < 75_000:  # Excel's days, which hold a time only to about a second
        return _Parts(1970, 1, 1, round((count + EXCEL_DAY_ZERO - EPOCH) * 86_400), np.nan)
    for per_second in (1, 1e3, 1e6, 1e9):
        if 6e8 < count / per_second < 4e9:
            return _Parts(1970, 1, 1, count / per_second, 0.0)
    return None


def _seconds(found: re.Match[str]) -> float:
    hour, minute = int(found["hour"] or 0), int(found["minute"] or 0)
    second = float((found["second"] or "0").replace(",", "."))
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p") if hour <= 12 else 99
    seconds = 3600 * hour + 60 * minute + second
    return seconds if minute < 60 and second <= 60 and seconds <= 86_400 else np.nan


def _since_1970(parts: _Parts, day_first: bool) -> float:
    year, month, day = parts[:3]
    if parts.mark and day_first:
        month, day = day, month
    year += 0 if year >= 100 else 2000 if year < 70 else 1900
    try:
        days = datetime.date(year, month, day).toordinal() - EPOCH
    except ValueError:
        return np.nan
    return days * 86_400 + parts.seconds if 1960 <= year <= 2100 else np.nan


def _is_day_first(source: Source, parts: dict[str, _Parts], is_series: bool) -> bool:
    open_ = {text: each for text, each in parts.items() if each.mark and each.month != each.day}
    days_first = [text for text, each in open_.items() if each.day <= 12 < each.month]
    months_first = [text for text, each in open_.items() if each.month <= 12 < each.day]
    if days_first and months_first:
        source.refuse(f"{days_first[0]!r} has the day first, but {months_first[0]!r} the month.")
    if days_first or months_first:
        if source.day_first not in (None, bool(days_first)):
            shown, first = (days_first or months_first)[0], "day" if days_first else "month"
            source.notes.append(f"Dates were read {first} first, since {shown!r} allows no other.")
        source.origins["date_order"] = "stated"
        return bool(days_first)
    if open_:
        source.origins["date_order"] = "given" if source.is_order_given else "assumed"
    if source.day_first is not None or not open_:
        return bool(source.day_first)
    if all(each.mark == "." for each in open_.values()):
        return True  # no locale puts the month first between full stops
    for day_first in (True, False) if is_series else ():
        dates = {each._replace(seconds=0, offset_h=0) for each in parts.values()}
        days = np.unique([_since_1970(each, day_first) / 86_400 for each in dates])
        if len(days) > 1 and (np.diff(days) == 1).all():
            first = "day" if day_first else "month"
            source.notes.append(f"Dates were read {first} first, since only so are they unbroken.")
            return day_first
    source.refuse(
        f"{next(iter(open_))!r} could have the day or the month first. "
        "Say which with `day_first=True` or `day_first=False`."
    )
