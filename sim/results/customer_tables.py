"""The `customers` and `charging` tables, of a run with chargers at customers."""

import numpy as np
import pandas as pd

from ...agents.fleet import Fleet
from ...agents.travel.chain import H
from ...grids.common.arrays import Floats, Ints
from ...grids.common.steps import STEP_H
from ..scenario.points import Points
from ..scenario.world import World


class CustomerTotals:
    """What each customer's vehicles drew and were denied, over the whole run."""

    def __init__(self, world: World, fleet: Fleet) -> None:
        self._points = points = world.points
        self._own = slice(points.first_customer, len(points))
        self._bus_row = pd.Index(world.feeder.bus_index).get_indexer(points.bus[self._own])
        self._vehicles = self._sums(fleet.charger_point[:, H], np.ones(len(fleet))).astype(np.int64)
        self._energy_kwh, self._curtailed_kwh, self._unserved_kwh = np.zeros(
            (3, len(self._bus_row))
        )
        self._min_voltage_pu = np.full(len(self._bus_row), np.nan)

    def add_step(self, bid_kw: Floats, power_kw: Floats, vm_pu: Floats) -> None:
        self._energy_kwh += power_kw[self._own] * STEP_H
        self._curtailed_kwh += np.abs(bid_kw - power_kw)[self._own] * STEP_H
        self._min_voltage_pu = np.fmin(self._min_voltage_pu, vm_pu[self._bus_row])

    def add_closed(self, sessions: np.ndarray) -> None:
        self._unserved_kwh += self._sums(sessions["point"], sessions["unserved_kwh"])

    def table(self, still_open: np.ndarray) -> pd.DataFrame:
        open_kwh = self._sums(still_open["point"], still_open["unserved_kwh"])
        known = self._points.customers[["customer", "bus", "kind", "households"]]
        return known.reset_index(drop=True).assign(
            vehicles=self._vehicles,
            energy_kwh=self._energy_kwh.copy(),
            curtailed_kwh=self._curtailed_kwh.copy(),
            unserved_kwh=self._unserved_kwh + open_kwh,
            min_voltage_pu=self._min_voltage_pu,
        )

    def _sums(self, point: Ints, values: Floats) -> Floats:
        is_on = point >= 0
        return np.bincount(point[is_on], values[is_on], len(self._points))[self._own].astype(float)


def charging_table(points: Points, steps: Ints, power_kw: Floats) -> pd.DataFrame:
    """A row for each step and point at which `power_kw`, which is by both, is not 0."""
    row, point = np.nonzero(power_kw)
    return pd.DataFrame(
        {"step": steps[row], **points.labels(point), "power_kw": power_kw[row, point]}
    )
