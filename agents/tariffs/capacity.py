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
from .feeder import FeederModel
from .interrupt import stoppable
from .search import Search, descend, staircases, swaps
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

    def __init__(
        self,
        operator: Operator,
        feeder: FeederModel | None,
        levels: Floats,
        min_profit: float,
        ties: Ties,
    ) -> None:
        self.operator, self.levels, self.min_profit, self.ties = operator, levels, min_profit, ties
        self.feeder = feeder
        self.known: dict[bytes, list[float]] = {}  # the peak, the profit and the score
        most_kw = (operator.sessions.max_kw + operator.sessions.discharge_kw).sum()
        self.worst_score = feeder.worst_score if feeder else most_kw

    def score(self, tiers: Ints) -> Floats:
        keys = [row.tobytes() for row in tiers.astype(np.uint8)]
        if new := {key: row for row, key in enumerate(keys) if key not in self.known}:
            outcomes = self._outcomes(self.levels[tiers[list(new.values())]])
            self.known.update(zip(new, outcomes.tolist(), strict=True))
        return np.array([self.known[key][2] for key in keys])

    def _outcomes(self, tariffs: Floats) -> Floats:
        if self.feeder:
            (peak_kw, score), profit = self.feeder.judge(tariffs), self.operator.profits(tariffs)
        else:
            peak_kw, profit = self.operator.outcomes(tariffs, self.ties).T
            score = peak_kw
        # Any tariff that meets the floor on profit beats any that misses it.
        missing = self.min_profit - profit
        score = np.where(missing > 0, self.worst_score + missing, score.round(6))
        return np.column_stack([peak_kw, profit, score])

    def _tiers(self) -> Ints:
        tiers = np.frombuffer(b"".join(self.known), np.uint8).reshape(len(self.known), -1)
        return tiers.astype(np.int64)

    def best(self) -> Ints:
        """Of equal tariffs the first tried is kept, so the given one stays unless it is beaten."""
        _, profit, score = np.array(list(self.known.values())).T
        return np.asarray(self._tiers()[np.lexsort((-profit.round(6), score))[0]])

    def design(self, iterations: int) -> HoursDesign:
        peak_kw, profit, _ = np.array(list(self.known.values())).T
        front = self.levels[self._tiers()[_unbeaten(peak_kw, profit)]]
        return HoursDesign(self.levels[self.best()], peak_kw, profit, front, iterations)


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
    feeder: FeederModel | None = None,
    progress: Progress | None = None,
) -> HoursDesign:
    """Rearrange the hours of `tariff` for the lowest peak. Ctrl-C keeps the best so far.

    The peak is the station's own, or else that of `feeder`.
    """
    levels, tiers, hours_at = np.unique(tariff, return_inverse=True, return_counts=True)
    trials = _Trials(operator, feeder, levels, min_profit, ties)
    trials.score(tiers[np.newaxis])
    done = 0
    with stoppable() as stopped:
        if feeder:
            # Each fall of the price starts a herd, and random tariffs have many.
            trials.score(staircases(hours_at))
            descend(trials.score, trials.best(), swaps, stopped)
        for _ in islice(search(trials.score, hours_at, population, rng), iterations):
            done += 1
            if progress:
                progress(done, iterations)
            if stopped():
                break
        if feeder:
            descend(trials.score, trials.best(), swaps, stopped)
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
