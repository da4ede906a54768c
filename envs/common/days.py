"""The days that episodes are drawn from, and which of them training never sees."""

import datetime

import numpy as np

from ...grids.common.arrays import Floats
from ...grids.common.errors import InputError
from ...grids.common.steps import STEPS_PER_DAY
from ...sim.scenario.price_days import price_days
from ...sim.scenario.settings import Scenario

HELD_OUT_EVERY = 5  # so that the held-out days take in every season and day of the week


class Days:
    """The dates on which a run of the scenario can start, for training or else held out.

    They are those that its price files cover, or the one that it sets. `lmp` has the day-ahead
    prices of each, by quarter hour.
    """

    def __init__(self, scenario: Scenario, held_out: bool) -> None:
        self.notes: list[str] = []
        covered = price_days(scenario.prices, scenario.date)
        lmp = dict(zip(covered.dates, covered.day_ahead[:, :STEPS_PER_DAY], strict=True))
        days = scenario.days
        # Whole runs are held out, so that no day is in both training and evaluation.
        is_held = {d: i // days % HELD_OUT_EVERY == HELD_OUT_EVERY - 1 for i, d in enumerate(lmp)}
        runs: dict[datetime.date | None, set[bool | None]] = {
            date: {is_held.get(date + datetime.timedelta(k)) for k in range(days)}
            for date in lmp
            if date is not None and not scenario.date
        }
        self.dates: list[datetime.date | None] = [d for d in lmp if None not in runs.get(d, ())]
        if not self.dates:
            raise InputError(f"days: the price files cover no {days} days in a row.")
        if {True} in runs.values() and {False} in runs.values():
            self.dates = [date for date, kinds in runs.items() if kinds == {held_out}]
        else:
            self.notes.append(
                "There are too few days of prices to hold some out, so training and evaluation "
                "share their LMPs. They share no vehicles or trips."
            )
        self.lmp: Floats = np.array([lmp[date] for date in self.dates])
