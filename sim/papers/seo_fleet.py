"""The fleets and the site of Seo et al. Their figures lack numbers, so most values are assumed."""

from dataclasses import dataclass, field

import numpy as np

from ...agents.charging.models import paper_models
from ...agents.charging.sessions import Sessions
from ...agents.charging.site import CONTRACT_FLOOR, Site
from ...agents.tariffs.named import TARIFFS
from ...agents.travel.stays import DailyStays
from ...grids.common.steps import STEP_H, STEPS_PER_DAY


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    """What the paper does not give. Money is in KRW."""

    stays: DailyStays = field(default_factory=DailyStays)
    arrival_soc: tuple[float, float] = (0.2, 0.7)
    target_soc: float = 0.9
    min_soc: float = 0.1
    charger_kw: float = 10.0  # each way
    wear_per_kwh: float = 5.0
    demand_charge_per_kw: float = 258.0
    base_kw: tuple[float, float] = (3.0, 4.5)  # a vehicle: at its lowest, and at its peak
    base_peak_h: float = 14.0
    contract_kw: float = 10.0  # a vehicle
    past_peak_kw: float = 0.0  # a vehicle

    def fleet(
        self, vehicles: int, rng: np.random.Generator, *, steps: int = STEPS_PER_DAY
    ) -> Sessions:
        """A day's sessions, of the 18 models."""
        models = paper_models()
        capacity_kwh = rng.choice(models.capacity_kwh, vehicles, p=models.share)
        soc = rng.uniform(*self.arrival_soc, vehicles)
        return Sessions.of(
            *self.stays.draw(vehicles, rng, steps),
            (self.target_soc - soc) * capacity_kwh,
            self.charger_kw,
            discharge_kw=self.charger_kw,
            capacity_kwh=capacity_kwh,
            initial_kwh=soc * capacity_kwh,
            min_kwh=self.min_soc * capacity_kwh,
        )

    def site(self, vehicles: int, *, steps: int = STEPS_PER_DAY) -> Site:
        """A building under KEPCO's summer rates, sized for the fleet."""
        hour = np.arange(steps) * STEP_H % 24
        low_kw, high_kw = self.base_kw
        busy = (1 + np.cos((hour - self.base_peak_h) * np.pi / 12)) / 2
        return Site.of(
            TARIFFS["kepco-summer"][hour.astype(np.int64)],
            base_kw=vehicles * (low_kw + (high_kw - low_kw) * busy),
            step_h=STEP_H,
            wear_per_kwh=self.wear_per_kwh,
            demand_charge_per_kw=self.demand_charge_per_kw,
            billed_peak_kw=vehicles * max(self.past_peak_kw, CONTRACT_FLOOR * self.contract_kw),
        )
