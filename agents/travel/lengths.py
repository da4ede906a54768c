"""How far a trip goes in the time that it takes, as a survey has it."""

from typing import NamedTuple

import numpy as np

from ...grids.common.arrays import Floats, Ints

MOST = 2.0  # of a power or a spread
_FEWEST_TRIPS = 30  # beyond each day's first


class Lengths(NamedTuple):
    """A trip's length is in proportion to its time to a `power`, times a lognormal chance."""

    power: float
    spread: float  # the standard deviation of the chance's logarithm


# Fitted to 1,047 Tennessee vehicles in the US Federal Highway Administration's NHTS 2009.
BUILT_IN_LENGTHS = Lengths(power=1.245, spread=0.589)


def fit_lengths(day: Ints, minutes: Floats, km: Floats, weight: Floats) -> Lengths | None:
    """Weighted least squares on the trips' logarithms, or None if they are too few or too alike.

    The spread is that among the trips of one day. What sets days apart is partly their drivers,
    and the lasting factor of a vehicle would count that twice.
    """
    known = (minutes > 0) & (km > 0)
    _, day, trips = np.unique(day[known], return_inverse=True, return_counts=True)
    log_time, log_km, weight = np.log(minutes[known]), np.log(km[known]), weight[known]
    if (trips - 1).sum() < _FEWEST_TRIPS or np.ptp(log_time) < np.log(1.5):
        return None
    power = np.polyfit(log_time, log_km, 1, w=np.sqrt(weight))[0]
    misfit = log_km - power * log_time
    misfit -= (np.bincount(day, misfit) / trips)[day]
    spread = np.sqrt(weight @ misfit**2 / (weight @ (1 - 1 / trips[day])))
    return Lengths(*np.clip([power, spread], 0, MOST).round(3).tolist())
