"""The layouts of travel surveys, each turned into the same table of trips."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ...agents.travel.chain import DAY_TYPES, C, H, W
from ...grids.common.errors import InputError
from .source import Source

NHTS, PERSON_DAYS, VEHICLE_DAYS = "NHTS trips", "person days", "vehicle days"
_REQUIRED = {
    NHTS: ("HOUSEID", "PERSONID", "STRTTIME", "ENDTIME", "WHYTO"),
    PERSON_DAYS: ("uniqID", "Day_Type", "Trip_pur", "sta_T_min", "arr_T_min"),
    VEHICLE_DAYS: (
        "Vehicle ID",
        "State",
        "Start time (hour)",
        "End time (hour)",
        "Distance (mi)",
        "Location",
    ),
}
_CODES_2009 = [1, *range(10, 15), *range(20, 25), 30, *range(40, 44), *range(50, 56)]
_CODES_2009 += [*range(60, 66), *range(70, 74), *range(80, 84), 97]
PLACES = {
    2009: dict.fromkeys(_CODES_2009, C) | {1: H, 10: W, 11: W, 12: W},
    2017: dict.fromkeys([*range(1, 20), 97], C) | {1: H, 2: H, 3: W},
}
DAY_MIN = 1440
NHTS_START_MIN = 240
_KM_PER_MILE = 1.609344
# The columns that may hold fractions.
_DECIMALS = {"wttrdfin", "trpmiles", "statmin", "arrtmin"}
_DECIMALS |= {"starttimehour", "endtimehour", "distancemi", "distancekm", "nhtshhwt"}


def is_survey(headers: "pd.Index | list[str]") -> bool:
    """Whether a table with these headers is meant as a travel survey."""
    return bool(_near_layouts(headers))


def layout_of(source: Source) -> str:
    """The name of a survey's layout. A table that has none is refused."""
    near = _near_layouts(source.table.columns)
    if not near:
        layouts = "; ".join(f"{name}: {', '.join(c)}" for name, c in _REQUIRED.items())
        raise InputError(f"{source.path} is not a travel survey. The layouts need {layouts}.")
    kind = min(near, key=lambda layout: len(near[layout]))
    if missing := " or ".join(near[kind]):
        raise InputError(f"{source.path} has no column {missing}, which {kind} need.")
    return kind


def trips_of(source: Source, kind: str, year: int | None) -> pd.DataFrame:
    """A trip for each row, with NaN for what is unknown. Assumptions go to `source.notes`.

    The columns are `person`, `weekend`, `start` and `arrive` (minutes), `origin`, `place` and
    `weight`; and `km`, `age` and `driver` where the survey has them.
    """
    table = source.table
    for name in table:
        if _key(name) in _DECIMALS:
            table[name] = source.numbers(name)
    table = table.rename(columns=_key).reset_index(drop=True)
    table = table.loc[:, ~table.columns.duplicated()]
    if kind == VEHICLE_DAYS:
        return _vehicle_days(table, source.notes)
    trips = _nhts(source.path, table, year, source.notes) if kind == NHTS else _person_days(table)
    age = next((name for name in ("rage", "age") if name in table), None)
    if age is None:
        source.notes.append("The file gives no ages, so everyone counts as an adult.")
    else:
        trips["age"] = _numbers(table[age])
    return trips


def _key(header: object) -> str:
    return re.sub(r"[\W_]", "", str(header).lower())


def _near_layouts(headers: "pd.Index | list[str]") -> dict[str, list[str]]:
    """The layouts that these headers nearly have, with the columns that are missing."""
    keys = {_key(header).replace("distancekm", "distancemi") for header in headers}
    near = {}
    for kind, names in _REQUIRED.items():
        missing = [name for name in names if _key(name) not in keys]
        # A log of charging sessions may have several of the vehicle days' headers.
        if len(missing) <= (1 if kind == VEHICLE_DAYS else 2):
            near[kind] = missing
    return near


def _numbers(column: pd.Series) -> pd.Series:
    """NaN where a value is missing, which NHTS marks with a negative code."""
    values = pd.to_numeric(column, errors="coerce").astype(float)
    return values.where(np.isfinite(values) & (values >= 0))


def _words(column: pd.Series) -> pd.Series:
    words = column.astype("string").str.strip().str.lower()
    return words.where(words.fillna("") != "")


def _ids(column: pd.Series) -> pd.Series:
    """A number for each id, the same for 01 and 1; NaN where there is none."""
    codes = pd.Series(pd.factorize(_words(column).str.lstrip("0"))[0], column.index)
    return codes.where(codes >= 0)


def _labels(column: pd.Series) -> pd.Series:
    """Words without the marks around them, in plain letters."""
    return _words(column).str.normalize("NFKC").str.strip(".,;:*_ ")


def _named_places(column: pd.Series) -> pd.Series:
    names = _labels(column)
    return names.map({"home": H, "work": W}).fillna(C).where(names.notna())


