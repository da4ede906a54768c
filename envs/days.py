"""The days that episodes are drawn from, and which of them training never sees."""

import datetime
from pathlib import Path

import numpy as np

from ..grids.arrays import Floats
from ..grids.errors import InputError
from ..sim.clock import STEPS_PER_DAY
from ..sim.scenario import Scenario
from ..sim.scenario_file import read_scenario
from ..sim.studies.price_days import price_days

HELD_OUT_EVERY = 5  # so that the held-out days take in every season and day of the week


def as_scenario(scenario: Scenario | str | Path | None) -> Scenario:
    """A scenario, a scenario file, or None for the reference case."""
    return scenario if isinstance(scenario, Scenario) else read_scenario(scenario)


class Days:
    """The dates on which a run of the scenario can start, for training or else held out.

    They are those that its price files cover, or the one that it sets. `lmp` has the day-ahead
    prices of each, by quarter hour.
    """

    def __init__(self, scenario: Scenario, held_out: bool) -> None:
        self.notes: list[str] = []
        covered = price_days(scenario.prices, scenario.date)
        lmp = dict(zip(covered.dates, covered.day_ahead[:, :STEPS_PER_DAY], strict=True))
        later = [datetime.timedelta(days) for days in range(scenario.days)]
        self.dates = dates = [
            date
            for date in lmp
            if date is None or date == scenario.date or all(date + each in lmp for each in later)
        ]
        if not dates:
            raise InputError(f"days: the price files cover no {scenario.days} days in a row.")
        if len(dates) >= HELD_OUT_EVERY:
            last = HELD_OUT_EVERY - 1
            self.dates = [
                d for i, d in enumerate(dates) if (i % HELD_OUT_EVERY == last) == held_out
            ]
        else:
            self.notes.append(
                "There are too few days of prices to hold some out, so training and evaluation "
                "share their LMPs. They share no vehicles or trips."
            )
        self.lmp: Floats = np.array([lmp[date] for date in self.dates])
