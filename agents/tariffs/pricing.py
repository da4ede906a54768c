"""The dynamic pricing problem of Liu et al. (2023): genes in, objectives out.

A candidate is a row of genes in [0, 1]: 24 for the hours' tiers, three for the rates, and two for
each group of start times. Eq. 10, 12 and 13, the floor on the mean rate and the elasticity bound
hold by the way that genes are read. Eq. 11 and 14 are constraints.
"""

from dataclasses import dataclass

import numpy as np

from ...grids.common.arrays import Floats, Ints
from .starts import GROUPS, SHIFTS, Moves

OFF_PEAK, MID_PEAK, PEAK = range(3)
TIER_NAMES = ("off-peak", "mid-peak", "peak")
GENES = 24 + 3 + 2 * GROUPS
# Eq. 15, turned round so that rows and columns run from off-peak to peak.
ELASTICITY = np.array(
    [[-0.6233, 0.3241, 0.2305], [0.3553, -0.6166, 0.2216], [0.3215, 0.3038, -0.6065]]
)[::-1, ::-1]
_RATIO = (3.0 + 1e-6, 5.0 - 1e-6)  # eq. 13, with room for rounding


@dataclass(frozen=True)
class PricingRules:
    """What the designer may choose."""

    participation: float = 1.0
    rate_floor: float = 0.78  # the day's mean rate, over that of the tariff before
    revenue_neutral: bool = False
    limit_kw: float | None = None  # on charging (eq. 11); by default its peak before
    minimise_peak: bool = True  # the charging peak is a third objective, beside the paper's two
    tier: Ints | None = None  # by hour, where the tiers are settled already


@dataclass(frozen=True)
class Candidates:
    """What rows of genes stand for."""

    tier: Ints  # by hour
    rates: Floats  # by tier, per MWh
    shift: Ints  # by group
    share: Ints

    @property
    def tariff(self) -> Floats:
        return np.take_along_axis(self.rates, self.tier, axis=1)


def demand_change(rates: Floats, rates_before: Floats) -> Floats:
    """The relative change in each tier's demand (eq. 6)."""
    return np.asarray((rates / rates_before - 1) @ ELASTICITY.T)


