"""What a strategy knows of the place where it charges."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ...grids.common.arrays import Floats

CONTRACT_FLOOR = 0.3  # this share of the contracted power is billed in any case (Seo et al., eq. 6)


@dataclass(frozen=True)
class Site:
    """Prices, other load and limits by step, and the terms of the site's bill.

    The arrays by step are equally long, and cover every stay.
    """

    price_per_mwh: Floats
    base_kw: Floats
    limit_kw: Floats  # on the base load and the vehicles together
    export_limit_kw: Floats
    plan_kw: Floats | None = None  # the coordinated day-ahead plan, base load included
    step_h: float = 0.25
    efficiency: float = 1.0  # each way
    sell_ratio: float = 1.0  # selling price over buying price
    wear_per_kwh: float = 0.0  # on energy moved in or out
    demand_charge_per_kw: float = 0.0  # charged once
    billed_peak_kw: float = 0.0  # paid for in any case: the past peak, or the contract's floor
    hour: float = 0.0  # of step 0, counted from a midnight
    day_ahead_per_mwh: Floats | None = None  # by quarter hour from that midnight, for 36 h or more

    @classmethod
    def of(
        cls,
        price_per_mwh: ArrayLike,
        *,
        base_kw: ArrayLike = 0.0,
        limit_kw: ArrayLike = np.inf,
        export_limit_kw: ArrayLike = np.inf,
        **terms: float,
    ) -> Self:
        """A site from lists or scalars. `terms` are the fields that hold one number."""
        price = np.array(price_per_mwh, dtype=np.float64)
        base, limit, export = (
            np.full(len(price), values, dtype=np.float64)
            for values in (base_kw, limit_kw, export_limit_kw)
        )
        return cls(price, base, limit, export, None, day_ahead_per_mwh=None, **terms)

    @property
    def steps(self) -> int:
        return len(self.price_per_mwh)

    @property
    def room_now_kw(self) -> float:
        """What the limit leaves for the vehicles in step 0."""
        return max(float(self.limit_kw[0] - self.base_kw[0]), 0.0)

    def coarser(self, parts: int) -> Self:
        """The same site in steps `parts` times as long, each with the means of its parts."""
        starts = np.arange(0, self.steps, parts)

        def mean(values: Floats) -> Floats:
            return np.asarray(np.add.reduceat(values, starts) / np.diff(starts, append=self.steps))

        return replace(
            self,
            price_per_mwh=mean(self.price_per_mwh),
            base_kw=mean(self.base_kw),
            limit_kw=mean(self.limit_kw),
            export_limit_kw=mean(self.export_limit_kw),
            plan_kw=None,
            step_h=self.step_h * parts,
        )

    def window(self, start: int, stop: int) -> Self:
        """The same site, with step `start` as its step 0."""
        return replace(
            self,
            price_per_mwh=self.price_per_mwh[start:stop],
            base_kw=self.base_kw[start:stop],
            limit_kw=self.limit_kw[start:stop],
            export_limit_kw=self.export_limit_kw[start:stop],
            plan_kw=None if self.plan_kw is None else self.plan_kw[start:stop],
            hour=self.hour + start * self.step_h,
        )
