"""The apartment complex of Jang et al.: Table 1, and assumptions for its two figures."""

from dataclasses import dataclass

import numpy as np

from ...agents.charging.sessions import Sessions
from ...agents.charging.site import Site
from ...agents.tariffs.named import TARIFFS
from ...grids.common.arrays import Floats
from ...grids.common.default_day import default_day
from ...grids.common.steps import STEP_H, STEPS_PER_DAY

HEAD_START_H = {"high": 4.0, "mid": 2.0, "low": 0.0}
PRIORITY_SHARES = (0.2, 0.6, 0.2)

# Per thousand, by hour: the last arrival at home in 19,325 adult weekdays of the US NHTS 2017.
_LAST_ARRIVALS = (
    *(1, 0, 0, 0, 0, 0, 1, 3, 5, 10, 20, 29),
    *(39, 42, 55, 85, 118, 143, 125, 101, 93, 66, 38, 24),
)


@dataclass(frozen=True, kw_only=True)
class Complex:
    """The paper gives all but the last three values."""

    capacity_kwh: tuple[float, float] = (20.0, 30.0)  # lowest, highest
    charger_kw: float = 3.5
    arrival_soc: tuple[float, float] = (0.5, 0.2)  # mean, deviation
    stay_h: tuple[float, float] = (13.0, 3.8)  # mean, deviation
    full_range_km: float = 169.0
    arrivals_by_hour: tuple[float, ...] = _LAST_ARRIVALS
    base_peak_kw: float = 4400.0
    base_mean_kw: float = 3560.0

    def sessions(self, vehicles: int, days: int, rng: np.random.Generator) -> Sessions:
        """One stay a day for each vehicle, vehicle by vehicle. All want a full battery."""
        count = vehicles * days
        weights = np.array(self.arrivals_by_hour, dtype=np.float64)
        hour = rng.choice(24, count, p=weights / weights.sum())
        day = np.tile(np.arange(days), vehicles)
        arrival = day * STEPS_PER_DAY + 4 * hour + rng.integers(4, size=count)
        stay = np.clip(np.round(rng.normal(*self.stay_h, count) / STEP_H), 1, 2 * STEPS_PER_DAY)
        capacity_kwh = rng.uniform(*self.capacity_kwh, vehicles).repeat(days)
        initial_kwh = capacity_kwh * np.clip(rng.normal(*self.arrival_soc, count), 0.0, 1.0)
        head_start_h = rng.choice(list(HEAD_START_H.values()), vehicles, p=PRIORITY_SHARES)
        return Sessions.of(
            arrival,
            arrival + stay,
            capacity_kwh - initial_kwh,
            self.charger_kw,
            capacity_kwh=capacity_kwh,
            initial_kwh=initial_kwh,
            priority=head_start_h.repeat(days),
        )

    def site(self, days: int, contract_kw: float) -> Site:
        """The site under the paper's time-of-use rate, until the last stay of `days` has ended."""
        hour = np.arange((days + 2) * STEPS_PER_DAY) // 4 % 24
        price, base_kw = TARIFFS["pge-tou"][hour], self._base_kw()[hour]
        return Site.of(price, base_kw=base_kw, limit_kw=contract_kw, step_h=STEP_H)

    def _base_kw(self) -> Floats:
        """By hour: the built-in residential shape, stretched to this peak and mean."""
        shape: Floats = default_day()["residential"].to_numpy()
        stretch = (self.base_peak_kw - self.base_mean_kw) / float(shape.max() - shape.mean())
        return self.base_mean_kw + stretch * (shape - float(shape.mean()))
