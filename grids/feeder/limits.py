"""The limits of a network as one list of rows: loadings, then voltages, then imports."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..common.arrays import Floats, Ints

TOLERANCE = 1e-6  # a value this far past its bound still holds it


class Bounds(NamedTuple):
    """By row, the range of its value. An absent bound is infinite."""

    low: Floats
    high: Floats

    def excess(self, values: Floats) -> Floats:
        """How far each value lies past its bounds. Negative inside them."""
        return np.asarray(np.maximum(values - self.high, self.low - values))


@dataclass(frozen=True, eq=False)
class Limits:
    """An element may have many rows: one for each end of a branch, or for each phase.

    Attributes:
        bounds: As the feeder states them.
        loadings: The rows of currents, as shares of their ratings.
        voltages: The rows of voltages, in pu.
        imports: The rows of the supplies' MW. Their sum is the feeder's import.
        element: By row, the position of its branch (a loading) or of its bus (the others).
        names: By row, its element as results name it.
        alike: Pairs of rows, as two arrays, that rise and fall nearly as one, such as the voltages
            at the ends of a line. An OPF heeds the worse of a pair first. They only save time.
    """

    bounds: Bounds
    loadings: slice
    voltages: slice
    imports: slice
    element: Ints
    names: Sequence[str]
    alike: Ints

    def __len__(self) -> int:
        return len(self.element)

    def named(self, size: Floats, above: float) -> tuple[str, ...]:
        """The elements whose `size` is above a threshold, the largest first."""
        rows = np.flatnonzero(size > above)
        order = rows[np.argsort(-size[rows])].tolist()
        return tuple(dict.fromkeys(map(self.names.__getitem__, order)))

    def tightest(self, excess: Floats, above: float) -> Ints:
        """The rows whose excess is above a threshold and that of all rows alike, worst first."""
        is_chosen = excess > above
        first, second = self.alike
        is_chosen[np.where(excess[first] < excess[second], first, second)] = False
        rows = np.flatnonzero(is_chosen)
        return rows[np.argsort(-excess[rows])]
