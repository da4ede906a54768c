"""Travel surveys: their usable days, and the travel model that is fitted to them."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ...agents.travel.chain import DAY_TYPES, H, TravelModel
from ...agents.travel.diaries import quarter_states
from ...agents.travel.lengths import Lengths, fit_lengths
from ...grids.common.arrays import Bools, Floats, Ints
from ...grids.common.errors import InputError
from .source import Source
from .survey_layouts import (
    DAY_MIN,
    NHTS,
    NHTS_START_MIN,
    PLACES,
    VEHICLE_DAYS,
    is_survey,
    layout_of,
    trips_of,
)

__all__ = ["Survey", "fit_travel", "is_survey", "read_survey"]

_LONGEST_TRIP_MIN = 1200  # a longer one is an end that was written just before its start
_TOP_KMH, _ROUNDING_MIN = 200, 5  # a faster trip has a wrong length, or was not driven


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
    lengths: Lengths | None = None
    daily_km: float | None = None


def fit_travel(
    path: str | Path,
    *,
    year: int | None = None,
    min_age: int = 18,
    credit: str | None = None,
    sheet: str | None = None,
) -> TravelModel:
    """Fit the Markov chain to a travel survey, and trips' lengths if it has them.

    Args:
        path: a table of NHTS trips, person days or vehicle days.
        year: 2009 or 2017, the NHTS purpose codes, where the file leaves them open.
        min_age: younger people are left out.
        credit: who made the survey; kept in the model's `source`.
        sheet: of a workbook.

    Returns:
        The model. Its `daily_km` is the survey's mean, or None where that has no lengths.
        `.save(path)` writes it for `fleet.travel`.

    Raises:
        InputError: if the file is no survey, lacks a column or holds no usable day.
    """
    survey = read_survey(path, year=year, min_age=min_age, sheet=sheet)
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
    chain = TravelModel.fit(survey.states, survey.weekend, survey.weight, source)
    return replace(chain, lengths=survey.lengths, daily_km=survey.daily_km)


def read_survey(
    path: str | Path, *, year: int | None = None, min_age: int = 18, sheet: str | None = None
) -> Survey:
    """Read a survey in any layout. An unusable trip drops that person's whole day."""
    if year is not None and year not in PLACES:
        raise InputError(f"`year` must be 2009 or 2017, not {year}.")
    source = Source(path, (), sheet=sheet)
    kind, rows = layout_of(source), len(source.table) + sum(source.dropped.values())
    survey = Survey(kind, rows, source.dropped, source.notes)
    trips = _usable(trips_of(source, kind, year), min_age, survey)
    if trips.empty:
        reasons = "; ".join(f"{reason}: {rows:,}" for reason, rows in survey.dropped.items())
        raise InputError(f"{path} holds no usable day. Rows dropped: {reasons or 'none'}.")
    _sample_days(trips, survey)
    return survey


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
    drop("repeats another row", trips.duplicated(trips.columns.difference(["km"])))
    counted = kept.copy()
    drop("no valid time", trips["start"].isna() | trips["arrive"].isna())
    drop("no known purpose", trips["place"].isna())
    drop("no day of the week", trips["weekend"].isna())
    drop("no weight", ~(trips["weight"] > 0))
    drop("in a day with an unusable trip", trips["person"].isin(trips["person"][counted & ~kept]))
    return trips[kept]


def _sample_days(trips: pd.DataFrame, survey: Survey) -> None:
    """Fill in the survey's states, day types, weights and lengths."""
    trips = trips.sort_values(["person", "weekend", "start"], kind="stable")
    days = trips.groupby(["person", "weekend"])
    day = days.ngroup().to_numpy()
    start, place = trips["start"].to_numpy(float), trips["place"].to_numpy(np.int64)
    minutes = (trips["arrive"].to_numpy(float) - start) % DAY_MIN
    if backwards := int((minutes > _LONGEST_TRIP_MIN).sum()):
        survey.notes.append(f"Trips that end before they start, and take no time: {backwards:,}.")
    minutes = np.where(minutes > _LONGEST_TRIP_MIN, 0, minutes)
    # A day that does not say where it starts is taken to start where it ends.
    origin = trips["origin"].to_numpy(float)[np.flatnonzero(np.diff(day, prepend=-1))]
    first_place = np.where(np.isnan(origin), days["place"].last(), origin).astype(np.int64)
    survey.states = quarter_states(first_place, day, start, start + minutes, place)
    if survey.kind == NHTS:
        survey.states = np.roll(survey.states, NHTS_START_MIN // 15, axis=1)
        if unknown := int(np.isnan(origin).sum()):
            survey.notes.append(f"Days with no origin, which start where they end: {unknown:,}.")
    if not (survey.states == H).any():
        survey.notes.append("Nobody is ever at home. Check how the file names that place.")
    survey.weekend = days["weekend"].first().to_numpy(bool)
    survey.weight = days["weight"].mean().to_numpy(float)
    for days_of_type, name in zip((~survey.weekend, survey.weekend), DAY_TYPES, strict=True):
        if not days_of_type.any() and survey.kind != VEHICLE_DAYS:
            survey.notes.append(f"The survey has no {name}, so the other days stand in for it.")
    if "km" in trips:
        _learn_lengths(day, minutes, trips["km"].to_numpy(float), survey)


def _learn_lengths(day: Ints, minutes: Floats, km: Floats, survey: Survey) -> None:
    """Fill in the survey's lengths and its mean km a day, as far as the trips' km allow."""
    km = np.where(km <= _TOP_KMH * (minutes + _ROUNDING_MIN) / 60, km, np.nan)
    if unknown := int(np.isnan(km).sum()):
        survey.notes.append(
            f"Trips with no length, or one that takes over {_TOP_KMH} km/h: {unknown:,}. "
            "Their days count in the chain, but not in the mean km a day."
        )
    survey.lengths = fit_lengths(day, minutes, km, survey.weight[day])
    if survey.lengths is None:
        survey.notes.append(
            "The trips are too few or too alike to show how length grows with time, "
            "so the built-in lengths serve."
        )
    day_km = np.bincount(day, km)
    means, days_a_week = [], []
    for of_type, days in ((~survey.weekend, 5), (survey.weekend, 2)):
        if (known := of_type & ~np.isnan(day_km)).any():
            means.append(np.average(day_km[known], weights=survey.weight[known]))
            days_a_week.append(days)
    if means:
        survey.daily_km = round(float(np.average(means, weights=days_a_week)), 2) or None
