"""The workplace and the residential station of Park et al. (2024), Tables 3 and 4."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...grids.common.arrays import Bools, Floats, Ints
from ...grids.common.steps import STEPS_PER_DAY
from ..charging.sessions import Sessions

EMPTY = -1  # in the occupation matrix
_CAPACITY_KWH = 70.0
_RATING_KW = 50.0


@dataclass(frozen=True)
class Parking:
    """When vehicles come and go, in steps from midnight."""

    arrival_scale: float  # of a Weibull distribution
    departure_mode: float  # location of a generalised extreme value distribution
    overnight: bool


PARKINGS: Mapping[str, Parking] = {
    "workplace": Parking(36.0, 72.0, overnight=False),
    "residential": Parking(76.0, 32.0, overnight=True),
}


def draw_parking(
    parking: Parking,
    rng: np.random.Generator,
    *,
    vehicles: int = 200,
    chargers: int | None = None,
    days: int = 1,
    cut_at_midnight: bool = False,
) -> Sessions:
    """The stays of `vehicles` arrivals a day. Those that never get a charger are left out.

    With `cut_at_midnight`, an overnight station's day is the paper's: every stay ends at midnight,
    and as many vehicles again stand there, full, from the start of the day until the morning.
    """
    count = vehicles * days
    midnight = STEPS_PER_DAY * np.repeat(np.arange(days), vehicles)
    arrival = np.minimum(
        np.round(parking.arrival_scale * rng.weibull(7.67, count)), STEPS_PER_DAY - 1
    )
    departure = np.round(parking.departure_mode + _extreme_values(count, rng))
    initial_kwh = _CAPACITY_KWH * np.clip(rng.normal(0.5, 0.1, count), 0.0, 1.0)
    if parking.overnight and cut_at_midnight:
        arrival = np.concatenate((np.zeros(count), arrival))
        departure = np.concatenate((departure, np.full(count, STEPS_PER_DAY)))
        initial_kwh = np.concatenate((np.full(count, _CAPACITY_KWH), initial_kwh))
        midnight = np.tile(midnight, 2)
    elif parking.overnight:
        departure += STEPS_PER_DAY
    arrives = (midnight + arrival).astype(np.int64)
    leaves = (midnight + np.maximum(departure, arrival + 1)).astype(np.int64)

    if chargers is not None:
        connected = connection_matrix(occupation_matrix(arrives, leaves, chargers), len(arrives))
        served = connected.any(axis=1)
        arrives = connected.argmax(axis=1)[served]
        leaves, initial_kwh = leaves[served], initial_kwh[served]
    return Sessions.of(
        arrives,
        leaves,
        _CAPACITY_KWH - initial_kwh,
        _RATING_KW,
        discharge_kw=_RATING_KW,
        capacity_kwh=_CAPACITY_KWH,
        initial_kwh=initial_kwh,
    )


def _extreme_values(count: int, rng: np.random.Generator, shape: float = -0.05) -> Floats:
    return np.asarray((rng.exponential(size=count) ** -shape - 1) / shape)


def occupation_matrix(arrival_step: Ints, departure_step: Ints, chargers: int) -> Ints:
    """The vehicle at each charger and step, or EMPTY (the paper's Algorithm 1).

    A vehicle that finds every charger taken waits its turn, until it has to leave.
    """
    occupation = np.full((chargers, departure_step.max(initial=0)), EMPTY)
    free_from = np.zeros(chargers, np.int64)
    for vehicle in np.argsort(arrival_step, kind="stable"):
        charger = free_from.argmin()
        start, end = max(arrival_step[vehicle], free_from[charger]), departure_step[vehicle]
        if start < end:
            occupation[charger, start:end] = vehicle
            free_from[charger] = end
    return occupation


def connection_matrix(occupation: Ints, vehicles: int) -> Bools:
    """Whether each vehicle is plugged in at each step (the paper's Algorithm 2)."""
    connected = np.zeros((vehicles, occupation.shape[1]), dtype=bool)
    charger, step = np.nonzero(occupation != EMPTY)
    connected[occupation[charger, step], step] = True
    return connected
