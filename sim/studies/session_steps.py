"""The steps of a session table, and the clock times that they stand for."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ...grids.common.arrays import Floats, Ints
from ...grids.common.errors import InputError

STEP_MINUTES = (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60)
MAX_STEPS = 50_000_000  # plugged-in steps of all sessions together


@dataclass(frozen=True)
class Timeline:
    """Steps of equal real length from `origin`, so a clock change adds or drops none.

    Steps with nobody plugged in may be left out, and the rest are then counted without gaps.
    """

    origin: pd.Timestamp
    step: pd.Timedelta
    kept: Ints  # counted from the origin

    @classmethod
    def of(
        cls,
        arrival: pd.Series,
        departure: pd.Series,
        minutes: int,
        *,
        keep_idle: bool,
        whole_hour: bool = False,
    ) -> Self:
        """The steps from the first arrival, or from its `whole_hour`, to the last departure."""
        if minutes not in STEP_MINUTES:
            choices = ", ".join(map(str, STEP_MINUTES))
            raise InputError(
                f"`step_minutes` must divide an hour ({choices} minutes), not {minutes}."
            )
        step, first = pd.Timedelta(minutes=minutes).as_unit("us"), arrival.min().as_unit("us")
        clock = first.tz_localize(None)
        origin = first - (clock - clock.floor("h" if whole_hour else step))
        start = np.floor(_count(arrival, origin, step)).astype(np.int64)
        end = np.maximum(np.ceil(_count(departure, origin, step)).astype(np.int64), start + 1)
        if (steps := max((end - start).sum(), keep_idle * end.max())) > MAX_STEPS:
            longest = (end - start).argmax()
            raise InputError(
                f"The sessions need {steps:,} steps, and the limit is {MAX_STEPS:,}. The longest "
                f"stay runs from {arrival.iloc[longest]} to {departure.iloc[longest]}. "
                "Take a longer `step_minutes`, or split the file."
            )
        return cls(origin, step, np.arange(end.max()) if keep_idle else _union(start, end))

    @cached_property
    def starts(self) -> pd.DatetimeIndex:
        """When each step begins."""
        return self.origin + pd.TimedeltaIndex(self.kept * self.step.to_timedelta64())

    @property
    def idle_steps(self) -> int:
        """How many steps are left out."""
        return int(self.kept[-1]) + 1 - len(self.kept)

    def place(self, arrival: pd.Series, departure: pd.Series) -> tuple[Floats, Floats]:
        """Stays in steps, with their fractions."""
        start, end = (_count(times, self.origin, self.step) for times in (arrival, departure))
        skipped = np.floor(start) - self.kept.searchsorted(np.floor(start))
        return start - skipped, end - skipped


def _count(times: pd.Series, origin: pd.Timestamp, step: pd.Timedelta) -> Floats:
    return np.asarray((times.dt.as_unit("us") - origin) / step, dtype=np.float64)


def _union(start: Ints, end: Ints) -> Ints:
    """The steps that lie in any range start:end, in order."""
    order = np.argsort(start)
    end = np.maximum.accumulate(end[order])
    start = np.maximum(start[order], np.concatenate(([0], end[:-1])))
    lengths = end - start
    shift = start - (np.cumsum(lengths) - lengths)
    return np.asarray(np.arange(lengths.sum(), dtype=np.int64) + np.repeat(shift, lengths))
