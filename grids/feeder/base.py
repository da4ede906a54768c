"""All that a study needs of a feeder, whichever program solves it."""

import datetime
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np
import pandapower as pp
import pandas as pd

from ..common.arrays import Bools, Floats, Ints
from .customers import HOUSE_MAX_KW, HOUSEHOLD_PEAK_KW
from .network import Demand, Network
from .phases import Phases
from .stations import OFF_FEEDER, Topology, area_kind, find_bus, place_stations, station_names


@dataclass(frozen=True)
class Options:
    """How a feeder is made ready.

    A limit that is not given is the feeder's own, or else 0.95-1.05 pu and 100%. Without
    `dispatch`, all generators keep their set points, as plain power flows need. A residential load
    that states no households is one up to `house_max_kw`, and above that one for each
    `household_peak_kw`. On a 120/240 V service it is one up to `service_max_kw`. Without
    `voltages_to_ground`, a phase's voltage is to its neutral, or with no grounding to the next.
    """

    station_buses: Sequence[str | int] | None = None
    station_count: int = 8
    min_voltage_pu: float | None = None
    max_voltage_pu: float | None = None
    max_loading_percent: float | None = None
    dispatch: bool = True
    chargers: Literal["stations", "customers"] = "stations"
    household_peak_kw: float = HOUSEHOLD_PEAK_KW
    house_max_kw: float = HOUSE_MAX_KW
    service_max_kw: float = 48.0  # 200 A at 240 V
    voltages_to_ground: bool = True


class OwnFactors(Protocol):
    """The profiles or load shapes that a feeder brings. It is false if there are none.

    Attributes:
        count: Of the columns of `factors`.
        columns: By element table, the column for each row's P and Q; -1 for none.
        zone: The time zone of their clock, if they tell.
    """

    count: int
    columns: dict[str, Ints]
    zone: str | None

    def peak_date(self, days: int = 1, among: Ints | None = None) -> datetime.date | None:
        """The first of `days` days that hold the peak of load, among these days since 1970."""

    def factors(self, times: pd.DatetimeIndex, first: int, notes: list[str]) -> Floats:
        """By step and column. The steps before `first` are a warm-up."""


class BaseFeeder(ABC):
    """Arrays by bus follow `bus_index`, and those by branch follow `branches`.

    Attributes:
        net: At least its `bus`, `load`, `sgen`, `gen` and `storage`, as pandapower's tables.
        circuit: How its buses are joined.
        states_limits: Whether its voltage limits are its own.
        bus_xy: By bus, where to draw it; NaN if it does not say.
        branches: `branch`, `from_bus`, `to_bus`, `is_transformer`, `rating_mva`, `length_km`, `kv`
            and `rating_ka`.
        phases: The order of the readings by phase, if it has phases.
        customers: The live loads: `customer`, `bus`, `kind`, `households`, `peak_mw`.
        household_notes: What was assumed of households. They are among `notes` with chargers at
            customers, and are for any other user of `households` to pass on.
        station_buses: The bus of each station, or -1 if it is off the feeder.
        point_buses: Where vehicles draw power: the stations, and with `chargers="customers"` then
            every customer.
    """

    net: pp.pandapowerNet
    circuit: Topology
    notes: list[str]
    states_limits: bool
    bus_index: Ints
    bus_names: list[str]
    bus_xy: Floats
    branches: pd.DataFrame
    branch_names: list[str]
    phases: Phases | None = None
    profiles: OwnFactors
    load_kinds: list[str]
    customers: pd.DataFrame
    household_notes: list[str]

    @abstractmethod
    def network(self, out_of_service: Collection[str] = ()) -> Network[Any]:
        """What an engine solves, with the branches of these names out of service."""

    @property
    @abstractmethod
    def voltage_limits_pu(self) -> tuple[float, float]:
        """The widest limits of any bus."""

    @abstractmethod
    def files(self, times: pd.DatetimeIndex, first: int) -> dict[str, str]:
        """By name, the texts that a run at these times stores, to be drawn and to be run again."""

    def in_order(self, demands: list[Demand], start_h: Floats) -> list[Demand]:
        """The same demands, as steps that follow one another and start at these times of day."""
        return demands

    def _connect(self, options: Options, is_site: Bools | bool = True) -> None:
        """Place the stations, at buses that are sites unless the options name others."""
        circuit, at_customers = self.circuit, options.chargers == "customers"
        if options.station_buses is None:
            count = options.station_count
            at = place_stations(circuit, self.bus_names, count, at_customers, self.notes, is_site)
        else:
            at = [find_bus(circuit, self.bus_names, bus) for bus in options.station_buses]
        self.chargers = options.chargers
        self.station_buses: Ints = np.where(np.equal(at, OFF_FEEDER), -1, self.bus_index[at])
        self.station_names = station_names(["" if k < 0 else self.bus_names[k] for k in at])
        self.station_kinds = [area_kind(circuit, self.load_kinds, k) for k in at]
        self.point_buses: Ints = self.station_buses
        if at_customers:
            self.point_buses = np.append(self.station_buses, self.customers["bus"])
            self.notes += self.household_notes
