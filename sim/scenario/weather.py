"""The air's temperature at each step, and what it does to consumption."""

import numpy as np
import pandas as pd

from ...grids.common.arrays import Floats
from .clock import Clock
from .prices import on_clock
from .settings import WeatherSettings

COLD_BELOW_C, HOT_ABOVE_C = 18.0, 22.0


class Weather:
    """Arrays are by step of the clock. Past the run's end, they repeat its last day."""

    def __init__(self, settings: WeatherSettings, clock: Clock, series: pd.Series | None) -> None:
        if series is not None:
            known_c, last = on_clock(series, clock, "weather.temperature_c"), clock.days - 1
            later = clock.same_time(slice(clock.end_step, None), last)
            self.temperature_c: Floats = np.append(known_c, known_c[clock.day(last)][later])
        else:
            self.temperature_c = np.full(len(clock.times), settings.temperature_c)
        self.consumption_factor: Floats = (
            1
            + settings.cold_rise_per_c * np.maximum(COLD_BELOW_C - self.temperature_c, 0.0)
            + settings.heat_rise_per_c * np.maximum(self.temperature_c - HOT_ABOVE_C, 0.0)
        )
