"""A circuit's own load shapes, by quarter of an hour."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...common.arrays import Floats, Ints
from ...common.errors import InputError
from ...common.steps import STEP_H, STEPS_PER_DAY
from ..timetable import date_of
from .model import Model

YEAR = 2018  # of a run with no date. Like any shape of 8,760 hours, it has no 29 February


@dataclass(frozen=True, eq=False)
class Shape:
    """It starts at midnight on 1 January, and repeats.

    With a fixed interval, each value holds through its interval. With `hours`, lines join them.
    """

    values: Floats
    interval_h: float
    hours: Floats | None = None

    @staticmethod
    def steady() -> "Shape":
        return Shape(np.ones(1), 24.0)

    @property
    def period_h(self) -> float:
        return len(self.values) * self.interval_h if self.hours is None else float(self.hours[-1])

    @property
    def peak(self) -> float:
        return float(self.values[np.abs(self.values).argmax()])

    @cached_property
    def per_unit(self) -> "Shape":
        return replace(self, values=self.values / (self.peak or 1.0))

    def means(self, quarters: Ints) -> Floats:
        """Over each of these quarters of an hour since its start."""
        per_value = self.interval_h / STEP_H
        if self.hours is None and per_value >= 1 and per_value == round(per_value):
            return np.asarray(self.values[quarters // round(per_value) % len(self.values)])
        start_h = np.asarray(quarters * STEP_H, float)
        return np.asarray((self._area(start_h + STEP_H) - self._area(start_h)) / STEP_H)

    def _area(self, until_h: Floats) -> Floats:
        if self.hours is None:
            edges, left, right = (
                self.interval_h * np.arange(len(self.values) + 1),
                *[self.values] * 2,
            )
        else:
            edges, right = np.append(0.0, self.hours), self.values
            left = np.append(right[0], right[:-1])
        widths = np.diff(edges)
        before = np.append(0.0, np.cumsum(widths * (left + right) / 2))
        turns, at_h = np.divmod(until_h, edges[-1])
        k = np.minimum(np.searchsorted(edges, at_h, "right"), len(widths)) - 1
        into_h = at_h - edges[k]
        slope = (right - left)[k] / np.maximum(widths[k], 1e-12)
        return np.asarray(turns * before[-1] + before[k] + into_h * (left[k] + slope * into_h / 2))


def read_shape(model: Model, name: str) -> tuple[Shape, Shape | None, bool]:
    """For P; for Q, if it has its own; and whether they are powers, not factors."""
    shapes = model.circuit.LoadShapes
    shapes.Name = name
    count, interval_h, hours = shapes.Npts, shapes.HrInterval, None
    active, reactive = np.array(shapes.Pmult, float), np.array(shapes.Qmult, float)
    if interval_h <= 0:
        hours = np.array(shapes.TimeArray, float)
        if len(hours) != count or (np.diff(hours, prepend=0) < 0).any() or hours[-1] <= 0:
            raise InputError(f"LoadShape.{name} needs an interval, or hours that rise.")
    if not count or len(active) != count:
        raise InputError(f"LoadShape.{name} has no values.")
    has_reactive = len(reactive) == count and (count > 1 or reactive.any())
    return (
        Shape(active, interval_h, hours),
        Shape(reactive, interval_h, hours) if has_reactive else None,
        bool(shapes.UseActual),
    )


class OwnShapes:
    """The shapes that elements follow, as columns of factors.

    Args:
        followed: By element table and row, the shapes for P and Q.
        load_kw: By load, what its factor for P multiplies.
    """

    zone: str | None = None

    def __init__(
        self, followed: Mapping[str, Sequence[tuple[Shape, Shape] | None]], load_kw: Floats
    ) -> None:
        used = (shape for rows in followed.values() for pair in rows for shape in pair or ())
        self._shapes = list(dict.fromkeys(used))
        number = {shape: k for k, shape in enumerate(self._shapes)}
        self.count = len(number)
        self.columns: dict[str, Ints] = {
            table: np.array([[number[s] for s in p] if p else [-1, -1] for p in rows], np.int64)
            .reshape(-1, 2)
            .T
            for table, rows in followed.items()
        }
        self._kw = np.bincount(self.columns["load"][0] + 1, load_kw, self.count + 1)[1:]
        self._days = int(np.ceil(max((s.period_h for s in self._shapes), default=0) / 24 - 1e-9))

    def __bool__(self) -> bool:
        return self.count > 0

    def peak_date(self, days: int = 1, among: Ints | None = None) -> datetime.date | None:
        """The day of the peak load, among these since 1970 or in a year. None if all are alike."""
        if self._days < 2:
            return None
        if among is None:
            among = (datetime.date(YEAR, 1, 1) - date_of(0)).days + np.arange(min(self._days, 365))
        first = STEPS_PER_DAY * (pd.to_datetime(among, unit="D").dayofyear.to_numpy(np.int64) - 1)
        quarters = (first[:, None] + np.arange(STEPS_PER_DAY)).ravel()
        load_kw = np.zeros(len(quarters))
        for k in np.flatnonzero(self._kw):
            load_kw += self._kw[k] * self._shapes[k].means(quarters)
        day = among[load_kw.round(6).argmax() // STEPS_PER_DAY]
        return date_of(max(min(day, among[-1] - days + 1), among[0]))

    def factors(self, times: pd.DatetimeIndex, first: int, notes: list[str]) -> Floats:
        """By step and column, at the local clock's time."""
        wall = times.tz_localize(None)
        quarters = np.asarray(
            STEPS_PER_DAY * (wall.dayofyear - 1) + 4 * wall.hour + wall.minute // 15, np.int64
        )
        if self._days > 1:
            notes.append(
                "The circuit's shapes start on 1 January and repeat, so the run starts on their "
                f"day {(wall[first].dayofyear - 1) % self._days + 1}. See `date`."
            )
        if any(0 < shape.interval_h < STEP_H - 1e-9 for shape in self._shapes):
            notes.append(
                "Shapes with short intervals are averaged over each quarter of an hour. That "
                "keeps their energy, and lowers their peaks and the losses."
            )
        columns = [shape.means(quarters) for shape in self._shapes]
        return np.column_stack([np.zeros((len(times), 0)), *columns])
