"""Warnings of a log that reads without fault, but is unlikely to be true."""

import pandas as pd

from ...grids.common.errors import counted
from .intervals import A_DAY, AN_HOUR
from .source import Source

USUAL_SHARE = 0.05  # every real log has a few odd rows
MAX_USUAL_STAY = 7 * A_DAY
MAX_ENERGY_KWH = 1000
MAX_POWER_KW = 1000
MIN_MEDIAN_KWH = 0.1
FEWEST_TO_JUDGE_CLOCKS = 20


def warn_of_implausible(source: Source, table: pd.DataFrame) -> None:
    """`table` has the native columns, and the rows of `source`."""
    stay, energy_kwh = table["departure"] - table["arrival"], table["energy_kwh"]
    power_kw = energy_kwh / (stay / AN_HOUR)
    check_unit = "Check the times, and the energy's unit. See `unit`."
    odd = {
        "a stay of over a week": (stay > MAX_USUAL_STAY, "Check the dates."),
        "more energy than a vehicle can take in that stay": (
            (energy_kwh > MAX_ENERGY_KWH) | (power_kw > MAX_POWER_KW),
            check_unit,
        ),
        "over twice the energy that the charger can give in that stay": (
            (power_kw > 2 * table["max_kw"]) & (table["max_kw"] > 0),
            check_unit,
        ),
    }
    for what, (is_odd, advice) in odd.items():
        if is_odd.mean() > USUAL_SHARE:
            rows = source.listed(table.index[is_odd])
            source.warn(f"{is_odd.sum():,} of {len(table):,} rows have {what} ({rows}). {advice}")
    if (median_kwh := energy_kwh[energy_kwh > 0].median()) < MIN_MEDIAN_KWH:
        source.warn(f"the median session takes only {median_kwh:.2g} kWh. See `unit`.")
    if "station" in table or len(source.table.columns) > len(source.used):
        # In a bare table, equal rows are a fleet of like vehicles.
        copies = source.table.index[source.table.duplicated()]
        if len(copies) > USUAL_SHARE * len(table):
            source.warn(
                f"{counted(len(copies), 'row')} copy an earlier one in every cell, and count again "
                f"({source.listed(copies)})."
            )
    hours = pd.concat([table["arrival"].dt.hour, table["departure"].dt.hour])
    backwards = source.dropped.get("departure before arrival", 0)
    if len(table) >= FEWEST_TO_JUDGE_CLOCKS and hours.between(1, 12).all() and backwards:
        source.warn("all its hours are 1 to 12. Has a 12-hour clock lost its AM and PM?")
    unusable = sum(source.dropped.values())
    if unusable > max(len(table), 2):
        source.warn(f"{unusable:,} of its {unusable + len(table):,} rows are unusable.")
