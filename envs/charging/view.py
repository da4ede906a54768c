"""What the aggregator of `Charging-v0` sees, and the range of power that each vehicle allows."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...agents.charging.sessions import Sessions
from ...grids.common.arrays import Floats, Ints, jit
from ...grids.common.steps import STEP_H

LIMIT = 10.0
_AHEAD_H = (2, 6, 12)
FEATURES = (
    "time",
    "over_day_ahead",
    *(f"over_{figure}_{hours}h" for hours in _AHEAD_H for figure in ("min", "mean", "max")),
    "price_level",
    "plugged_share",
    "needed_time",
    "slack_time",
    "lowest_power",
    "forced_power",
    "highest_power",
)


def price_features(day_ahead: Floats, real_time: Floats) -> Floats:
    """By step: how far the real-time price lies over day-ahead prices, now and ahead.

    The unit is the spread of the day-ahead prices, so any currency and season look alike.
    """
    steps = len(day_ahead)
    yardsticks = [day_ahead]
    for hours in _AHEAD_H:
        width = round(hours / STEP_H)
        ahead = sliding_window_view(np.pad(day_ahead, (0, width), "edge")[1:], width)
        yardsticks += [ahead.min(axis=1), ahead.mean(axis=1), ahead.max(axis=1)]
    unit = max(day_ahead.std(), 0.05 * np.abs(day_ahead).mean()) or 1.0
    over = np.arcsinh((real_time - np.array(yardsticks)) / unit)  # tames the spikes
    level = np.full(steps, day_ahead.mean() / unit / 10)
    return np.column_stack([np.arange(steps) / steps, *over, level])


def survey(
    sessions: Sessions, wanted_kwh: Floats, gained_kwh: Floats, now: int, efficiency: float
) -> tuple[Floats, Floats]:
    """Each vehicle's lowest, forced and highest kW in this step, and the features of the fleet."""
    stays = sessions.first_step, sessions.end_step
    chargers = sessions.max_kw, sessions.discharge_kw
    spare_kwh = np.maximum(sessions.initial_kwh - sessions.min_kwh, 0.0) + gained_kwh
    return _survey(*stays, *chargers, wanted_kwh - gained_kwh, spare_kwh, now, efficiency)


@jit
def _survey(
    first_step: Ints,
    end_step: Ints,
    max_kw: Floats,
    discharge_kw: Floats,
    need_kwh: Floats,
    spare_kwh: Floats,
    now: int,
    efficiency: float,
) -> tuple[Floats, Floats]:
    range_kw = np.zeros((3, len(max_kw)))
    plugged, rated_kw, needed_h, stay_h = 0, 1e-9, 0.0, 0.0
    in_h, out_h = STEP_H * efficiency, STEP_H / efficiency
    for i in range(len(max_kw)):
        if not first_step[i] <= now < end_step[i]:
            continue
        later_kwh = max_kw[i] * in_h * (end_step[i] - now - 1)
        least_kwh = max(need_kwh[i] - later_kwh, -spare_kwh[i], -discharge_kw[i] * out_h)
        range_kw[1, i] = min(max(least_kwh, 0.0) / in_h, max_kw[i])
        range_kw[0, i] = least_kwh / out_h if least_kwh < 0 else range_kw[1, i]
        range_kw[2, i] = min(max(need_kwh[i], 0.0) / in_h, max_kw[i])
        plugged += 1
        rated_kw += max_kw[i]
        needed_h += max(need_kwh[i], 0.0) / (max_kw[i] * efficiency)
        stay_h += (end_step[i] - now) * STEP_H
    fleet = np.empty(6)
    fleet[0] = plugged / max(len(max_kw), 1)
    fleet[1] = needed_h / max(plugged, 1) / 4
    fleet[2] = (stay_h - needed_h) / max(plugged, 1) / 4
    for row in range(3):
        fleet[3 + row] = range_kw[row].sum() / rated_kw
    return range_kw, fleet
