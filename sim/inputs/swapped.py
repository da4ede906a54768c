"""Dates whose day and month were swapped, as a spreadsheet of another locale leaves them.

It turns 06/03 into 3 June, but cannot turn 13/03, so only a part of the dates is wrong.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...grids.common.arrays import Floats, Ints
from ...grids.common.errors import counted
from .source import Source
from .stamps import Stamps

LONG_STAY_DAYS = 14
JUMP_DAYS = 20  # a day that is read as a month moves a date by at least 27
FEWEST_JUMPS = 3


def checked_for_swaps(source: Source, columns: Sequence[Stamps]) -> list[Stamps]:
    """One column of dates, or the two ends of stays. Swaps get a warning, or are mended."""
    written = [each.wall for each in columns]
    turned = [_turned(wall) for wall in written]
    # Each way to read a row says which of its dates to turn. The first turns none.
    ways = np.array([[0], [1]] if len(columns) == 1 else [[0, 0], [1, 1], [1, 0], [0, 1]])
    days = np.array([[_days(wall) for wall in walls] for walls in (written, turned)])
    first, last = days[ways[:, 0], 0], days[ways[:, -1], -1]
    is_plausible = ~((last < first) | (last - first > LONG_STAY_DAYS))
    rows = np.arange(first.shape[1])

    readings = [_preferring(way, is_plausible) for way in range(1, len(ways))]
    readings.append(_nearest_to_neighbours(first, is_plausible))
    best = min(readings, key=lambda way: sum(_jumps(first[way, rows])))
    could_turn = (np.abs(days[0] - days[1]) > 0).any(axis=0)
    is_odd = ~is_plausible[0] & could_turn
    cured = int((is_odd & is_plausible.any(axis=0)).sum())
    by_stays = 2 * cured > is_odd.sum() and (cured > 1 or 20 * cured >= len(rows))
    by_jumps = (written[0].dt.day > 12).any() and any(
        before >= FEWEST_JUMPS and 4 * after <= before
        for before, after in zip(_jumps(first[0]), _jumps(first[best, rows]), strict=True)
    )
    mended = [wall.mask(ways[best, k] == 1, turned[k]) for k, wall in enumerate(written)]
    changed = np.any([(a != b) & a.notna() for a, b in zip(written, mended, strict=True)], axis=0)
    if not (by_stays or by_jumps) or not changed.any():
        return list(columns)
    which = f"{counted(int(changed.sum()), 'row')} ({source.listed(written[0].index[changed])})"
    span = f"{mended[0].min():%Y-%m-%d} to {mended[-1].max():%Y-%m-%d}"
    if source.mend_dates:
        source.notes.append(f"Day and month were swapped back in {which}. The dates run {span}.")
        return [Stamps(wall, each.offset_h) for wall, each in zip(mended, columns, strict=True)]
    source.warn(
        f"day and month look swapped in {which}: swapped back, the dates run {span}. "
        "Give `mend_dates=True` to read them so."
    )
    return list(columns)


def _turned(wall: pd.Series) -> pd.Series:
    """Each date with its day and month swapped, where that is a date."""
    open_ = wall[wall.dt.day <= 12]
    months = open_.to_numpy().astype("M8[Y]").astype("M8[M]") + (open_.dt.day.to_numpy(int) - 1)
    dates = months.astype("M8[D]") + (open_.dt.month.to_numpy(int) - 1)
    turned = (open_ - open_.dt.normalize()) + dates.astype("M8[ns]")
    return turned.reindex(wall.index).fillna(wall)


def _days(wall: pd.Series) -> Floats:
    return np.asarray((wall - pd.Timestamp(0)) / pd.Timedelta(days=1), float)


def _preferring(way: int, is_plausible: np.ndarray) -> Ints:
    """Each row is read in this way if it can be, and else in the first that it can."""
    return np.where(is_plausible[way], way, is_plausible.argmax(axis=0))


def _nearest_to_neighbours(first: Floats, is_plausible: np.ndarray) -> Ints:
    """Each row is read as near as it can be to the rows around it that are in no doubt."""
    possible = pd.DataFrame(np.where(is_plausible, first, np.nan))
    sure = possible.min().where(possible.min() == possible.max())
    distance = np.fmin(*(np.abs(first - each.to_numpy()) for each in (sure.ffill(), sure.bfill())))
    return np.asarray(np.where(is_plausible, np.nan_to_num(distance), np.inf).argmin(axis=0))


def _jumps(days: Floats) -> tuple[int, int]:
    """How often the dates leap by weeks: from row to row, and once they are sorted."""
    known = days[~np.isnan(days)]
    by_row, by_time = (np.abs(np.diff(each)) > JUMP_DAYS for each in (known, np.sort(known)))
    return int(by_row.sum()), int(by_time.sum())