class Pricing:
    """Reads genes, and judges them on the mean day."""

    def __init__(self, moves: Moves, tariff_before: Floats, rules: PricingRules) -> None:
        self.moves, self.days, self.rules = moves, moves.days, rules
        self.tariff_before = tariff_before
        self.before_kw = self.days.load_kw(moves.charges, moves.charges.start_step)
        self.day_before_kw = self.days.mean_day(self.before_kw)
        self.bill_before = float(self.bill(tariff_before, self.day_before_kw))
        self._lowest_tier, self._highest_tier = self._tier_bounds()

    def _tier_bounds(self) -> tuple[Ints, Ints]:
        """Tiers follow the load, or the cheapest bill would be to call the busy hours off-peak.

        The busier half of the day is never off-peak, the quieter half never peak, and each tier
        has at least one hour.
        """
        if self.rules.tier is not None:
            return self.rules.tier, self.rules.tier
        hourly = np.bincount(self.days.hour, self.days.mean_base_kw + self.day_before_kw)
        order = np.argsort(hourly, kind="stable")
        lowest = np.full(24, OFF_PEAK)
        lowest[order[12:]] = MID_PEAK
        highest = lowest + 1
        highest[order[0]], highest[order[12]], lowest[order[-1]] = OFF_PEAK, MID_PEAK, PEAK
        return lowest, highest

    def bill(self, tariff: Floats, day_kw: Floats) -> Floats:
        """What the owners pay over all days (eq. 8), which is the utility's revenue from them."""
        hours = self.days.step_h * self.days.count
        return np.asarray((tariff[..., self.days.hour] * day_kw).sum(axis=-1) * hours / 1000)

    def variance(self, day_kw: Floats) -> Floats:
        """The variance of the whole load over the mean day (eq. 9)."""
        return np.asarray((self.days.mean_base_kw + day_kw).var(axis=-1))

    def read(self, genes: Floats) -> Candidates:
        hours, rate_genes, shifts, shares = np.split(genes, [24, 27, 27 + GROUPS], axis=1)
        tier = np.where(hours < 0.5, self._lowest_tier, self._highest_tier)
        rates = self._rates(tier, rate_genes)
        shift = np.minimum(shifts * SHIFTS, SHIFTS - 1).astype(np.int64)
        return Candidates(tier, rates, shift, self._shares(tier, rates, shift, shares))

    def _rates(self, tier: Ints, genes: Floats) -> Floats:
        level, middle, ratio = genes.T
        peak = _RATIO[0] + ratio * (_RATIO[1] - _RATIO[0])
        rates = np.stack((np.ones(len(peak)), 1 + (peak - 1) * (0.1 + 0.8 * middle), peak), axis=1)
        tariff = np.take_along_axis(rates, tier, axis=1)
        if self.rules.revenue_neutral:
            scale = self.bill_before / self.bill(tariff, self.day_before_kw)
        else:
            floor = self.rules.rate_floor + 1e-9
            mean_rate = (floor + level * max(1 - floor, 0.0)) * self.tariff_before.mean()
            scale = mean_rate / tariff.mean(axis=1)
        return np.asarray(rates * scale[:, np.newaxis])

    def movable_kwh(self, tier: Ints, rates: Floats) -> Floats:
        """By tier: how much of the energy whose charge starts there may move."""
        in_tier = np.eye(3)[tier]
        rates_before = self.tariff_before @ in_tier / in_tier.sum(axis=-2)
        moves = np.minimum(np.abs(demand_change(rates, rates_before)), 1.0)
        return np.asarray(self.rules.participation * moves * (self.moves.hourly_kwh @ in_tier))

    def _shares(self, tier: Ints, rates: Floats, shift: Ints, genes: Floats) -> Ints:
        """The shares that the genes ask for, cut back to what the elasticities allow."""
        moved_kwh = self.moves.moved_kwh[np.arange(GROUPS), shift]
        wanted_kwh = genes * moved_kwh[..., -1]
        group_tier = tier[:, self.moves.group_hour]
        tier_kwh = np.einsum("cg,cgt->ct", wanted_kwh, np.eye(3)[group_tier])
        granted = np.minimum(self.movable_kwh(tier, rates) / np.maximum(tier_kwh, 1e-12), 1.0)
        wanted_kwh *= np.take_along_axis(granted, group_tier, axis=1)
        return np.asarray((moved_kwh[..., 1:] <= wanted_kwh[..., np.newaxis]).sum(axis=2))

    def settle(self, tariff: Floats, day_kw: Floats) -> Floats:
        """The tariff as posted: if revenue-neutral, scaled so that the new load pays as the old."""
        if not self.rules.revenue_neutral:
            return tariff
        return np.asarray(tariff * (self.bill_before / self.bill(tariff, day_kw))[..., np.newaxis])

    def objectives(self, tariff: Floats, day_kw: Floats) -> Floats:
        """The bill, the variance and, if it is an objective, the charging peak of the mean day."""
        bill = self.bill(tariff, day_kw)
        if self.rules.revenue_neutral:
            bill = np.full_like(bill, self.bill_before)  # so that rounding ranks nothing
        objectives = np.stack((bill, self.variance(day_kw), day_kw.max(axis=-1)), axis=-1)
        return objectives if self.rules.minimise_peak else objectives[..., :2]

    def judge(self, genes: Floats) -> tuple[Floats, Floats]:
        """The objectives of each candidate, and by how much it breaks the constraints."""
        candidates = self.read(genes)
        day_kw = self.day_before_kw + self.moves.change_kw(candidates.shift, candidates.share)
        tariff = self.settle(candidates.tariff, day_kw)
        base_kw, peak_kw = self.days.mean_base_kw, self.day_before_kw.max()
        excess = (
            (day_kw.max(axis=1) - (self.rules.limit_kw or peak_kw)) / peak_kw,
            ((base_kw + day_kw).max(axis=1) - (base_kw + self.day_before_kw).max()) / peak_kw,
            self.rules.rate_floor - tariff.mean(axis=1) / self.tariff_before.mean(),
        )
        return self.objectives(tariff, day_kw), np.maximum(np.array(excess) - 1e-12, 0.0).sum(
            axis=0
        )
