"""Travel surveys: the published NHTS trip layout, and person days."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from ...agents.travel.chain import DAY_TYPES, C, H, TravelModel, W
from ...agents.travel.diaries import quarter_states
from ...grids.common.arrays import Bools, Floats, Ints
from ...grids.common.errors import InputError
from .source import Source

NHTS, PERSON_DAYS = "NHTS trips", "person days"
_REQUIRED = {
    NHTS: ("HOUSEID", "PERSONID", "STRTTIME", "ENDTIME", "WHYTO"),
    PERSON_DAYS: ("uniqID", "Day_Type", "Trip_pur", "sta_T_min", "arr_T_min"),
}
_CODES_2009 = [1, *range(10, 15), *range(20, 25), 30, *range(40, 44), *range(50, 56)]
_CODES_2009 += [*range(60, 66), *range(70, 74), *range(80, 84), 97]
_PLACES = {
    2009: dict.fromkeys(_CODES_2009, C) | {1: H, 10: W, 11: W, 12: W},
    2017: dict.fromkeys([*range(1, 20), 97], C) | {1: H, 2: H, 3: W},
}
_DAY_MIN = 1440
_NHTS_START_MIN = 240
_LONGEST_TRIP_MIN = 1200  # a longer one is an end that was written just before its start


@dataclass
class Survey:
    """The usable days of a survey, and how its file was read."""

    kind: str
    rows: int
    dropped: dict[str, int] = field(default_factory=dict)  # rows, by reason
    notes: list[str] = field(default_factory=list)
    states: Ints = field(init=False)  # [day, quarter hour from midnight]
    weekend: Bools = field(init=False)
    weight: Floats = field(init=False)


def fit_travel(
    path: str | Path, *, year: int | None = None, min_age: int = 18, credit: str | None = None
) -> TravelModel:
    """Fit the Markov chain to a travel survey. `.save(path)` writes it for `fleet.travel`.

    Args:
        year: 2009 or 2017, the NHTS purpose codes, where the file leaves them open.
        min_age: younger people are left out.
        credit: who made the survey; kept in the model's `source`.
    """
    survey = read_survey(path, year=year, min_age=min_age)
    if credit is None and survey.kind == NHTS:
        credit = "In the layout of the US Federal Highway Administration's NHTS"
    source = {
        "file": Path(path).name,
        "credit": credit,
        "layout": survey.kind,
        "rows": survey.rows,
        "dropped": survey.dropped,
        "weekdays": int((~survey.weekend).sum()),
        "weekend_days": int(survey.weekend.sum()),
        "notes": survey.notes,
    }
    return TravelModel.fit(survey.states, survey.weekend, survey.weight, source)


def is_survey(headers: "pd.Index | list[str]") -> bool:
    """Whether a table with these headers is meant as a travel survey."""
    return any(len(_missing(headers, kind)) <= 2 for kind in _REQUIRED)


def read_survey(path: str | Path, *, year: int | None = None, min_age: int = 18) -> Survey:
    """Read a survey in either layout. An unusable trip drops that person's whole day."""
    if year is not None and year not in _PLACES:
        raise InputError(f"--year must be 2009 or 2017, not {year}.")
    source = Source(path, ())
    table = source.table
    kind = min(_REQUIRED, key=lambda layout: len(_missing(table.columns, layout)))
    if not is_survey(table.columns):
        layouts = "; ".join(f"{name}: {', '.join(c)}" for name, c in _REQUIRED.items())
        raise InputError(f"{path} is not a travel survey. The layouts need {layouts}.")
    if missing := _missing(table.columns, kind):
        raise InputError(f"{path} has no column {' or '.join(missing)}, which {kind} need.")
    survey = Survey(kind, len(table) + sum(source.dropped.values()), source.dropped, source.notes)
    for name in table:
        if _key(name) in ("wttrdfin", "statmin", "arrtmin"):  # the others are whole numbers
            table[name] = source.numbers(name)
    table = table.rename(columns=_key).reset_index(drop=True)
    table = table.loc[:, ~table.columns.duplicated()]
    trips = _nhts(path, table, year, survey) if kind == NHTS else _person_days(table)
    age = next((name for name in ("rage", "age") if name in table), None)
    if age is None:
        survey.notes.append("The file gives no ages, so everyone counts as an adult.")
    else:
        trips["age"] = _numbers(table[age])
    trips = _usable(trips, min_age, survey)
    if trips.empty:
        reasons = "; ".join(f"{reason}: {rows:,}" for reason, rows in survey.dropped.items())
        raise InputError(f"{path} holds no usable day. Rows dropped: {reasons or 'none'}.")
    _sample_days(trips, survey)
    return survey


def _key(header: object) -> str:
    return re.sub(r"[\W_]", "", str(header).lower())


def _missing(headers: "pd.Index | list[str]", kind: str) -> list[str]:
    keys = {_key(header) for header in headers}
    return [name for name in _REQUIRED[kind] if _key(name) not in keys]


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


def _person_days(table: pd.DataFrame) -> pd.DataFrame:
    purpose = _words(table["trippur"])
    place = purpose.map({"home": H, "work": W}).fillna(C).where(purpose.notna())
    start, arrive = (_numbers(table[name]) for name in ("statmin", "arrtmin"))
    return pd.DataFrame(
        {
            "person": _ids(table["uniqid"]),
            "weekend": _words(table["daytype"]).map({day: k for k, day in enumerate(DAY_TYPES)}),
            "start": start.where(start <= _DAY_MIN),
            "arrive": arrive.where(arrive <= 2 * _DAY_MIN),
            "origin": np.nan,
            "place": place,
            "weight": 1.0,
        }
    )


