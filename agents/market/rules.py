"""What a market is run by."""

from dataclasses import dataclass

from ..charging.equilibrium.damped import Terms

GAP = 1e-3


@dataclass(frozen=True)
class Rules:
    """The same for all of its horizon.

    Attributes:
        terms: The step, the efficiency and the wear.
        premium_per_mwh: What unserved energy costs beyond any price of the horizon.
        price_slope: Per MWh, for each MW of import above the mean.
        enforce_limits: Without it, only losses and the slope tie vehicles together.
        gap: The share of the vehicles' bill that is aimed at.
        is_live: It is cleared again and again, so a hard case gets less effort, and a wider gap.
    """

    terms: Terms
    premium_per_mwh: float = 500.0
    price_slope: float = 0.0
    enforce_limits: bool = True
    gap: float = GAP
    is_live: bool = False
