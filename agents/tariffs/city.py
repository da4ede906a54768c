"""A city's charging on one day, after Liu et al. (2023): Table 1 and eq. 1 to 3."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import truncnorm

from ...grids.common.arrays import Floats, Ints
from ...grids.common.steps import STEP_H, STEPS_PER_DAY
from .starts import Charges


@dataclass(frozen=True)
class Window:
    """A time of day at which a class of vehicle may charge. Hours run on past midnight."""

    opens_h: float
    closes_h: float
    start_h: tuple[float, float] | None  # mean and deviation; None for uniform
    power_kw: float
    probability: float


@dataclass(frozen=True)
class VehicleClass:
    """The paper gives neither `share` nor `range_km`."""

    name: str
    share: float
    capacity_kwh: float
    range_km: float
    windows: tuple[Window, ...]


_BUS = (Window(9, 16, None, 90, 1.0), Window(22, 30, (23, 0.5), 21, 1.0))
_TAXI = (
    Window(0, 8, (4, 1.3), 45, 0.5),
    Window(8, 15, (11.5, 1.1), 45, 0.5),
    Window(15, 19, (16.7, 0.9), 45, 0.5),
    Window(19, 24, (21.5, 0.9), 45, 0.5),
)
_BUSINESS = (Window(19, 31, (19, 2), 7, 0.5),)
_PRIVATE = (
    Window(0, 5, (1.5, 0.6), 7, 0.6),
    Window(5, 10, (8.2, 0.6), 7, 0.4),
    Window(10, 17, None, 7, 0.4),
    Window(17, 24, (19.1, 1.7), 7, 0.6),
)
CLASSES = (
    VehicleClass("bus", 0.03, 180, 200, _BUS),
    VehicleClass("taxi", 0.07, 45, 300, _TAXI),
    VehicleClass("business", 0.10, 60, 400, _BUSINESS),
    VehicleClass("private", 0.80, 45, 300, _PRIVATE),
)


def draw_city(
    vehicles: int,
    rng: np.random.Generator,
    *,
    classes: Sequence[VehicleClass] = CLASSES,
    median_km: float = 50.0,
    sigma: float = 0.88,
    efficiency: float = 0.9,
) -> tuple[Charges, Ints]:
    """One day's charges, and the class of each. Daily distance is lognormal.

    A charge may be moved to any time at which it lies wholly inside its window.
    """
    parts = []
    counts = rng.multinomial(vehicles, [kind.share for kind in classes])
    for number, (kind, count) in enumerate(zip(classes, counts, strict=True)):
        used = np.minimum(rng.lognormal(np.log(median_km), sigma, count) / kind.range_km, 1.0)
        for window in kind.windows:
            drawn_kwh = (
                used[rng.random(count) < window.probability] * kind.capacity_kwh / efficiency
            )
            length_h = drawn_kwh / window.power_kw
            start_h = _starts(window, len(length_h), rng)
            latest_h = np.maximum(window.closes_h - length_h, start_h)
            columns = (start_h, length_h, window.opens_h, latest_h, window.power_kw, number)
            parts.append(np.stack(np.broadcast_arrays(*columns)))
    table = np.hstack(parts)
    start, length, earliest, latest = table[:4] / STEP_H
    return Charges(start, length, earliest, latest, table[4]), table[5].astype(np.int64)


def _starts(window: Window, count: int, rng: np.random.Generator) -> Floats:
    if window.start_h is None:
        return rng.uniform(window.opens_h, window.closes_h, count)
    mean, deviation = window.start_h
    low, high = (window.opens_h - mean) / deviation, (window.closes_h - mean) / deviation
    return np.asarray(truncnorm.rvs(low, high, mean, deviation, count, random_state=rng))


def city_base_kw(vehicles: int) -> Floats:
    """Other load by step: Table 2's three levels, which go with a fleet of 400,000."""
    hourly_mw = np.full(24, 16_188.0)
    hourly_mw[[23, *range(7)]] = 10_900.0
    hourly_mw[[*range(10, 15), *range(18, 21)]] = 18_050.0
    return np.repeat(hourly_mw, STEPS_PER_DAY // 24) * 1000 * vehicles / 400_000
