"""What it costs an OPF to move each control."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..common.arrays import Floats
from .network import Demand, Network, Problem

Curtailment = Literal["least-cost", "even"]


@dataclass(frozen=True)
class Costs:
    """Giving way costs a premium above the LMP: |LMP| + `premium_per_mwh`.

    Attributes:
        premium_per_mwh: For curtailed charging or export, and for spilled generation.
        shed_factor: Shed load costs this many premiums.
        curtailment: With `even`, a point's premium doubles as its cut grows to its whole bid, so
            that points which bear alike on a limit give up the same share.
    """

    premium_per_mwh: float
    shed_factor: float
    curtailment: Curtailment

    def problem(
        self, network: Network[Any], demand: Demand, bid_mw: Floats | float, lmp: float
    ) -> Problem:
        """A step in which every control may use its whole range."""
        controls, premium = network.controls, abs(lmp) + self.premium_per_mwh
        points = controls.points
        low, high, wanted = network.ranges(demand)
        origin, price, square_price = np.zeros((3, len(controls)))
        bid = np.where(controls.is_dead[points], 0.0, bid_mw)
        wanted[points] = origin[points] = bid
        served = bid * controls.is_off
        low[points], high[points] = np.minimum(bid, served), np.maximum(bid, served)
        price[points] = np.where(bid < 0, premium - lmp, -premium - lmp)
        price[controls.shed] = lmp + self.shed_factor * premium
        price[controls.spill] = premium - lmp
        price[controls.units] = controls.unit_price
        square_price[controls.units] = controls.unit_square_price
        if self.curtailment == "even":
            square_price[points] = premium / 2 / np.maximum(np.abs(bid), 1e-6)
        return Problem(demand, lmp, low, high, wanted, origin, price, square_price)
