"""How long each value of a series holds, where the times need not be evenly spaced."""

import numpy as np
import pandas as pd

from ...grids.common.arrays import Ints

A_MINUTE, AN_HOUR, A_DAY = pd.Timedelta(minutes=1), pd.Timedelta(hours=1), pd.Timedelta(days=1)
COMMON_STEPS = [minutes * A_MINUTE for minutes in (5, 10, 15, 20, 30, 60)]


def usual_step(times: pd.Series | pd.Index) -> pd.Timedelta:
    """The commonest gap between times, or an hour if there is only one."""
    gaps = pd.Index(times).dropna().sort_values().diff()[1:]
    lengths, counts = np.unique(gaps[gaps > pd.Timedelta(0)], return_counts=True)
    if not len(counts):
        return AN_HOUR
    commonest = list(map(pd.Timedelta, lengths[counts == counts.max()]))
    return next((gap for gap in commonest if gap in COMMON_STEPS), commonest[0])


def lengths_after(starts: pd.DatetimeIndex) -> pd.TimedeltaIndex:
    """The length of each interval, from their starts in order."""
    return pd.to_timedelta(_lengths_ns(starts.as_unit("ns").asi8, usual_step(starts).value))


def lengths_before(ends: pd.Series) -> pd.Series:
    """The length of each interval, from their ends, which may be repeated and in any order."""
    distinct = pd.DatetimeIndex(ends.dropna().unique()).sort_values(ascending=False)
    lengths = _lengths_ns(-distinct.as_unit("ns").asi8, usual_step(distinct).value)
    return pd.Series(pd.to_timedelta(lengths), distinct).reindex(ends).set_axis(ends.index)


def subdivided(series: pd.Series, lengths: pd.TimedeltaIndex) -> pd.Series:
    """A series whose times alone show that each value holds for its length."""
    if (lengths == lengths_after(series.index)).all():
        return series
    step = min(usual_step(series.index), AN_HOUR)
    pieces = np.ceil(lengths / step).to_numpy(int)
    within = np.arange(pieces.sum()) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    repeated = series.repeat(pieces)
    return repeated.set_axis((repeated.index + within * step).rename(series.index.name))


def _lengths_ns(begin: Ints, usual: int) -> Ints:
    """An interval runs to the next one, unless rows are missing between them."""
    gaps = np.diff(begin)
    if (gaps == usual).all():
        return np.full(len(begin), usual)
    gap = pd.Series(np.append(gaps, 0))
    # A file may change from hours to quarters. Three equal gaps are a step; fewer, missing rows.
    run = gap.groupby((gap != gap.shift()).cumsum()).transform("size")
    is_step = (run >= 3) & gap.isin([usual, *(s.value for s in COMMON_STEPS)])
    regular = gap.where(is_step).ffill().fillna(usual).to_numpy(np.int64)
    # A dispatch that runs late leaves a gap that no count of missing rows would.
    is_late = (gap < 2 * regular) & (gap % np.minimum(regular, 15 * A_MINUTE.value) > 0)
    return np.asarray(gap.where((gap > 0) & ((gap <= regular) | is_late), regular), np.int64)
