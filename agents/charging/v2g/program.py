"""A linear program in HiGHS that grows by blocks, and restarts from its last solution."""

from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike

from ....grids.common.arrays import Floats, Ints

NO_ROW = -1


class Entries(NamedTuple):
    """Coefficients of new columns: one each, unless `columns` says whose they are."""

    rows: Ints  # NO_ROW where there is none
    values: ArrayLike
    columns: Ints | None = None  # counted from the first new column


class Program:
    """Minimises a cost. Add rows first, then the columns that enter them."""

    def __init__(self, **options: int | str) -> None:
        self._highs = highspy.Highs()
        self._highs.silent()
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def add_rows(self, count: int, low: ArrayLike, high: ArrayLike) -> Ints:
        first, nothing = self._highs.getNumRow(), np.zeros(count, np.int32)
        self._highs.addRows(count, _full(count, low), _full(count, high), 0, nothing, [], [])
        return np.arange(first, first + count)

    def add_rows_where(self, needed: ArrayLike, low: ArrayLike, high: ArrayLike) -> Ints:
        """A row for each true element of `needed`, and NO_ROW for the others."""
        count, where = np.size(needed), np.flatnonzero(needed)
        rows = np.full(count, NO_ROW)
        rows[where] = self.add_rows(len(where), _full(count, low)[where], _full(count, high)[where])
        return rows

    def add_columns(
        self, count: int, cost: ArrayLike, low: ArrayLike, high: ArrayLike, *entries: Entries
    ) -> Ints:
        own = np.arange(count)
        rows = np.concatenate([part.rows for part in entries])
        values = np.concatenate([_full(len(part.rows), part.values) for part in entries])
        columns = np.concatenate([own if p.columns is None else p.columns for p in entries])
        kept = np.flatnonzero((rows != NO_ROW) & (values != 0))
        kept = kept[np.argsort(columns[kept], kind="stable")]
        starts = np.searchsorted(columns[kept], own)
        first = self._highs.getNumCol()
        bounds = (_full(count, numbers) for numbers in (cost, low, high))
        status = self._highs.addCols(count, *bounds, len(kept), starts, rows[kept], values[kept])
        if status == highspy.HighsStatus.kError:
            raise RuntimeError("HiGHS refused a block of columns")
        return np.asarray(first + own)

    def bound_rows(self, rows: Ints, low: ArrayLike, high: ArrayLike) -> None:
        for row, bottom, top in zip(
            rows, _full(len(rows), low), _full(len(rows), high), strict=True
        ):
            self._highs.changeRowBounds(row, bottom, top)

    def bound_columns(self, columns: Ints, low: Floats, high: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns, low, high)

    def solve(self) -> "Solution":
        """The optimum. Raises `Infeasible` if there is none."""
        status = highspy.HighsModelStatus
        self._highs.run()
        if self._highs.getModelStatus() not in (status.kOptimal, status.kModelEmpty):
            self._highs.clearSolver()  # the last basis may have led it astray
            self._highs.setOptionValue("solver", "simplex")  # or an interior point was imprecise
            self._highs.run()
        ending = self._highs.getModelStatus()
        if ending in (status.kInfeasible, status.kUnboundedOrInfeasible):
            raise Infeasible
        if ending not in (status.kOptimal, status.kModelEmpty):
            raise RuntimeError(f"HiGHS ended with {self._highs.modelStatusToString(ending)}")
        found = self._highs.getSolution()
        cost = self._highs.getObjectiveValue()
        return Solution(cost, np.array(found.col_value), np.array(found.row_dual))


class Solution(NamedTuple):
    cost: float
    values: Floats  # by column
    duals: Floats  # by row


class Infeasible(RuntimeError):
    """No point meets all the rows and bounds."""


def _full(count: int, values: ArrayLike) -> Floats:
    return np.full(count, values, dtype=np.float64)
