"""The steps of a run, on the local clock."""

import datetime

import numpy as np
import pandas as pd

from ...grids.common.arrays import Floats, Ints
from ...grids.common.steps import STEPS_PER_DAY
from ..inputs.align import STEP

SPARE_DAYS = 5  # past the last day, so that every stay can be drawn and planned to its end


class Clock:
    """Counts steps from the first midnight of the warm-up. A day has 92, 96 or 100 of them."""

    def __init__(
        self, date: datetime.date, days: int, warmup_days: int, zone: datetime.tzinfo | None
    ) -> None:
        self.days = warmup_days + days
        self.warmup_days = warmup_days
        first = pd.Timestamp(date) - pd.Timedelta(days=warmup_days)
        count = self.days + SPARE_DAYS + 1
        # Some zones change their clocks at midnight itself.
        midnights = pd.date_range(first, periods=count).tz_localize(
            zone, ambiguous=np.ones(count, dtype=bool), nonexistent="shift_forward"
        )
        self.times = pd.date_range(midnights[0], midnights[-1], freq=STEP, inclusive="left")
        self.day_start: Ints = self.times.searchsorted(midnights)
        self.quarter: Ints = np.asarray(self.times.hour * 4 + self.times.minute // 15, np.int64)
        self.weekend = np.asarray(self.times.dayofweek >= 5)
        self.calendar: Ints = STEPS_PER_DAY * self.weekend + self.quarter
        self.first_step = int(self.day_start[warmup_days])  # step 0 of the results
        self.end_step = int(self.day_start[self.days])

    def day(self, day: int) -> slice:
        """The steps of a day."""
        return slice(int(self.day_start[day]), int(self.day_start[day + 1]))

    def horizon(self, day: int) -> slice:
        """The steps that a day's stays can reach."""
        return slice(int(self.day_start[day]), int(self.day_start[day + SPARE_DAYS]))

    def calendar_from(self, day: int) -> Ints:
        """The calendar up to the end of a day's horizon, which is the same in a longer run."""
        return self.calendar[: self.horizon(day).stop]

    def steps_at(self, quarter: Ints, day: int) -> Ints:
        """The first steps of `day`, from its midnight, that show these quarters of an hour."""
        quarters = np.maximum.accumulate(self.quarter[self.day(day)])
        return np.minimum(np.searchsorted(quarters, quarter), len(quarters) - 1)

    def same_time(self, steps: slice, day: int) -> Ints:
        """For each of `steps`, the step of `day` that shows the same time."""
        return self.steps_at(self.quarter[steps], day)

    def repeated(self, day: int) -> Ints:
        """For each step of a day's horizon, the step of that day which stands for it.

        In the day itself that is the step's own, even in an hour that comes twice.
        """
        own = self.day(day)
        later = self.same_time(slice(own.stop, self.horizon(day).stop), day)
        return np.append(np.arange(own.stop - own.start), later)

    def hourly_mean(self, values: Floats, start: int) -> Floats:
        """Each row of `values`, whose columns are steps from `start`, held at its hourly mean."""
        steps = values.shape[-1]
        opens_hour = self.quarter[start : start + steps] % 4 == 0
        opens_hour[0] = True
        starts = np.flatnonzero(opens_hour)
        counts = np.diff(starts, append=steps)
        # Rounding keeps equal prices equal, so that the earliest of them wins.
        means = np.round(np.add.reduceat(values, starts, axis=-1) / counts, 9)
        return np.repeat(means, counts, axis=-1)
