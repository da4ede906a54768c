"""The days that episodes are drawn from, and which of them training never sees."""

import datetime
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

from ..grids.arrays import Floats
from ..grids.errors import InputError
from ..sim.clock import STEPS_PER_DAY, Clock
from ..sim.scenario import BUILT_IN, Scenario
from ..sim.scenario_file import read_scenario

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
        lmp = _prices_by_date(scenario)
        self.dates = dates = list(lmp)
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


def _prices_by_date(scenario: Scenario) -> dict[datetime.date | None, Floats]:
    settings = scenario.prices
    paths = [path for path in (settings.day_ahead, settings.real_time) if path != BUILT_IN]
    if not paths:
        day = pd.read_csv(str(files("gridlane.grids") / "data" / "default_day.csv"))
        return {scenario.date: np.repeat(day["lmp_da"].to_numpy(), 4)}
    from ..sim.inputs.prices import read_prices
    from ..sim.market import on_clock

    options = settings.node, settings.timezone, settings.columns
    sources = [read_prices(path, *options, day_first=settings.day_first) for path in paths]
    times = sources[0].index
    found: dict[datetime.date | None, Floats] = {}
    errors = []
    for date in [scenario.date] if scenario.date else sorted(set(times.date)):
        clock = Clock(date, scenario.days, 0, times.tz)
        try:
            lmp, *_ = (
                on_clock(each, clock, path) for each, path in zip(sources, paths, strict=True)
            )
        except InputError as error:
            errors.append(error)
        else:
            found[date] = lmp[clock.steps_at(np.arange(STEPS_PER_DAY), 0)]
    if not found:
        raise errors[0]
    return found
