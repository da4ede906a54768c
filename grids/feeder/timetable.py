"""A table of a net's own profiles, by quarter of an hour on the local clock."""

import datetime
import math

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from ..common.arrays import Bools, Floats, Ints
from ..common.errors import InputError
from ..common.steps import STEPS_PER_DAY
from ..common.times import UNIX_EPOCH, timedeltas

QUARTER_S, DAY_S = 900, 86_400
LEAST_EPOCH_MS = 10**11
MAX_CELLS = 200_000_000
NEAR_DAYS = 5  # the same weekday of another year is never further off
# One for each way of changing the clocks.
ZONES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "America/New_York",
    "Australia/Sydney",
)


def wall_times(cells: pd.Series) -> pd.DatetimeIndex:
    """What the local clock shows, from SimBench's 31.01.2016 23:45, ISO 8601, or datetimes."""
    if pd.api.types.is_datetime64_any_dtype(cells):
        times = pd.DatetimeIndex(cells).tz_localize(None)
    elif pd.api.types.is_numeric_dtype(cells):  # as pandapower saves datetimes
        times = pd.DatetimeIndex(UNIX_EPOCH + timedeltas(cells.where(cells > LEAST_EPOCH_MS), "ms"))
    else:
        # pandas reads ISO 8601 ten times as fast as any other format.
        iso = pa.array(cells.astype(str), pa.string())
        iso = compute.replace_substring_regex(iso, r"^(\d\d)\.(\d\d)\.(\d{4})", r"\3-\2-\1")
        iso = compute.replace_substring_regex(iso, r"(:\d\d)(Z|[-+]\d\d:?\d\d)$", r"\1")
        times = pd.DatetimeIndex(pd.to_datetime(iso.to_pandas(), format="ISO8601", errors="coerce"))
    if times.hasnans:
        raise InputError(
            f"{cells[times.isna()].iloc[0]!r} is no time. Write it as 2016-01-31 23:45."
        )
    return times.tz_localize(None)


def day_numbers(times: pd.DatetimeIndex) -> Ints:
    """The local date of each time, in days since 1970."""
    return np.asarray(times.tz_localize(None).as_unit("s").asi8 // DAY_S)


def date_of(day: int) -> datetime.date:
    return datetime.date(1970, 1, 1) + datetime.timedelta(int(day))


class Timetable:
    """`values` has a column for each profile. Its rows start at `times`, which may skip or repeat
    an hour where the clocks change. `days` are those that it covers whole, counted from 1970.
    """

    def __init__(self, times: pd.DatetimeIndex, values: Floats) -> None:
        self.times = times
        start_s = times.as_unit("s").asi8
        is_repeat = times.duplicated()
        if is_repeat.any():
            _check_repeats(times[is_repeat])
        gaps, counts = np.unique(np.diff(np.unique(start_s)), return_counts=True)
        step_s = min(int(gaps[counts.argmax()]), DAY_S) if len(gaps) else DAY_S
        # Cut the rows into pieces that lie within one quarter, and take each quarter's mean.
        piece_s = math.gcd(step_s, QUARTER_S, int(np.gcd.reduce(start_s)))
        pieces = step_s // piece_s
        if values.size * pieces > MAX_CELLS:
            raise InputError("its times are too uneven. Give them at even steps.")
        quarter = (start_s[:, None] + piece_s * np.arange(pieces)).ravel() // QUARTER_S
        rows = pd.DataFrame(np.repeat(values, pieces, axis=0) if pieces > 1 else values)
        keys = 2 * quarter + np.repeat(is_repeat, pieces)
        rows = rows.set_axis(keys) if piece_s == QUARTER_S else rows.groupby(keys).mean()
        rows = rows[
            ~rows.index.duplicated(keep="last") & np.isfinite(rows).all(axis=1)
        ].sort_index()
        self._keys, self.values = rows.index, rows.to_numpy()
        self.day_of_row: Ints = rows.index.to_numpy() // (2 * STEPS_PER_DAY)
        self.days = self._whole_days()
        if not len(self.days):
            raise InputError("it covers no whole day.")

    @property
    def span(self) -> str:
        return f"{date_of(self.days[0])} to {date_of(self.days[-1])}"

    def zone(self) -> str | None:
        """A zone whose clocks change just where these times do, if they do."""
        if len(set(np.diff(self.times.asi8))) < 2:
            return None
        for zone in ZONES:
            placed = self.times.tz_localize(zone, ~self.times.duplicated(), "NaT")
            if not placed.hasnans and len(set(np.diff(placed.asi8))) == 1:
                return zone
        return None

    def clock_changes(self) -> Ints:
        """The whole days that have an hour more or less."""
        days, counts = np.unique(self.day_of_row, return_counts=True)
        return np.intersect1d(days[counts != STEPS_PER_DAY], self.days)

    def days_for(self, days: Ints) -> tuple[Ints, Bools]:
        """The day that serves for each of `days`, and whether there is one.

        That is the day itself, or else the same weekday at the same time of another year. A table
        of one day serves for all.
        """
        if len(self.days) == 1:
            return np.full(len(days), self.days[0]), np.ones(len(days), bool)
        apart = np.abs(_day_of_year(days)[:, None] - _day_of_year(self.days))
        apart = np.minimum(apart, 365 - apart).astype(float)
        offset = days[:, None] - self.days
        apart[offset % 7 != 0] = np.inf
        apart[offset == 0] = -1
        return self.days[apart.argmin(axis=1)], apart.min(axis=1) <= NEAR_DAYS

    def at(self, days: Ints, quarters: Ints, is_repeat: Bools) -> Floats:
        """The rows for these quarters of these whole days.

        An hour that the table skips takes the one before, and one that it has once serves twice.
        """
        keys = 2 * (STEPS_PER_DAY * days + quarters)
        row = self._keys.get_indexer(keys + is_repeat)
        for other in (keys, keys - 8, keys + 8):
            row = np.where(row < 0, self._keys.get_indexer(other), row)
        return np.asarray(self.values[row])

    def _whole_days(self) -> Ints:
        quarters = self._keys.to_numpy()
        quarters = quarters[quarters % 2 == 0] // 2
        days, counts = np.unique(quarters // STEPS_PER_DAY, return_counts=True)
        is_whole = counts == STEPS_PER_DAY
        for k in np.flatnonzero(counts == STEPS_PER_DAY - 4):
            lacks = np.setdiff1d(np.arange(STEPS_PER_DAY), quarters - STEPS_PER_DAY * days[k])
            is_whole[k] = date_of(days[k]).weekday() == 6 and lacks[-1] == lacks[0] + 3 < 16
        return np.asarray(days[is_whole])


def _day_of_year(days: Ints) -> Ints:
    return np.asarray(pd.to_datetime(days, unit="D").dayofyear, np.int64)


def _check_repeats(repeats: pd.DatetimeIndex) -> None:
    is_clock_change = (repeats.dayofweek == 6) & (repeats.hour < 4) & ~repeats.duplicated()
    if not is_clock_change.all():
        raise InputError(f"it gives {repeats[~is_clock_change][0]:%Y-%m-%d %H:%M} twice.")
