"""Day-ahead and real-time prices, cut into days that run on to the next noon."""

import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...grids.common.advice import as_keys, respell
from ...grids.common.arrays import Floats
from ...grids.common.errors import InputError
from ...grids.common.steps import STEPS_PER_DAY
from ..inputs.align import STEP, on_steps
from .series import read_lmps
from .settings import PriceSettings
from .tables import PRICE_KEYS

STEPS = 144


class PriceDays(NamedTuple):
    """Prices per MWh, by date and by quarter hour since its midnight."""

    dates: list[datetime.date | None]
    day_ahead: Floats
    real_time: Floats


def price_days(settings: PriceSettings, date: datetime.date | None = None) -> PriceDays:
    """Every day that the files cover, or only `date`. A morning that they lack repeats the last."""
    lmps = read_lmps(settings, [])
    times = lmps[0].index
    if not isinstance(times, pd.DatetimeIndex):
        hourly = (each.to_numpy() for each in lmps)
        return PriceDays([date], *(np.resize(np.repeat(each, 4), (1, STEPS)) for each in hourly))
    found: dict[datetime.date | None, list[Floats]] = {}
    errors = []
    for each in [date] if date else sorted(set(times.date)):
        start = pd.Timestamp(each).tz_localize(times.tz, True, "shift_forward")
        steps = pd.date_range(start, periods=STEPS, freq=STEP)
        try:
            found[each] = [_on_day(series, steps) for series in lmps]
        except InputError as error:
            errors.append(error)
    if not found:
        raise InputError(respell(str(errors[0]), as_keys(PRICE_KEYS)))
    prices = np.array(list(found.values()))
    return PriceDays(list(found), prices[:, 0], prices[:, -1])


def _on_day(series: pd.Series, steps: pd.DatetimeIndex) -> Floats:
    try:
        return on_steps(series, steps, STEP, what="prices")
    except InputError:
        return np.resize(on_steps(series, steps[:STEPS_PER_DAY], STEP, what="prices"), STEPS)