def _vehicle_days(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """A stay counts as a trip that takes no time, so a vehicle that never moves has a day too."""
    state = _labels(table["state"])
    drives, stays = state.isin(["driving"]), state.isin(["parked", "charging"])
    is_code = pd.to_numeric(table["location"], errors="coerce").notna()  # -1 for none
    # Hours are written to a few decimals, and would fall either side of a step's middle.
    start, end = ((60 * _numbers(table[n])).round(1) for n in ("starttimehour", "endtimehour"))
    unit, km_per_unit = ("distancemi", _KM_PER_MILE) if "distancemi" in table else ("distancekm", 1)
    trips = pd.DataFrame(
        {
            "person": _ids(table["vehicleid"]),
            "weekend": 0,
            "start": start.where(start <= DAY_MIN),
            "arrive": end.where(end <= 2 * DAY_MIN).where(drives, start),
            "origin": _named_places(table["location"]).where(stays & ~is_code),
            "weight": _numbers(table["nhtshhwt"]) if "nhtshhwt" in table else 1.0,
            "km": (km_per_unit * _numbers(table[unit])).where(drives, 0),
            "end": end,
        }
    ).sort_values(["person", "start", "end"], kind="stable")
    # Rows that overlap, as when two days share an id, would add up to one long day.
    last_end = trips.pop("end").groupby(trips["person"]).shift()
    is_new = ~trips.duplicated()
    trips["start"] = trips["start"].mask(is_new & (trips["start"] < last_end - 1))
    # A drive ends where the next stay is. With none, it has only stopped on the way.
    next_stay = trips[is_new].groupby("person")["origin"].shift(-1).fillna(C)
    next_stay = next_stay.reindex(trips.index).ffill()  # a repeated row stays a repeat
    trips["place"] = next_stay.where(drives, trips["origin"])
    notes.append("Vehicle days have no day of the week, so weekdays and weekends are alike.")
    if "nhtshhwt" not in table:
        notes.append("There is no NHTS HH Wt, so all days weigh the same.")
    if trips["person"].isin(trips["person"][drives]).all():
        notes.append("Every vehicle moved on its day, so the chain drives more than a fleet.")
    return trips


def _person_days(table: pd.DataFrame) -> pd.DataFrame:
    start, arrive = (_numbers(table[name]) for name in ("statmin", "arrtmin"))
    return pd.DataFrame(
        {
            "person": _ids(table["uniqid"]),
            "weekend": _labels(table["daytype"]).map({day: k for k, day in enumerate(DAY_TYPES)}),
            "start": start.where(start <= DAY_MIN),
            "arrive": arrive.where(arrive <= 2 * DAY_MIN),
            "origin": np.nan,
            "place": _named_places(table["trippur"]),
            "weight": 1.0,
        }
    )


def _nhts(
    path: str | Path, table: pd.DataFrame, year: int | None, notes: list[str]
) -> pd.DataFrame:
    if "travday" in table:
        weekend = _numbers(table["travday"]).map(dict.fromkeys(range(2, 7), 0) | {1: 1, 7: 1})
    elif "tdwknd" in table:
        weekend = _numbers(table["tdwknd"]).map({1: 1, 2: 0})
    else:
        raise InputError(f"{path} has no column TRAVDAY or TDWKND, which tell the weekend apart.")
    year = year or _year(path, table)
    notes.append(f"Purposes were read with the codes of {year}.")
    notes.append("A trip file holds only those who travelled, so the chain drives more.")
    trips = pd.DataFrame(
        {
            "person": _ids(table["houseid"]) * len(table) + _ids(table["personid"]),
            "weekend": weekend,
            "start": _survey_minutes(table["strttime"]),
            "arrive": _survey_minutes(table["endtime"]),
            "origin": _numbers(table["whyfrom"]).map(PLACES[year])
            if "whyfrom" in table
            else np.nan,
            "place": _numbers(table["whyto"]).map(PLACES[year]),
            "weight": _numbers(table["wttrdfin"]) if "wttrdfin" in table else 1.0,
        }
    )
    if "trpmiles" in table:
        trips["km"] = _KM_PER_MILE * _numbers(table["trpmiles"])
    if "wttrdfin" not in table:
        notes.append("There is no WTTRDFIN, so all days weigh the same.")
    if "drvrflg" in table:
        trips["driver"] = _numbers(table["drvrflg"]) == 1
    else:
        notes.append("There is no DRVR_FLG, so every trip counts as a drive.")
    return trips


def _survey_minutes(column: pd.Series) -> pd.Series:
    """Minutes since 04:00, of times such as 0730, 730 or 07:30."""
    hhmm = _numbers(_words(column).str.replace(r"^(\d\d?):(\d\d)(:\d\d)?$", r"\1\2", regex=True))
    minutes = (hhmm // 100 * 60 + hhmm % 100).where((hhmm <= 2400) & (hhmm % 100 < 60))
    return (minutes.where(hhmm % 1 == 0) - NHTS_START_MIN) % DAY_MIN


def _year(path: str | Path, table: pd.DataFrame) -> int:
    """The year whose purpose codes the file uses."""
    dates = _numbers(table["tdaydate"]).dropna() // 100 if "tdaydate" in table else None
    if dates is not None and len(dates):
        for year in PLACES:
            if dates.between(year - 1, year).all():
                return year
    codes = {
        code for n in ("whyto", "whyfrom") if n in table for code in _numbers(table[n]).dropna()
    }
    fitting = [year for year, places in PLACES.items() if codes <= set(places)]
    if len(fitting) != 1:
        raise InputError(
            f"{path}: its dates and purposes do not show whose codes it uses. "
            "Give `year=2009` or `year=2017`."
        )
    return fitting[0]
