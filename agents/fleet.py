"""The numbers of all vehicles, as arrays. The Vehicle agents are views of them."""

from dataclasses import dataclass, field

import numpy as np

from ..grids.common.arrays import Bools, Floats, Ints
from ..grids.common.steps import STEP_H
from .charging.battery import taper_kw
from .charging.priority import priority_index

SLACK_KWH = 1e-9  # energy below this is rounding

# What a vehicle is plugged into. BOOSTED is a parked vehicle that has turned to a fast charger;
# QUEUED and STOPPED have broken a trip for one.
UNPLUGGED, SLOW, BOOSTED, QUEUED, STOPPED = range(5)


@dataclass
class Fleet:
    """Routine vehicles come first, then long-distance ones."""

    long_distance: Bools
    has_charger: Bools  # a slow one, wherever it parks
    capacity_kwh: Floats
    kwh_per_km: Floats
    slow_kw: Floats
    fast_kw: Floats
    discharge_kw: Floats
    min_kwh: Floats
    low_kwh: Floats
    target_kwh: Floats
    max_kwh: Floats
    battery_kwh: Floats
    efficiency: float = 1.0
    taper_soc: float | None = None

    state: Ints = field(init=False)  # D, H, W or C
    node: Ints = field(init=False)
    plug: Ints = field(init=False)
    station: Ints = field(init=False)  # where it is plugged in or queued; otherwise -1
    leave_step: Ints = field(init=False)  # when its next trip starts
    goal_kwh: Floats = field(init=False)  # what it wants from this stay or stop
    power_kw: Floats = field(init=False)

    def __post_init__(self) -> None:
        self.state, self.node, self.plug, self.leave_step = np.zeros((4, len(self)), np.int64)
        self.station = np.full(len(self), -1)
        self.goal_kwh = self.target_kwh.copy()
        self.power_kw = np.zeros(len(self))

    def __len__(self) -> int:
        return len(self.battery_kwh)

    @property
    def soc(self) -> Floats:
        return self.battery_kwh / self.capacity_kwh

    @property
    def reserve_kwh(self) -> Floats:
        """What a trip must leave in the battery. With no charger at its end, that is more."""
        return np.where(self.has_charger, self.min_kwh, np.maximum(self.low_kwh, self.min_kwh))

    def accepted_kw(self, rating_kw: Floats, battery_kwh: Floats) -> Floats:
        """What each battery takes from a charger of this rating, when it holds this much."""
        if self.taper_soc is None:
            return rating_kw
        return taper_kw(rating_kw, battery_kwh / self.capacity_kwh, self.taper_soc)

    def need_kw(self) -> Floats:
        """The power that would bring each vehicle to its goal in one step; negative above it."""
        return (self.goal_kwh - self.battery_kwh) / (STEP_H * self.efficiency)

    def overdue_kw(self, step: int) -> Floats:
        """The part of that need which a slow charger cannot meet in the later steps of the stay."""
        return self.need_kw() - self.slow_kw * (self.leave_step - step - 1)

    def priority(self, rows: Ints, step: int) -> Floats:
        """The priority index. A vehicle that has broken its trip to charge gets 1."""
        capacity_kwh, plug = self.capacity_kwh[rows], self.plug[rows]
        need_kwh = np.maximum(self.goal_kwh[rows] - self.battery_kwh[rows], 0.0)
        index = priority_index(
            self.battery_kwh[rows] / capacity_kwh,
            self.goal_kwh[rows] / capacity_kwh,
            self.min_kwh[rows] / capacity_kwh,
            np.maximum(self.leave_step[rows] - step, 1) * STEP_H,
            need_kwh / (self.slow_kw[rows] * self.efficiency),
            plug != SLOW,
        )
        return np.where(plug == STOPPED, 1.0, index)
