"""The points at which vehicles connect to the feeder, and which vehicle uses which."""

import numpy as np
import pandas as pd

from ...agents.fleet import OFF_FEEDER, Fleet
from ...agents.travel.chain import C, H, W
from ...grids.common.arrays import Floats, Ints
from ...grids.common.errors import InputError
from ...grids.feeder.base import BaseFeeder


class Points:
    """The stations come first. With chargers at customers, every customer follows.

    Arrays of prices have one more row, which `OFF_FEEDER` indexes.
    """

    def __init__(self, feeder: BaseFeeder) -> None:
        stations = len(feeder.station_names)
        self.bus: Ints = feeder.point_buses
        self.at_customers = len(self.bus) > stations
        self.customers = feeder.customers
        self.first_customer = stations
        # By station: its own point.
        self.of_station: Ints = np.where(self.bus[:stations] < 0, OFF_FEEDER, np.arange(stations))
        # By point: the station whose area, and so whose aggregator, it belongs to.
        blocks = np.linspace(0, stations, len(self) - stations, endpoint=False).astype(np.int64)
        self.station: Ints = np.concatenate([np.arange(stations), blocks])

    def __len__(self) -> int:
        return len(self.bus)

    @property
    def households(self) -> int:
        return int(self.customers["households"].sum())

    def by_station(self, values: Floats) -> Floats:
        """Sums over each station's area, of values whose first axis is by point."""
        sums = values[: self.first_customer].copy()
        np.add.at(sums, self.station[self.first_customer :], values[self.first_customer :])
        return sums

    def labels(self, point: Ints) -> dict[str, pd.api.extensions.ExtensionArray]:
        """The columns `customer` and `bus` of some points, missing where there is none."""
        row = np.where(point < self.first_customer, -1, point - self.first_customer)
        return {
            "customer": pd.array(self.customers["customer"].tolist()).take(row, allow_fill=True),
            "bus": pd.array(self.bus).take(point, allow_fill=True),
        }

    def connect(self, fleet: Fleet, rng: np.random.Generator) -> None:
        """Give each routine vehicle the customers at which it lives, works and shops.

        A larger fleet gives its first vehicles the same ones, so levels of adoption are nested.
        """
        routine = int((~fleet.long_distance).sum())
        if not (self.at_customers and routine):
            return
        homes_rng, others_rng = rng.spawn(2)
        household = np.repeat(np.arange(len(self.customers)), self.customers["households"])
        if not len(household):
            raise InputError(
                "the feeder has no household for a vehicle to live in. Give its loads a column "
                'households, or set `grid.chargers="stations"`.'
            )
        # No household gets a second vehicle before all have one.
        rounds = [homes_rng.permutation(household) for _ in range(-(-routine // len(household)))]
        fleet.charger_point[:routine, H] = self.first_customer + np.concatenate(rounds)[:routine]
        draws = others_rng.random((routine, 2)).T
        for place, kind, draw in zip((W, C), ("work", "commercial"), draws, strict=True):
            weight = self.customers["peak_mw"].clip(lower=0) * (self.customers["kind"] == kind)
            bounds = np.cumsum(weight.to_numpy(float))
            point = self.first_customer + np.searchsorted(bounds, draw * bounds[-1], side="right")
            fleet.charger_point[:routine, place] = point if bounds[-1] else OFF_FEEDER
        fleet.fast_when_parked = False  # a customer has no fast charger
