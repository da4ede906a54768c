"""The case study of Liu et al.: three tiers for a city's 40,000 vehicles, against a flat rate."""

from typing import Any

import numpy as np
import pandas as pd

from ...grids.common.progress import Progress, part_of
from ..results.results import Results
from ..studies.tariffs.dynamic import CITY, design_dynamic_tariff
from .rows import Row, row

FLAT_PER_MWH = 1000.0  # 1 yuan a kWh
PARTICIPATION = (0.2, 0.4, 0.6, 0.8)
NOTES = (
    "A bill falls without end if all rates fall, so the day's mean rate is held at 0.78 of the "
    "flat rate or more, which is the mean of the paper's tiers. The owners' saving is revenue that "
    "the utility loses.",
    "The charging peak is a third objective here, beside the paper's bill and variance. Each "
    "share of owners has its own search and compromise, so the sweep need not fall steadily.",
)


def reproduce(*, seed: int = 0, progress: Progress | None = None, **size: int) -> Results:
    """Design with all owners taking part, and then with fewer. `size` may shrink the search."""
    flat, shares = pd.Series(np.full(24, FLAT_PER_MWH)), (1.0, *PARTICIPATION)
    designs = {}
    for number, share in enumerate(shares):
        stage = part_of(progress, number, len(shares))
        options: dict[str, Any] = {"participation": share, "seed": seed, "progress": stage, **size}
        designs[share] = design = design_dynamic_tariff(CITY, flat, **options)
        if design.summary["generations"] < size.get("generations", 500):
            raise KeyboardInterrupt  # a search cut short is no reproduction
    sweep = pd.DataFrame([_changes(share, designs[share]) for share in sorted(shares)])
    days = [each.mean_day.assign(participation=share) for share, each in sorted(designs.items())]
    tables = {name: designs[1.0].tables[name] for name in ("hours", "front")}
    tables |= {"participation": sweep, "mean_day": pd.concat(days, ignore_index=True)}
    summary = {"paper": "liu", "rows": _rows(designs[1.0], sweep), "notes": list(NOTES)}
    return Results("reproduce", summary, tables, seed=seed, files=designs[1.0].files)


def _changes(share: float, design: Results) -> dict[str, float]:
    summary, day = design.summary, design.mean_day
    names = {"ev_peak": "ev_peak_kw", "system_peak": "peak_kw", "bill": "revenue"}
    names |= {"variance": "variance_kw2"}
    ratios = {name: summary[key] / summary[f"{key}_before"] for name, key in names.items()}
    spread_kw = [np.ptp(day["base_kw"] + day[name]) for name in ("ev_kw", "ev_before_kw")]
    ratios["peak_to_valley"] = spread_kw[0] / spread_kw[1]
    ratios["energy"] = day["ev_kw"].sum() / day["ev_before_kw"].sum()
    return {"participation": share} | {f"{k}_percent": 100 * (v - 1) for k, v in ratios.items()}


def _rows(design: Results, sweep: pd.DataFrame) -> list[Row]:
    summary, full = design.summary, sweep.iloc[-1]
    off_peak, mid_peak, peak = np.array(summary["rates"]) / 1000
    scale = "The paper's megawatts fit 400,000 vehicles; the base load is scaled to the fleet"
    rows = [
        row("Change in the EV peak", -9.8, full["ev_peak_percent"], "%"),
        row("Change in the system peak", -1.44, full["system_peak_percent"], "%", scale),
        row("Change in the bill", -25.49, full["bill_percent"], "%", "Its abstract says -11.85"),
        row("Change in the load's variance", None, full["variance_percent"], "%"),
        row("Change in the energy charged", 0, full["energy_percent"], "%", "Eq. 10"),
        row("Off-peak rate", 0.29, off_peak, "yuan/kWh"),
        row("Mid-peak rate", 0.81, mid_peak, "yuan/kWh"),
        row("Peak rate", 1.25, peak, "yuan/kWh"),
        row("Peak rate over off-peak rate", 1.25 / 0.29, peak / off_peak, "", "Held from 3 to 5"),
        row("Mean rate of the day", 0.78, design.hours["price"].mean() / 1000, "yuan/kWh"),
        row("Utility's revenue from EVs, before", None, summary["revenue_before"], "yuan"),
        row("Utility's revenue from EVs, after", None, summary["revenue"], "yuan"),
    ]
    falls = "The paper finds that it falls as more take part"
    for each in sweep.iloc[:-1].itertuples():
        who = f"with {each.participation:.0%} taking part"
        rows += [
            row(f"Change in the EV peak, {who}", None, each.ev_peak_percent, "%"),
            row(
                f"Change in peak less valley, {who}", None, each.peak_to_valley_percent, "%", falls
            ),
        ]
    return rows
