"""The sessions that episodes of `Charging-v0` are drawn from."""

import numpy as np

from ...agents.charging.sessions import Sessions
from ...agents.travel.stays import DailyStays
from ...grids.common.errors import InputError
from ...sim.inputs.vehicle_models import models_named
from ...sim.scenario.population import draw_fleet
from ...sim.scenario.price_days import STEPS
from ...sim.scenario.settings import Scenario


class Arrivals:
    """The scenario's vehicles, with the plug-in times and stays of Seo et al."""

    def __init__(self, scenario: Scenario, v2g_share: float) -> None:
        if not 0 <= v2g_share <= 1:
            raise InputError(f"v2g_share must be from 0 to 1, not {v2g_share}.")
        fleet = scenario.fleet
        everyone = fleet.vehicles
        parked = {"routine": everyone, "long_distance": 0, "no_charger_share": 0.0}
        self._fleet = fleet.model_copy(update={**parked, "v2g_share": v2g_share})
        self._models, self._stays = models_named(fleet.models, fleet.models_sheet), DailyStays()
        self.note = (
            f"Each of the {everyone:,} vehicles parks once a day at one site, with no power limit "
            f"and no taper, and {v2g_share:.0%} of them may discharge."
        )

    def draw(self, rng: np.random.Generator) -> Sessions:
        """One day's sessions."""
        fleet = draw_fleet(self._fleet, self._models, 1.0, rng)
        return Sessions.of(
            *self._stays.draw(len(fleet), rng, STEPS),
            fleet.target_kwh - fleet.battery_kwh,
            fleet.slow_kw,
            discharge_kw=fleet.discharge_kw,
            capacity_kwh=fleet.max_kwh,
            initial_kwh=fleet.battery_kwh,
            min_kwh=fleet.min_kwh,
        )
