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

    Attributes:
        price_per_mwh: By step, for buying.
        base_kw: By step, the other load.
        limit_kw: By step, on the base load and the vehicles together.
        export_limit_kw: By step, on what they feed back together.
        plan_kw: By step, the coordinated day-ahead plan, base load included.
        step_h: The length of a step.
        efficiency: Of charging, and of discharging.
        sell_ratio: The selling price over the buying price.
        wear_per_kwh: On energy moved in or out.
        demand_charge_per_kw: Charged once, on the peak.
        billed_peak_kw: Paid for in any case: the past peak, or the contract's floor.
        hour: Of step 0, counted from a midnight.
        day_ahead_per_mwh: By quarter hour from that midnight, for 36 h or more.
    """

    price_per_mwh: Floats
    base_kw: Floats
    limit_kw: Floats
    export_limit_kw: Floats
    plan_kw: Floats | None = None
    step_h: float = 0.25
    efficiency: float = 1.0
    sell_ratio: float = 1.0
    wear_per_kwh: float = 0.0
    demand_charge_per_kw: float = 0.0
    billed_peak_kw: float = 0.0
    hour: float = 0.0
    day_ahead_per_mwh: Floats | None = None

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
        """A site from lists by step, or from scalars that hold at every step.

        Args:
            price_per_mwh: For buying. Its length is the number of steps.
            base_kw: The other load.
            limit_kw: On the base load and the vehicles together.
            export_limit_kw: On what they feed back together.
            **terms: The fields that hold one number, such as `efficiency`.

        Returns:
            The site, with no day-ahead plan.

        Raises:
            ValueError: If the lists differ in length.
        """
        price = np.array(price_per_mwh, dtype=np.float64)
        base, limit, export = (
            np.full(len(price), values, dtype=np.float64)
            for values in (base_kw, limit_kw, export_limit_kw)
        )
        return cls(price, base, limit, export, None, day_ahead_per_mwh=None, **terms)

    @property
    def steps(self) -> int:
        """How many steps it covers."""
        return len(self.price_per_mwh)

    @property
    def room_now_kw(self) -> float:
        """What the limit leaves for the vehicles in step 0."""
        return max(float(self.limit_kw[0] - self.base_kw[0]), 0.0)

    def coarser(self, parts: int) -> Self:
        """The same site in longer steps, each with the means of its parts.

        Args:
            parts: How many of the present steps make one.

        Returns:
            A new site, with no day-ahead plan.
        """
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
        """The same site over some of its steps.

        Args:
            start: The step that becomes step 0.
            stop: The first step that is left out.

        Returns:
            A new site, whose arrays are views of this one's.
        """
        return replace(
            self,
            price_per_mwh=self.price_per_mwh[start:stop],
            base_kw=self.base_kw[start:stop],
            limit_kw=self.limit_kw[start:stop],
            export_limit_kw=self.export_limit_kw[start:stop],
            plan_kw=None if self.plan_kw is None else self.plan_kw[start:stop],
            hour=self.hour + start * self.step_h,
        )
