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


def rounded(value: float, figures: int = 3) -> float:
    """To so many figures, for an estimate that cannot bear four."""
    return float(f"{value:.{figures}g}")


def percent(share: float, figures: int = DIGITS) -> str:
    return f"{shown(rounded(100 * share, figures))}%"


def scaled(value: float | None, unit: str) -> tuple[float | None, str]:
    """A value and its unit, with less than one MW or MWh turned into kW or kWh."""
    if unit in ("MW", "MWh") and value and abs(value) < 1:
        return 1000 * value, f"k{unit[1:]}"
    return value, unit


def amount(value: float | None, unit: str) -> str:
    """Such as "78.15 kWh" for 0.07815 MWh."""
    value, unit = scaled(value, unit)
    return f"{shown(value)} {unit}".strip()


def with_margin(mean: float, margin: float) -> str:
    """Such as "133 ± 13": both end at the margin's second figure, or else are whole numbers."""
    if not (math.isfinite(mean) and math.isfinite(margin) and round(margin, MAX_DECIMALS)):
        return shown(mean)
    decimals = min(max(1 - math.floor(math.log10(rounded(margin, 2))), 0), MAX_DECIMALS)
    return f"{mean:z,.{decimals}f}\xa0±\xa0{margin:,.{decimals}f}"
