"""Tariffs that go by a name: 24 hourly prices per MWh, from local midnight."""

from collections.abc import Mapping
from types import MappingProxyType

import numpy as np

from ...grids.common.arrays import Floats


def _hourly(*periods: tuple[int, float]) -> Floats:
    """Prices by hour, from each period's first hour and its price per MWh."""
    prices = np.empty(24)
    for hour, price_per_mwh in periods:
        prices[hour:] = price_per_mwh
    prices.flags.writeable = False
    return prices


_OFF, _MID, _PEAK = 51_400.0, 86_200.0, 171_800.0

TARIFFS: Mapping[str, Floats] = MappingProxyType(
    {
        # KEPCO's summer rate for charging at medium voltage, option II: Park et al., Table 1.
        "kepco-summer": _hourly(
            (0, _OFF), (9, _MID), (10, _PEAK), (12, _MID), (13, _PEAK), (17, _MID), (23, _OFF)
        ),
        # Jang et al., Tables 2 and 1.
        "pge-tou": _hourly((0, 99.0), (7, 226.0), (14, 428.0), (21, 226.0), (23, 99.0)),
        "flat": _hourly((0, 226.0)),
    }
)
