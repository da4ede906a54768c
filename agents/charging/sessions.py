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
    energies are in the battery. A slot is one step of one stay.

    Attributes:
        arrival_step: When it plugs in.
        departure_step: When it leaves.
        energy_kwh: The net gain that it wants by then.
        max_kw: The most that it can draw.
        discharge_kw: The most that it can give back.
        capacity_kwh: The most that the battery may hold.
        initial_kwh: What it holds on arrival.
        min_kwh: The least that it may hold.
        priority: A higher one is served first.
        station: The index of the place where it is plugged in.
        id: Stays the same from one step to the next.
    """

    arrival_step: Floats
    departure_step: Floats
    energy_kwh: Floats
    max_kw: Floats
    discharge_kw: Floats
    capacity_kwh: Floats
    initial_kwh: Floats
    min_kwh: Floats
    priority: Floats
    station: Ints
    id: Ints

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
        """Sessions from lists, or from scalars that hold for all.

        Args:
            arrival_step: When each plugs in. Its length is the number of sessions.
            departure_step: When it leaves.
            energy_kwh: The net gain that it wants by then.
            max_kw: The most that it can draw.
            discharge_kw: The most that it can give back.
            capacity_kwh: The most that the battery may hold. With None, it is full at its target.
            initial_kwh: What it holds on arrival.
            min_kwh: The least that it may hold.
            priority: A higher one is served first.
            station: The index of the place where it is plugged in.

        Returns:
            The sessions, with ids from 0.

        Raises:
            ValueError: If the lists differ in length.
        """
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
        """The sum over each session's slots.

        Args:
            by_slot: A value for each slot, such as a schedule's `charge_kw`.

        Returns:
            A sum for each session.
        """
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
    """Mean grid-side power in each slot of `sessions`, so memory follows plugged-in steps.

    Attributes:
        sessions: The stays. Their `slot_session` and `slot_step` say what each slot is.
        charge_kw: By slot, what is drawn.
        discharge_kw: By slot, what is given back, as 0 or more.
        lower_bound: On the objective, where the strategy proves one.
    """

    sessions: Sessions
    charge_kw: Floats
    discharge_kw: Floats
    lower_bound: float | None = None

    def net_kw(self, steps: int) -> Floats:
        """The fleet's charging less its discharging.

        Args:
            steps: How many the site has.

        Returns:
            The power by step.
        """
        net_kw = self.charge_kw - self.discharge_kw
        return np.bincount(self.sessions.slot_step, net_kw, steps).astype(np.float64)
