"""The prices that an aggregator expects."""

import numpy as np

from ..grids.common.arrays import Floats


def posted_prices(day_ahead_per_mwh: Floats, gap_per_mwh: Floats, decay: float) -> Floats:
    """Prices by station and steps from now: day-ahead, plus a fading share of the newest gap."""
    fading = decay ** np.arange(day_ahead_per_mwh.shape[1])
    return day_ahead_per_mwh + np.outer(gap_per_mwh, fading)