def _nhts(path: str | Path, table: pd.DataFrame, year: int | None, survey: Survey) -> pd.DataFrame:
    if "travday" in table:
        weekend = _numbers(table["travday"]).map(dict.fromkeys(range(2, 7), 0) | {1: 1, 7: 1})
    elif "tdwknd" in table:
        weekend = _numbers(table["tdwknd"]).map({1: 1, 2: 0})
    else:
        raise InputError(f"{path} has no column TRAVDAY or TDWKND, which tell the weekend apart.")
    year = year or _year(path, table)
    survey.notes.append(f"Purposes were read with the codes of {year}.")
    survey.notes.append("A trip file holds only those who travelled, so the chain drives more.")
    trips = pd.DataFrame(
        {
            "person": _ids(table["houseid"]) * len(table) + _ids(table["personid"]),
            "weekend": weekend,
            "start": _survey_minutes(table["strttime"]),
            "arrive": _survey_minutes(table["endtime"]),
            "origin": _numbers(table["whyfrom"]).map(_PLACES[year])
            if "whyfrom" in table
            else np.nan,
            "place": _numbers(table["whyto"]).map(_PLACES[year]),
            "weight": _numbers(table["wttrdfin"]) if "wttrdfin" in table else 1.0,
        }
    )
    if "wttrdfin" not in table:
        survey.notes.append("There is no WTTRDFIN, so all days weigh the same.")
    if "drvrflg" in table:
        trips["driver"] = _numbers(table["drvrflg"]) == 1
    else:
        survey.notes.append("There is no DRVR_FLG, so every trip counts as a drive.")
    return trips


def _survey_minutes(column: pd.Series) -> pd.Series:
    """Minutes since 04:00, of times such as 0730, 730 or 07:30."""
    hhmm = _numbers(_words(column).str.replace(r"^(\d\d?):(\d\d)(:\d\d)?$", r"\1\2", regex=True))
    minutes = (hhmm // 100 * 60 + hhmm % 100).where((hhmm <= 2400) & (hhmm % 100 < 60))
    return (minutes.where(hhmm % 1 == 0) - _NHTS_START_MIN) % _DAY_MIN


def _year(path: str | Path, table: pd.DataFrame) -> int:
    """The year whose purpose codes the file uses."""
    dates = _numbers(table["tdaydate"]).dropna() // 100 if "tdaydate" in table else None
    if dates is not None and len(dates):
        for year in _PLACES:
            if dates.between(year - 1, year).all():
                return year
    codes = {
        code for n in ("whyto", "whyfrom") if n in table for code in _numbers(table[n]).dropna()
    }
    fitting = [year for year, places in _PLACES.items() if codes <= set(places)]
    if len(fitting) != 1:
        raise InputError(
            f"{path}: its dates and purposes do not show whose codes it uses. "
            "Give --year 2009 or --year 2017."
        )
    return fitting[0]


def _usable(trips: pd.DataFrame, min_age: int, survey: Survey) -> pd.DataFrame:
    """The trips that count. The others are added to `survey.dropped`."""
    kept = pd.Series(True, trips.index)

    def drop(reason: str, rows: pd.Series) -> None:
        if count := int((rows & kept).sum()):
            survey.dropped[reason] = count
            kept[rows] = False

    drop("no person id", trips["person"].isna())
    if "age" in trips:
        drop("no age", trips["age"].isna())
        drop(f"under {min_age}", trips["age"] < min_age)
    if "driver" in trips:
        drop("not the driver", ~trips["driver"])
    drop("repeats another row", trips.duplicated())
    counted = kept.copy()
    drop("no valid time", trips["start"].isna() | trips["arrive"].isna())
    drop("no known purpose", trips["place"].isna())
    drop("no day of the week", trips["weekend"].isna())
    drop("no weight", ~(trips["weight"] > 0))
    drop("in a day with an unusable trip", trips["person"].isin(trips["person"][counted & ~kept]))
    return trips[kept]


def _sample_days(trips: pd.DataFrame, survey: Survey) -> None:
    """Fill in the survey's states, day types and weights."""
    trips = trips.sort_values(["person", "weekend", "start"], kind="stable")
    days = trips.groupby(["person", "weekend"])
    day = days.ngroup().to_numpy()
    start, place = trips["start"].to_numpy(float), trips["place"].to_numpy(np.int64)
    minutes = (trips["arrive"].to_numpy(float) - start) % _DAY_MIN
    if backwards := int((minutes > _LONGEST_TRIP_MIN).sum()):
        survey.notes.append(f"Trips that end before they start, and take no time: {backwards:,}.")
    arrive = start + np.where(minutes > _LONGEST_TRIP_MIN, 0, minutes)
    # A day that does not say where it starts is taken to start where it ends.
    origin = trips["origin"].to_numpy(float)[np.flatnonzero(np.diff(day, prepend=-1))]
    first_place = np.where(np.isnan(origin), days["place"].last(), origin).astype(np.int64)
    survey.states = quarter_states(first_place, day, start, arrive, place)
    if survey.kind == NHTS:
        survey.states = np.roll(survey.states, _NHTS_START_MIN // 15, axis=1)
        if unknown := int(np.isnan(origin).sum()):
            survey.notes.append(f"Days with no origin, which start where they end: {unknown:,}.")
    survey.weekend = days["weekend"].first().to_numpy(bool)
    survey.weight = days["weight"].mean().to_numpy(float)
    for days_of_type, name in zip((~survey.weekend, survey.weekend), DAY_TYPES, strict=True):
        if not days_of_type.any():
            survey.notes.append(f"The survey has no {name}, so the other days stand in for it.")
