"""The days that episodes are drawn from, and which of them training never sees."""

import datetime
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ...grids.common.arrays import Floats
from ...grids.common.errors import InputError, counted
from ...sim.scenario.price_days import price_days, tariff_by_step
from ...sim.scenario.settings import BUILT_IN, Scenario

HELD_OUT_EVERY = 5  # so that the held-out days take in every season and day of the week

Date = datetime.date | None  # None is the built-in day


class PriceDay(NamedTuple):
    """What vehicles pay per MWh, by quarter hour from a date's midnight to the next noon."""

    date: Date
    day_ahead: Floats
    real_time: Floats


def is_held_out(date: datetime.date, run_days: int = 1) -> bool:
    """Every fifth run of days by the calendar, so the same in any file that holds the date."""
    return date.toordinal() // run_days % HELD_OUT_EVERY == HELD_OUT_EVERY - 1


class Days:
    """The dates on which an episode can start, for training or else held out.

    They are those that the price files cover, or the one that the scenario sets. An episode lasts
    `run_days`. If it goes on `overnight`, training also does without the dates on either side of
    a held-out one. A tariff takes the place of the prices.
    """

    def __init__(
        self, scenario: Scenario, held_out: bool, *, run_days: int = 1, overnight: bool = False
    ) -> None:
        self.notes: list[str] = []
        self._run_days, self._overnight = run_days, overnight
        self._settings, self._tariff = scenario.prices, tariff_by_step(scenario.charging)
        files = {scenario.prices.day_ahead, scenario.prices.real_time} - {BUILT_IN}
        if len(files) == 1:
            self.notes.append(
                "One price file serves for day ahead and for real time, so a policy knows the "
                "real-time prices to come."
            )
        self._known: dict[Date, PriceDay] = {}
        self._read(scenario.date)
        self.dates = list(self._known)
        kinds: dict[Date, set[bool]] = {}
        if self.dates != [scenario.date]:
            for date in filter(None, self._known):
                if all(each in self._known for each in self._run(date)):
                    kinds[date] = {is_held_out(each, run_days) for each in self._run(date)}
                    kinds[date] |= {True for n in self._beside(date) if is_held_out(n, run_days)}
            self.dates = list(kinds)
        if not self.dates:
            raise InputError(f"days: the price files cover no {run_days} days in a row.")
        self.is_split = {True} in kinds.values() and {False} in kinds.values()
        if self.is_split:
            self.dates = [date for date, kind in kinds.items() if kind == {held_out}]
        else:
            self.notes.append(
                "There are too few days of prices to hold some out, so training and evaluation "
                "share their prices. They share no vehicles or trips."
            )

    @property
    def covered(self) -> list[datetime.date]:
        """Every date of every episode, and not only the first."""
        return sorted({each for date in self.dates if date for each in self._run(date)})

    @property
    def day_ahead(self) -> Floats:
        """A row for each of `dates`."""
        return np.array([self._known[date].day_ahead for date in self.dates])

    @property
    def real_time(self) -> Floats:
        """A row for each of `dates`."""
        return np.array([self._known[date].real_time for date in self.dates])

    def draw(self, rng: np.random.Generator) -> PriceDay:
        """One of `dates`."""
        return self._known[self.dates[rng.integers(len(self.dates))]]

    def in_turn(self, number: int) -> PriceDay:
        """One of `dates`. Numbers in a row take each of them once, in a fixed shuffled order."""
        order = np.random.default_rng(0).permutation(len(self.dates))
        return self._known[self.dates[order[number % len(order)]]]

    def draw_many(self, count: int, rng: np.random.Generator) -> list[PriceDay]:
        """So many of `dates`, with repeats."""
        return [self._known[self.dates[i]] for i in rng.integers(len(self.dates), size=count)]

    def on(self, date: object) -> PriceDay:
        """Any day that the prices cover, held out or not, given as a date or in ISO form."""
        if isinstance(date, str):
            try:
                date = datetime.date.fromisoformat(date)
            except ValueError:
                raise InputError(f"date {date!r} must be written like 2022-07-31.") from None
        if isinstance(date, datetime.datetime):
            date = date.date()
        if not (date is None or isinstance(date, datetime.date)):
            raise InputError(f"date must be a date, or text like 2022-07-31, not {date!r}.")
        if date not in self._known:
            self._read(date)
        return self._known[date]

    def leave_out(self, trained: Collection[str]) -> None:
        """Do without episodes that touch these dates, in ISO form, if any others are left."""
        unseen: list[Date] = [
            date
            for date in filter(None, self.dates)
            if not any(str(each) in trained for each in self._run(date) + self._beside(date))
        ]
        if unseen and (seen := len(self.dates) - len(unseen)):
            self.notes.append(f"Left out, as the policy trained on them: {counted(seen, 'date')}.")
            self.dates = unseen
        elif not unseen and self.is_split:
            self.notes.append("The policy trained on every one of these dates: none is unseen.")

    def _run(self, first: datetime.date) -> list[datetime.date]:
        return [first + datetime.timedelta(k) for k in range(self._run_days)]

    def _beside(self, first: datetime.date) -> list[datetime.date]:
        """The dates whose episodes share a morning with this one."""
        return [first + datetime.timedelta(k) for k in (-1, self._run_days) if self._overnight]

    def _read(self, date: Date) -> None:
        for day in map(PriceDay._make, zip(*price_days(self._settings, date), strict=True)):
            tariff = self._tariff
            self._known[day.date] = day if tariff is None else PriceDay(day.date, tariff, tariff)
