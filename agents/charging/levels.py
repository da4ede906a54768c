"""One power level for a whole site: what it gives each vehicle, and what a learner sees."""

import numpy as np

from ...grids.common.arrays import Floats, Floats32, jit
from ...grids.common.steps import STEPS_PER_HOUR
from .sessions import Sessions
from .site import Site

LEVELS = (-1.0, -0.5, 0.0, 0.5, 1.0)  # what discrete actions stand for
LIMIT = 10.0  # no feature is larger
_AHEAD_H = (2, 6, 12)
PRICE_FEATURES = (
    "time",
    "over_day_ahead",
    *(f"over_{figure}_{hours}h" for hours in _AHEAD_H for figure in ("min", "mean", "max")),
    "price_level",
)
FEATURES = (
    *PRICE_FEATURES,
    "plugged_share",
    "needed_time",
    "slack_time",
    "lowest_power",
    "forced_power",
    "highest_power",
)


def power_at(level: float | Floats, range_kw: Floats) -> Floats:
    """Each vehicle's kW at a level from -1 to 1, within the range that `survey` gives."""
    low_kw, forced_kw, high_kw = range_kw
    end_kw = np.where(level > 0, high_kw, low_kw)
    power_kw: Floats = forced_kw + abs(level) * (end_kw - forced_kw)
    return power_kw


def observed(prices: Floats, fleet: Floats) -> Floats32:
    """FEATURES, from `price_features` and from `survey`."""
    return np.concatenate([prices, fleet], dtype=np.float32).clip(-LIMIT, LIMIT)


@jit
def price_unit(day_ahead: Floats) -> float:
    """The spread of the day-ahead prices. In this unit, any currency and season look alike."""
    return float(max(day_ahead.std(), 0.05 * np.abs(day_ahead).mean()) or 1.0)


@jit
def price_features(day_ahead: Floats, price_now: float, now: int) -> Floats:
    """The time, and how far the price lies over day-ahead ones, now and ahead, in `price_unit`."""
    steps, unit = len(day_ahead), price_unit(day_ahead)
    values = np.empty(3 + 3 * len(_AHEAD_H))
    values[1] = day_ahead[now]
    for k, hours in enumerate(_AHEAD_H):
        ahead = day_ahead[np.minimum(now + 1 + np.arange(hours * STEPS_PER_HOUR), steps - 1)]
        values[2 + 3 * k : 5 + 3 * k] = ahead.min(), ahead.mean(), ahead.max()
    values[1:-1] = np.arcsinh((price_now - values[1:-1]) / unit)  # tames the spikes
    values[0], values[-1] = now / steps, day_ahead.mean() / unit / 10
    return values


def survey(
    sessions: Sessions, site: Site, wanted_kwh: Floats, gained_kwh: Floats, now: int
) -> tuple[Floats, Floats]:
    """Each vehicle's lowest, forced and highest kW in step `now`, and the features of the fleet."""
    stays = sessions.arrival_step, sessions.departure_step
    chargers = sessions.max_kw, sessions.discharge_kw
    spare_kwh = np.maximum(sessions.initial_kwh - sessions.min_kwh, 0.0) + gained_kwh
    terms = float(site.step_h), float(site.efficiency)
    return _survey(*stays, *chargers, wanted_kwh - gained_kwh, spare_kwh, now, *terms)


@jit
def _survey(
    arrival_step: Floats,
    departure_step: Floats,
    max_kw: Floats,
    discharge_kw: Floats,
    need_kwh: Floats,
    spare_kwh: Floats,
    now: int,
    step_h: float,
    efficiency: float,
) -> tuple[Floats, Floats]:
    range_kw = np.zeros((3, len(max_kw)))
    plugged, rated_kw, needed_h, stay_h = 0, 1e-9, 0.0, 0.0
    in_h, out_h = step_h * efficiency, step_h / efficiency
    for i in range(len(max_kw)):
        share = min(departure_step[i], now + 1) - max(arrival_step[i], now)
        if share <= 0 or max_kw[i] <= 0:
            continue
        later_kwh = max_kw[i] * in_h * max(departure_step[i] - now - 1, 0)
        least_kwh = max(need_kwh[i] - later_kwh, -spare_kwh[i], -share * discharge_kw[i] * out_h)
        range_kw[1, i] = min(max(least_kwh, 0.0) / in_h, share * max_kw[i])
        range_kw[0, i] = least_kwh / out_h if least_kwh < 0 else range_kw[1, i]
        range_kw[2, i] = min(max(need_kwh[i], 0.0) / in_h, share * max_kw[i])
        plugged += 1
        rated_kw += max_kw[i]
        needed_h += max(need_kwh[i], 0.0) / (max_kw[i] * efficiency)
        stay_h += (departure_step[i] - now) * step_h
    fleet = np.empty(6)
    fleet[0] = plugged / max(len(max_kw), 1)
    fleet[1] = needed_h / max(plugged, 1) / 4
    fleet[2] = (stay_h - needed_h) / max(plugged, 1) / 4
    for row in range(3):
        fleet[3 + row] = range_kw[row].sum() / rated_kw
    return range_kw, fleet
