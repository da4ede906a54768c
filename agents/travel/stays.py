"""When vehicles arrive at one site and leave it, where no travel is simulated."""

from dataclasses import dataclass

import numpy as np

from ...grids.common.arrays import Floats
from ...grids.common.steps import STEP_H, STEPS_PER_DAY


@dataclass(frozen=True, kw_only=True)
class DailyStays:
    """Arrivals in two waves, as in the figures of Seo et al. The numbers are assumed."""

    plug_in_h: tuple[tuple[float, float], ...] = ((8.5, 2.0), (16.0, 3.0))  # mean, deviation
    mean_stay_h: float = 7.5
    stay_shape: float = 3.0  # of a gamma distribution

    def draw(self, vehicles: int, rng: np.random.Generator, steps: int) -> tuple[Floats, Floats]:
        """The steps of a day's arrivals and departures. A stay that outlasts `steps` ends there."""
        mean_h, deviation_h = rng.choice(np.array(self.plug_in_h), vehicles).T
        arrival = np.floor(rng.normal(mean_h, deviation_h) / STEP_H) % STEPS_PER_DAY
        stay_h = rng.gamma(self.stay_shape, self.mean_stay_h / self.stay_shape, vehicles)
        return arrival, np.minimum(arrival + np.ceil(stay_h / STEP_H), steps)
