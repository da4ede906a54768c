"""The presets. Each only changes defaults, so a key that the user sets wins."""

from collections.abc import Mapping
from typing import Any, Literal

Preset = Literal["paper", "planning"]

# By section and key. The keys' own defaults are the paper's.
PRESETS: Mapping[str, Mapping[str, Mapping[str, Any]]] = {
    "paper": {},
    "planning": {
        "fleet": {
            "long_distance": 0,  # the long tail of trip lengths stands for them
            "daily_km": 48.0,  # NHTS 2017, households with one car
            "km_per_kwh": 5.5,
            "no_charger_share": 0.0,  # access by place stands for it
            "home_access": 0.8,
            "work_access": 0.25,
            "public_access": 0.05,
            "slow_kw": 7.2,
            "target_soc": 0.9,
            "plug_in": "by-need",
            "fast_when_parked": False,
            "start": "settled",
        },
        "grid": {"chargers": "customers"},
        "charging": {"efficiency": 0.9},
        "day_ahead": {"scenarios": 20},
    },
}
