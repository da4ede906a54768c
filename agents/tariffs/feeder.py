"""A feeder's import under any tariff, and the tiers that keep its peak low."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...grids.common.arrays import Bools, Floats, Ints
from .herd import Herd
from .search import descend, staircases, swaps

BUSY_HOURS = 8  # of the general load, which never get the lowest price
TOP_HOURS = 4  # the busiest, at whose start the price never falls
FEWEST_HOURS = 4  # of each of three tiers
_FLATNESS = 1e-3  # weight of the load's root mean square, which tells equal peaks apart
_DESCENTS = 3


@dataclass(frozen=True)
class FeederModel:
    """The general load less generation, plus drivers who herd.

    With `repeats`, charging past the last step of `base_kw` goes on at the first. Only the first
    `seen_steps` count toward the peak, if that is set.
    """

    base_kw: Floats
    herd: Herd
    repeats: bool = False
    seen_steps: int | None = None

    def ev_kw(self, tariffs: Floats) -> Floats:
        """The charging load, by row of 24 prices and step."""
        load_kw, steps = self.herd.load_kw(tariffs), len(self.base_kw)
        if not self.repeats:
            return load_kw[:, :steps]
        load_kw = np.pad(load_kw, ((0, 0), (0, -load_kw.shape[1] % steps)))
        return np.asarray(load_kw.reshape(len(load_kw), -1, steps).sum(axis=1))

    def judge(self, tariffs: Floats) -> tuple[Floats, Floats]:
        """For each row of 24 prices: the peak in kW, and a score of which the lowest is best.

        A small fleet hardly moves the peak, so the peak alone would let a herd start right beside
        it, which a larger fleet would make the new peak. The score therefore also counts the busy
        hours that have the lowest price, and the falls of the price in the busiest.
        """
        load_kw = (self.base_kw + self.ev_kw(tariffs))[:, : self.seen_steps]
        peak_kw = load_kw.max(axis=1)
        is_cheapest = tariffs == tariffs.min(axis=1, keepdims=True)
        is_busy, falls = self._busiest(BUSY_HOURS), tariffs < np.roll(tariffs, 1, axis=1)
        unavoidable = np.maximum(is_cheapest.sum(axis=1) - (~is_busy).sum(), 0)
        misplaced = (is_cheapest & is_busy).sum(axis=1) - unavoidable
        misplaced += (falls & self._busiest(TOP_HOURS)).sum(axis=1)
        flatness_kw = _FLATNESS * np.sqrt((load_kw**2).mean(axis=1))
        return peak_kw, peak_kw + flatness_kw + misplaced * self._most_kw

    @property
    def worst_score(self) -> float:
        """More than any tariff's score."""
        return (BUSY_HOURS + TOP_HOURS + 2) * self._most_kw

    @cached_property
    def _most_kw(self) -> float:
        """More than any load: all the energy in one step."""
        return float(np.abs(self.base_kw).max() + self.herd.load_kw(np.zeros(24)).sum())

    def _busiest(self, hours: int) -> Bools:
        hourly_kw = np.full(24, -np.inf)
        np.maximum.at(hourly_kw, self.herd.hour[: len(self.base_kw)], self.base_kw)
        return np.asarray(hourly_kw > np.sort(hourly_kw)[-hours - 1])


def design_tiers(feeder: FeederModel, stopped: Callable[[], bool]) -> Ints:
    """Each hour's tier, from 0 to 2. Such drivers heed only the order of the three rates."""

    def score(tiers: Ints) -> Floats:
        return feeder.judge(tiers.astype(np.float64))[1]

    def neighbours(tiers: Ints) -> Ints:
        changed = (tiers + np.vstack([np.eye(24, dtype=np.int64) * k for k in (1, 2)])) % 3
        has_enough = np.eye(3)[changed].sum(axis=1).min(axis=1) >= FEWEST_HOURS
        return np.vstack([changed[has_enough], swaps(tiers)])

    counts = range(FEWEST_HOURS, 24, FEWEST_HOURS)
    splits = [(low, mid, 24 - low - mid) for low in counts for mid in counts if low + mid < 24]
    starts = np.vstack([staircases(np.array(split)) for split in splits])
    best = starts[np.argsort(score(starts), kind="stable")[:_DESCENTS]]
    ends = np.array([descend(score, start, neighbours, stopped) for start in best])
    return np.asarray(ends[score(ends).argmin()])
