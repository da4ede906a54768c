"""A file's series on the steps of a study."""

import datetime

import numpy as np
import pandas as pd

from ...grids.common.arrays import Floats, Ints
from ...grids.common.errors import InputError
from ...grids.common.steps import STEP_H
from .intervals import lengths_after

STEP = pd.Timedelta(hours=STEP_H)
A_MONDAY = datetime.date(2024, 1, 1)  # the first day, where nothing gives a date


def covered_span(series: pd.Series | pd.DataFrame) -> tuple[pd.Timestamp, pd.Timestamp]:
    """From the start of the first interval to the end of the last."""
    begin, end = _intervals_ns(series.index)
    return series.index[0], series.index[-1] + pd.Timedelta(int(end[-1] - begin[-1]))


def on_steps(
    series: pd.Series | pd.DataFrame, starts: pd.DatetimeIndex, step: pd.Timedelta, *, what: str
) -> Floats:
    """The mean over each step, weighted by time. A step that is not wholly covered is an error.

    A series that is indexed by hour, not by time, holds for every day.
    """
    if not isinstance(series.index, pd.DatetimeIndex):
        return np.asarray(series.to_numpy(float)[starts.hour])
    name = f"{what} ({series.attrs['path']})" if "path" in series.attrs else what
    if (series.index.tz is None) != (starts.tz is None):
        has = (
            "has no time zone, but the other input has"
            if starts.tz
            else "has a time zone, but the other input has none"
        )
        raise InputError(f"{name} {has}. Read both with a `timezone`.")
    begin, end = _intervals_ns(series.index)
    left = starts.as_unit("ns").asi8
    right = left + step.value
    first = np.searchsorted(end, left, side="right")
    count = np.searchsorted(begin, right) - first

    # One entry for each pair of a step and an interval that overlap.
    owner = np.repeat(np.arange(len(left)), count)
    row = np.arange(len(owner)) - np.repeat(np.cumsum(count) - count - first, count)
    share = (np.minimum(end[row], right[owner]) - np.maximum(begin[row], left[owner])) / step.value
    if len(bad := starts[np.bincount(owner, share, len(left)) < 1 - 1e-9]):
        missing = bad[0]
        since, until = covered_span(series)
        span = f"{since:%Y-%m-%d %H:%M} to {until:%Y-%m-%d %H:%M}"
        if not since <= missing <= until - step:
            raise InputError(f"{name} does not cover {missing:%Y-%m-%d %H:%M}. It covers {span}.")
        hint = "" if starts.tz else " If the clocks change then, read it with a `timezone`."
        raise InputError(f"{name} has a gap at {missing:%Y-%m-%d %H:%M}, in its span {span}.{hint}")
    weighted = (series.to_numpy(float)[row].T * share).T
    return np.add.reduceat(weighted, np.cumsum(count) - count) if len(left) else weighted


def _intervals_ns(index: pd.DatetimeIndex) -> tuple[Ints, Ints]:
    begin = index.as_unit("ns").asi8
    return begin, begin + lengths_after(index).asi8
