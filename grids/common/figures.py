"""Numbers as people read them."""

import math
from typing import Any

import numpy as np

DIGITS = 4
MAX_DECIMALS = 6


def shown(value: Any) -> str:
    """Four figures or a whole number, with thousands set apart and never an exponent."""
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or str(value) == "<NA>" or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return str(value)
    if abs(value) >= 10 ** (DIGITS - 1) - 0.05:
        return f"{value:,.0f}"
    rounded = round(float(f"{value:.{DIGITS}g}"), MAX_DECIMALS) + 0.0  # which turns -0 into 0
    return np.format_float_positional(rounded, trim="-")
