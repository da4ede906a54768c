"""Stays as the market takes them: those that are expected, and those that have begun."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ...agents.charging.sessions import Sessions
from ...agents.fleet import Fleet
from ...agents.forecast import Stays
from ...grids.common.arrays import Bools, Floats, Ints
from ...grids.common.steps import STEP_H


class Bids(NamedTuple):
    """Steps count from the day's midnight."""

    point: Ints
    arrive_step: Ints
    leave_step: Ints
    energy_kwh: Floats
    max_kw: Floats
    discharge_kw: Floats
    below_kwh: Floats  # how far the battery may fall
    above_kwh: Floats  # and rise

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def where(self, rows: Bools | Ints) -> "Bids":
        return Bids._make(column[rows] for column in self)

    def sessions(self) -> Sessions:
        return Sessions.of(
            self.arrive_step,
            self.leave_step,
            self.energy_kwh,
            self.max_kw,
            discharge_kw=self.discharge_kw,
            capacity_kwh=self.below_kwh + self.above_kwh,
            initial_kwh=self.below_kwh,
        )


def expected_bids(fleet: Fleet, stays: Stays, share: float, steps: int, horizon: int) -> Bids:
    """Forecast stays, each as `share` of a vehicle, and their like after the day's `steps`."""
    vehicle = stays.vehicle
    amounts = (
        stays.energy_kwh,
        stays.max_kw,
        fleet.discharge_kw[vehicle],
        np.maximum(stays.battery_kwh - fleet.min_kwh[vehicle], 0.0),
        np.maximum(fleet.max_kwh[vehicle] - stays.battery_kwh, 0.0),
    )
    today = Bids(stays.point, stays.arrive_step, stays.leave_step, *(share * x for x in amounts))
    # Tomorrow's arrivals ask for the part of their energy that falls within the horizon.
    later = today.where((today.arrive_step > 0) & (today.arrive_step < horizon - steps))
    arrive_step, leave_step = later.arrive_step + steps, later.leave_step + steps
    inside = np.minimum((horizon - arrive_step) / np.maximum(leave_step - arrive_step, 1), 1.0)
    later = later._replace(
        arrive_step=arrive_step, leave_step=leave_step, energy_kwh=later.energy_kwh * inside
    )
    bids = Bids.joined([today.where(today.arrive_step <= steps), later])
    bids = bids._replace(leave_step=np.minimum(bids.leave_step, horizon))
    return bids.where(bids.leave_step > bids.arrive_step)


def plugged_bids(fleet: Fleet, rows: Ints, now: int, day_start: int, horizon: int) -> Bids:
    """The vehicles `rows` as they stand. One that stays past the horizon is served within it."""
    battery_kwh, max_kw = fleet.battery_kwh[rows], fleet.slow_kw[rows]
    need_kwh = fleet.goal_kwh[rows] - battery_kwh
    leave_step = np.clip(fleet.leave_step[rows] - day_start, now + 1, horizon)
    if fleet.taper_soc is not None and fleet.taper_soc < 1:
        max_kw = fleet.accepted_kw(fleet.slow_kw, fleet.battery_kwh)[rows]
        at_once = need_kwh / np.maximum(max_kw * STEP_H * fleet.efficiency, 1e-12)
        lost = np.ceil(np.maximum(_tapered_steps(fleet, rows) - at_once, 0.0))
        # The steps that the taper will cost are taken off the end of the stay.
        soonest = np.minimum(now + np.maximum(np.ceil(at_once), 1), leave_step)
        leave_step = np.maximum(leave_step - lost, soonest).astype(np.int64)
    return Bids(
        fleet.point[rows],
        np.full(len(rows), now),
        leave_step,
        need_kwh,
        max_kw,
        fleet.discharge_kw[rows],
        np.maximum(battery_kwh - fleet.min_kwh[rows], 0.0),
        np.maximum(fleet.max_kwh[rows] - battery_kwh, 0.0),
    )


def _tapered_steps(fleet: Fleet, rows: Ints) -> Floats:
    """The steps to the goal at full power. In the taper, the room left falls exponentially."""
    assert fleet.taper_soc is not None
    capacity_kwh, knee = fleet.capacity_kwh[rows], fleet.taper_soc
    soc = fleet.battery_kwh[rows] / capacity_kwh
    goal = np.maximum(fleet.goal_kwh[rows] / capacity_kwh, soc)
    flat = np.minimum(goal, knee) - np.minimum(soc, knee)
    left = np.maximum(1 - np.maximum([soc, goal], knee), 1e-9)
    step_soc = fleet.slow_kw[rows] * STEP_H * fleet.efficiency / capacity_kwh
    return np.asarray((flat + (1 - knee) * np.log(left[0] / left[1])) / step_soc)
