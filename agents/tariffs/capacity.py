"""Time-of-use hours that lower a station's peak, after Park et al. (2024).

An aggregator answers each tariff with its cheapest schedule. The regulator moves the tariff's
hours about, and keeps its price levels and the number of hours at each.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ...grids.common.arrays import Floats, Ints
from ...grids.common.progress import Progress
from .interrupt import stoppable
from .search import Search
from .station import Operator, Ties


@dataclass(frozen=True)
class HoursDesign:
    """The outcome of a search, with every tariff that it tried."""

    tariff: Floats
    tried_peak_kw: Floats
    tried_profit: Floats
    front: Floats  # the tariffs that no other beats on both peak and profit, by rising peak
    iterations: int  # fewer than asked for, if interrupted


class _Trials:
    """Scores tariffs, and remembers them, so that none is worked out twice."""

    def __init__(self, operator: Operator, levels: Floats, min_profit: float, ties: Ties) -> None:
        self.operator, self.levels, self.min_profit, self.ties = operator, levels, min_profit, ties
        self.known: dict[bytes, list[float]] = {}
        self.worst_peak_kw = (operator.sessions.max_kw + operator.sessions.discharge_kw).sum()

    def score(self, tiers: Ints) -> Floats:
        keys = [row.tobytes() for row in tiers.astype(np.uint8)]
        new = {key: row for row, key in enumerate(keys) if key not in self.known}
        outcomes = self.operator.outcomes(self.levels[tiers[list(new.values())]], self.ties)
        self.known.update(zip(new, outcomes.tolist(), strict=True))
        return self._penalised(*np.array([self.known[key] for key in keys]).T)

    def _penalised(self, peak_kw: Floats, profit: Floats) -> Floats:
        """Any tariff that meets the floor on profit beats any that misses it."""
        missing = self.min_profit - profit
        return np.where(missing > 0, self.worst_peak_kw + missing, peak_kw.round(6))

    def design(self, iterations: int) -> HoursDesign:
        tiers = np.frombuffer(b"".join(self.known), np.uint8).reshape(len(self.known), -1)
        peak_kw, profit = np.array(list(self.known.values())).T
        # Of equal tariffs the first tried is kept, so the given one stays unless it is beaten.
        best = np.lexsort((-profit.round(6), self._penalised(peak_kw, profit)))[0]
        front = self.levels[tiers[_unbeaten(peak_kw, profit)]]
        return HoursDesign(self.levels[tiers[best]], peak_kw, profit, front, iterations)


def design_hours(
    operator: Operator,
    tariff: Floats,
    search: Search,
    rng: np.random.Generator,
    *,
    iterations: int = 2000,
    population: int = 100,
    min_profit: float = -np.inf,
    ties: Ties = "even",
    progress: Progress | None = None,
) -> HoursDesign:
    """Rearrange the hours of `tariff` for the lowest peak. Ctrl-C keeps the best so far."""
    levels, tiers, hours_at = np.unique(tariff, return_inverse=True, return_counts=True)
    trials = _Trials(operator, levels, min_profit, ties)
    trials.score(tiers[np.newaxis])
    done = 0
    with stoppable() as stopped:
        for _ in islice(search(trials.score, hours_at, population, rng), iterations):
            done += 1
            if progress:
                progress(done, iterations)
            if stopped():
                break
    return trials.design(done)


def pooled(designs: Sequence[HoursDesign], operator: Operator, ties: Ties = "even") -> HoursDesign:
    """Several searches as one. Its tariff has the lowest peak of all, whatever the profit."""
    tariffs = np.vstack([design.front for design in designs])
    front = tariffs[_unbeaten(*operator.outcomes(tariffs, ties).T)]
    peak_kw = np.concatenate([design.tried_peak_kw for design in designs])
    profit = np.concatenate([design.tried_profit for design in designs])
    return HoursDesign(front[0], peak_kw, profit, front, sum(each.iterations for each in designs))


def _unbeaten(peak_kw: Floats, profit: Floats) -> Ints:
    """The rows that no other beats on both peak and profit, by rising peak."""
    loss = -profit.round(6)
    by_peak = np.lexsort((loss, peak_kw.round(6)))
    gains = np.diff(np.minimum.accumulate(loss[by_peak]), prepend=np.inf) < 0
    return np.asarray(by_peak[gains])
