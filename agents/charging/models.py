"""The makes of vehicle in a mixed fleet."""

from dataclasses import dataclass

import numpy as np

from ...grids.common.arrays import Floats

# Battery in kWh, and percent of US sales: Table 1 of Seo, Kodaira, Jin, Son and Han.
_PAPER_MODELS = {
    "Mitsubishi i-MiEV": (16.0, 0.23),
    "Smart ED": (17.3, 1.18),
    "Chevrolet Spark EV": (18.3, 1.19),
    "Honda Fit": (20.0, 0.16),
    "Fiat 500e": (24.0, 4.28),
    "Honda Clarity": (25.5, 0.33),
    "BMW i3": (27.2, 5.98),
    "Mercedes B250e": (28.0, 0.68),
    "Ford Focus Electric": (33.5, 1.38),
    "VW e-Golf": (35.7, 2.16),
    "Hyundai Ioniq Electric": (38.3, 0.13),
    "Nissan Leaf": (40.0, 17.73),
    "Toyota RAV4": (41.8, 0.37),
    "Chevrolet Bolt EV": (60.0, 6.75),
    "Kia Soul EV": (64.0, 1.03),
    "Tesla Model 3": (78.0, 22.8),
    "Tesla Model S": (100.0, 23.02),
    "Tesla Model X": (100.0, 10.6),
}


@dataclass(frozen=True)
class VehicleModels:
    """One array element for each model. NaN stands for the scenario's own value."""

    name: tuple[str, ...]
    share: Floats  # of the fleet; they add up to 1
    capacity_kwh: Floats
    km_per_kwh: Floats
    slow_kw: Floats
    fast_kw: Floats
    discharge_kw: Floats


def paper_models() -> VehicleModels:
    """The 18 models of Seo et al., who give only their batteries and shares."""
    capacity_kwh, percent = np.array(list(_PAPER_MODELS.values())).T
    not_given = np.full((4, len(percent)), np.nan)
    return VehicleModels(tuple(_PAPER_MODELS), percent / percent.sum(), capacity_kwh, *not_given)
