"""How far each vehicle drives in the long run, and the size of its trips that brings this about."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, ndtri

from ...grids.common.arrays import Floats
from ...grids.common.errors import InputError
from .chain import QUARTERS, D, H, TravelModel, W
from .lengths import BUILT_IN_LENGTHS

# The coefficient of variation of 267 Norwegian users' daily energy (Sørensen et al., 2024).
# A gamma distribution follows their deciles more closely than a lognormal one.
DRIVER_VARIATION = 0.67
LONGEST_TRIP_KM = 500.0  # assumed
MAX_USUAL_KM = 500.0  # a day; assumed
_SHORT_DRIVE_STEPS = 1 / 3  # the time of a drive that falls between two of the chain's steps
_GOLDEN = (5**0.5 - 1) / 2
_WEEK = (0, 0, 0, 0, 0, 1, 1)


class Mileage(NamedTuple):
    """A drive of s steps is `scale_km[vehicle] * by_steps[s]` long, times any of the `chances`."""

    usual_km: Floats  # by vehicle: its mean in a day
    commute_km: Floats  # by vehicle: its mean trip that ends a way between home and work
    scale_km: Floats
    by_steps: Floats
    chances: Floats


def draw_mileage(
    model: TravelModel, vehicles: int, daily_km: float, rng: np.random.Generator, notes: list[str]
) -> Mileage:
    """Give the vehicles lasting factors about `daily_km`. A shortfall is added to `notes`."""
    if not 0 < daily_km < np.inf:
        raise InputError(f"daily_km must be a number above 0, not {daily_km}.")
    lengths = model.lengths or BUILT_IN_LENGTHS
    drives, commutes = drives_a_day(model)
    by_steps = np.maximum(np.arange(QUARTERS + 1), _SHORT_DRIVE_STEPS) ** lengths.power
    chances = _about_one(np.exp(lengths.spread * ndtri(_ranks(64))))

    # The longest trip bends the mean away from a straight line, so it is tabulated by scale.
    scales_km = np.append(0, LONGEST_TRIP_KM * np.geomspace(1e-3, 1, 40))
    sizes = np.outer(by_steps[: len(drives)], chances)
    trip_km = np.minimum(scales_km[:, None, None] * sizes, LONGEST_TRIP_KM).mean(axis=-1)
    day_km = trip_km @ drives

    factors = _about_one(gammaincinv(DRIVER_VARIATION**-2, _ranks(500)))
    most_km = min(MAX_USUAL_KM, day_km[-1])
    usual_km = np.minimum(daily_km * factors, most_km)
    if usual_km.mean() < 0.98 * daily_km:
        notes.append(
            f"Vehicles drive {usual_km.mean():.0f} km a day, not the {daily_km:g} of daily_km: "
            f"with this travel model, none averages more than {most_km:.0f}."
        )
    # Steps of the golden ratio cover the ranks evenly, so a small fleet has the right mean too.
    rank = (rng.random() + _GOLDEN * np.arange(vehicles)) % 1
    usual_km = usual_km[(rank * len(factors)).astype(np.int64)]
    scale_km = np.interp(usual_km, day_km, scales_km) if most_km else np.zeros(vehicles)
    commute_km = np.interp(scale_km, scales_km, trip_km @ commutes / (commutes.sum() or 1))
    return Mileage(usual_km, commute_km, scale_km, by_steps, chances)


def drives_a_day(model: TravelModel) -> tuple[Floats, Floats]:
    """The expected drives of 0, 1, 2, … steps in a day of the week: all, and the commutes.

    A commute ends at work where the vehicle was last at home, or the other way round.
    """
    chain, occupancy = model.transitions, _occupancy(model)
    parked = occupancy * (np.arange(4) != D)
    moves = parked @ (chain * (1 - np.eye(4)))  # [day type, quarter, base, to]
    ends, driving = [moves.sum(axis=(0, 1))], moves[..., D]
    while driving.sum() > 1e-5 and len(ends) <= QUARTERS:
        driving = np.roll(driving, 1, axis=1)
        ends.append(driving.reshape(-1, 2).T @ chain[:, :, D].reshape(-1, 4))
        driving = driving * chain[:, :, D, D, None]
    rates = np.array(ends) * (np.arange(4) != D)
    return rates.sum(axis=(1, 2)), rates[:, 0, W] + rates[:, 1, H]


def _occupancy(model: TravelModel) -> Floats:
    """Shares of all days [day type, quarter, base, state]. The base is home (0) or work (1)."""
    rebase = np.repeat(np.eye(2)[:, :, None], 4, axis=2)  # [base, next base, next state]
    rebase[:, :, H], rebase[:, :, W] = (1, 0), (0, 1)
    chain = (model.transitions[:, :, None, :, None] * rebase[:, None]).reshape(2, QUARTERS, 8, 8)
    since_midnight = np.empty((2, QUARTERS + 1, 8, 8))
    since_midnight[:, 0] = np.eye(8)
    for quarter in range(QUARTERS):
        since_midnight[:, quarter + 1] = since_midnight[:, quarter] @ chain[:, quarter]
    shares, at_midnight = np.append(model.shares[0, 0], np.zeros(4)), np.zeros((2, 8))
    for day, day_type in enumerate(5 * _WEEK):
        if day >= len(_WEEK):  # the first week forgets the start
            at_midnight[day_type] += shares / (4 * len(_WEEK))
        shares = shares @ since_midnight[day_type, -1]
    occupancy: Floats = at_midnight[:, None, None] @ since_midnight[:, :-1]
    return occupancy.reshape(2, QUARTERS, 2, 4)


def _ranks(count: int) -> Floats:
    """The middles of `count` equal parts of a distribution."""
    return (np.arange(count) + 0.5) / count


def _about_one(values: Floats) -> Floats:
    return values / float(values.mean())
