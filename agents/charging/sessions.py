"""Charging sessions and their schedules, as arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ...grids.common.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Sessions:
    """Stays at a charger, one array element each.

    Times count steps and may hold fractions: a vehicle that is plugged in for a third of a step
    can draw a third of `max_kw`, as a mean over that step. Powers are at the grid side, and
    energies are in the battery.
    """

    arrival_step: Floats
    departure_step: Floats
    energy_kwh: Floats  # net gain wanted by departure
    max_kw: Floats
    discharge_kw: Floats
    capacity_kwh: Floats  # the most that the battery may hold
    initial_kwh: Floats
    min_kwh: Floats
    priority: Floats  # higher is served first
    station: Ints
    id: Ints  # stays the same from one step to the next

    @classmethod
    def of(
        cls,
        arrival_step: ArrayLike,
        departure_step: ArrayLike,
        energy_kwh: ArrayLike,
        max_kw: ArrayLike,
        *,
        discharge_kw: ArrayLike = 0.0,
        capacity_kwh: ArrayLike | None = None,
        initial_kwh: ArrayLike = 0.0,
        min_kwh: ArrayLike = 0.0,
        priority: ArrayLike = 0.0,
        station: ArrayLike = 0,
    ) -> Self:
        """Sessions from lists or scalars. With no capacity, a battery is full at its target."""
        count = np.size(arrival_step)

        def column(values: ArrayLike) -> Floats:
            return np.full(count, values, dtype=np.float64)

        if capacity_kwh is None:
            capacity_kwh = column(initial_kwh) + np.maximum(column(energy_kwh), 0.0)
        return cls(
            arrival_step=column(arrival_step),
            departure_step=column(departure_step),
            energy_kwh=column(energy_kwh),
            max_kw=column(max_kw),
            discharge_kw=column(discharge_kw),
            capacity_kwh=column(capacity_kwh),
            initial_kwh=column(initial_kwh),
            min_kwh=column(min_kwh),
            priority=column(priority),
            station=np.full(count, station, dtype=np.int64),
            id=np.arange(count),
        )

    def __len__(self) -> int:
        return len(self.arrival_step)

    def __getitem__(self, rows: Ints | Bools | slice) -> Self:
        return type(self)(*(getattr(self, name)[rows] for name in self.__dataclass_fields__))

    def total(self, by_slot: Floats) -> Floats:
        """The sum over each session's slots."""
        return np.bincount(self.slot_session, by_slot, len(self)).astype(np.float64, copy=False)

    @cached_property
    def first_step(self) -> Ints:
        """The step in which each session plugs in."""
        return np.floor(self.arrival_step).astype(np.int64)

    @cached_property
    def end_step(self) -> Ints:
        """The first step in which each session is gone."""
        return np.ceil(self.departure_step).astype(np.int64)

    @cached_property
    def offsets(self) -> Ints:
        """Session i owns the slots offsets[i]:offsets[i + 1], one for each step of its stay."""
        return np.concatenate(([0], np.cumsum(self.end_step - self.first_step)))

    @cached_property
    def slot_session(self) -> Ints:
        """The session of each slot."""
        return np.repeat(np.arange(len(self)), np.diff(self.offsets))

    @cached_property
    def slot_step(self) -> Ints:
        """The step of each slot."""
        shift = self.first_step - self.offsets[:-1]
        return np.asarray(np.arange(self.offsets[-1], dtype=np.int64) + shift[self.slot_session])

    @cached_property
    def slot_share(self) -> Floats:
        """The share of each slot for which its vehicle is plugged in."""
        start = np.maximum(self.arrival_step[self.slot_session], self.slot_step)
        end = np.minimum(self.departure_step[self.slot_session], self.slot_step + 1)
        return np.asarray(end - start)


@dataclass(frozen=True)
class Schedule:
    """Mean grid-side power in each slot of `sessions`, so memory follows plugged-in steps."""

    sessions: Sessions
    charge_kw: Floats
    discharge_kw: Floats
    lower_bound: float | None = None  # on the objective, where the strategy proves one

    def net_kw(self, steps: int) -> Floats:
        """The fleet's charging less its discharging, by step."""
        net_kw = self.charge_kw - self.discharge_kw
        return np.bincount(self.sessions.slot_step, net_kw, steps).astype(np.float64)
