"""The numbers of all vehicles, as arrays. The Vehicle agents are views of them."""

from dataclasses import dataclass, field

import numpy as np

from ..grids.common.arrays import Bools, Floats, Ints
from ..grids.common.steps import STEP_H
from .charging.battery import taper_kw
from .charging.priority import priority_index
from .charging.sessions import Sessions
from .plugging import MARGIN_DAYS
from .travel.chain import H, W

SLACK_KWH = 1e-9  # energy below this is rounding

# What a vehicle is plugged into. BOOSTED is a parked vehicle that has turned to a fast charger;
# QUEUED and STOPPED have broken a trip for one.
UNPLUGGED, SLOW, BOOSTED, QUEUED, STOPPED = range(5)

# In place of a point of connection: none on this feeder, or the station of the area it is in.
OFF_FEEDER, AREA_STATION = -1, -2


@dataclass
class Fleet:
    """Routine vehicles come first, then long-distance ones."""

    long_distance: Bools
    access: Floats  # by vehicle and state: the chance that a stay there has a slow charger
    capacity_kwh: Floats
    mild_kwh_per_km: Floats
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
    fast_when_parked: bool = True

    charger_point: Ints = field(init=False)  # by vehicle and state
    must_plug_kwh: Floats = field(init=False)  # up to this charge, it plugs in wherever it can
    reserve_kwh: Floats = field(init=False)  # what a trip must leave in the battery
    state: Ints = field(init=False)  # D, H, W or C
    node: Ints = field(init=False)
    plug: Ints = field(init=False)
    station: Ints = field(init=False)  # where it is plugged in or queued; otherwise -1
    point: Ints = field(init=False)  # that charger's point of connection, or OFF_FEEDER
    kwh_per_km: Floats = field(init=False)  # in the weather in which its trip began
    is_willing: Bools = field(init=False)  # to plug in where it has just parked
    leave_step: Ints = field(init=False)  # when its next trip starts
    goal_kwh: Floats = field(init=False)  # what it wants from this stay or stop
    power_kw: Floats = field(init=False)

    def __post_init__(self) -> None:
        self.state, self.node, self.plug, self.leave_step = np.zeros((4, len(self)), np.int64)
        self.station, self.point = np.full((2, len(self)), -1)
        self.charger_point = np.full(self.access.shape, AREA_STATION)
        self.must_plug_kwh = np.full(len(self), np.inf)
        # With no charger of its own to count on, a driver keeps more in hand.
        has_own = (self.access[:, H] > 0) | (self.access[:, W] > 0)
        self.reserve_kwh = np.where(has_own, self.min_kwh, np.maximum(self.low_kwh, self.min_kwh))
        self.kwh_per_km = self.mild_kwh_per_km.copy()
        self.is_willing = np.zeros(len(self), bool)
        self.goal_kwh = self.target_kwh.copy()
        self.power_kw = np.zeros(len(self))

    def __len__(self) -> int:
        return len(self.battery_kwh)

    @property
    def soc(self) -> Floats:
        return self.battery_kwh / self.capacity_kwh

    def plug_in_by_need(self, usual_km: Floats) -> None:
        """Let routine drivers, who go this far in a day, pass a charger by if they have enough."""
        routine = ~self.long_distance
        usual_kwh = usual_km * self.mild_kwh_per_km[routine]
        self.must_plug_kwh[routine] = self.reserve_kwh[routine] + MARGIN_DAYS * usual_kwh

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

    def sessions(self, rows: Ints, step: int) -> Sessions:
        """These parked vehicles as a strategy sees them, with `step` as step 0."""
        battery_kwh = self.battery_kwh[rows]
        zeros = np.zeros(len(rows))
        return Sessions(
            arrival_step=zeros,
            departure_step=(self.leave_step[rows] - step).astype(np.float64),
            energy_kwh=self.goal_kwh[rows] - battery_kwh,
            max_kw=self.slow_kw[rows],
            discharge_kw=self.discharge_kw[rows],
            capacity_kwh=self.max_kwh[rows],
            initial_kwh=battery_kwh,
            min_kwh=self.min_kwh[rows],
            priority=zeros,
            station=self.station[rows],
            id=rows,
        )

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
