"""Where a feeder's buses lie."""

import json
from typing import Any

import numpy as np
import pandas as pd

from ..common.arrays import Floats


def bus_xy(buses: pd.DataFrame) -> Floats:
    """By row of a net's bus table: the x and y of its GeoJSON point, or NaN where it has none."""
    points = buses.reindex(columns=["geo"])["geo"]
    return np.array([_point(geo) for geo in points]).reshape(-1, 2)


def _point(geo: Any) -> tuple[float, float]:
    try:
        x, y, *_ = (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"]
        return float(x), float(y)
    except (KeyError, TypeError, ValueError):
        return np.nan, np.nan
