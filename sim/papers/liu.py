"""The case study of Liu et al.: three tiers for a city's 40,000 vehicles, against a flat rate."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...agents.tariffs.city import CLASSES, city_base_kw, draw_city
from ...agents.tariffs.starts import Days
from ...grids.common.progress import Progress, part_of
from ...grids.common.steps import STEP_H, STEPS_PER_DAY
from ..results.results import Results
from ..studies.tariffs.dynamic import CITY, PAPER_VEHICLES, design_dynamic_tariff
from .rows import TIMED, Row, row

FLAT_PER_MWH = 1000.0  # 1 yuan a kWh
PARTICIPATION = (0.2, 0.4, 0.6, 0.8)
WHOLE_FLEET = 400_000
SCALED = "Scaled to 400,000 vehicles, which the paper's megawatts fit"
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
    designs, started = {}, time.process_time()
    for number, share in enumerate(shares):
        stage = part_of(progress, number, len(shares))
        options: dict[str, Any] = {"participation": share, "seed": seed, "progress": stage, **size}
        designs[share] = design = design_dynamic_tariff(CITY, flat, **options)
        if design.summary["generations"] < size.get("generations", 500):
            raise KeyboardInterrupt  # a search cut short is no reproduction
    seconds = (time.process_time() - started) / len(shares)
    sweep = pd.DataFrame([_changes(share, designs[share]) for share in sorted(shares)])
    days = [each.mean_day.assign(participation=share) for share, each in sorted(designs.items())]
    tables = {name: designs[1.0].tables[name] for name in ("hours", "front")}
    tables |= {"participation": sweep, "mean_day": pd.concat(days, ignore_index=True)}
    vehicles = size.get("vehicles", PAPER_VEHICLES)
    rows = [
        *_rows(designs[1.0], sweep, vehicles),
        *_load_rows(designs[1.0], vehicles),
        *_habit_rows(vehicles, seed),
        row("Time of one search", 0.72 * 60, seconds, "s", TIMED),
    ]
    summary = {"paper": "liu", "rows": rows, "notes": list(NOTES)}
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


def _rows(design: Results, sweep: pd.DataFrame, vehicles: int) -> list[Row]:
    summary, full = design.summary, sweep.iloc[-1]
    off_peak, mid_peak, peak = np.array(summary["rates"]) / 1000
    scale = "The paper's megawatts fit 400,000 vehicles; the base load is scaled to the fleet"
    before, after = (summary[k] * PAPER_VEHICLES / vehicles for k in ("revenue_before", "revenue"))
    bill = "For 40,000 vehicles, from the paper's text. Its Table 2 has 100 times as much"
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
        row("Utility's revenue from EVs, before", 646_955, before, "yuan", bill),
        row("Utility's revenue from EVs, after", 482_146, after, "yuan", bill),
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


def _load_rows(design: Results, vehicles: int) -> list[Row]:
    """Table 2, and Figures 6 and 7."""
    day = design.mean_day
    mw = day[["base_kw", "ev_before_kw", "ev_kw"]] * WHOLE_FLEET / vehicles / 1000
    ev = mw[["ev_before_kw", "ev_kw"]]
    total = ev.add(mw["base_kw"], axis=0)
    is_mid = mw["base_kw"].between(mw["base_kw"].min(), mw["base_kw"].max(), inclusive="neither")
    mid, low, high = total[is_mid].mean(), total.min(), total.max()
    spread = 100 * (1 - low / high)
    given = f"{SCALED}. The base load under it is an input"
    rows = []
    for name, paper, ours, unit, note in (
        ("EV peak", (654.3, 590.3), ev.max(), "MW", SCALED),
        ("System peak", (18_770, 18_500), high, "MW", given),
        ("Mid-peak load", (16_734, 16_649), mid, "MW", f"{given}. Ours is the hours' mean"),
        ("Off-peak load", (11_280, 11_380), low, "MW", f"{given}. Ours is the day's lowest"),
        ("Peak less valley over peak", (39.98, 38.49), spread, "%", ""),
    ):
        for when, theirs, value in zip(("before", "after"), paper, ours, strict=True):
            rows.append(row(f"{name}, {when}", theirs, value, unit, note))
    for name, change, ours in (
        ("the mid-peak load", -0.51, mid),
        ("the off-peak load", 0.89, low),
        ("peak less valley over peak", -3.73, spread),
    ):
        rows.append(row(f"Change in {name}", change, 100 * (ours.iloc[1] / ours.iloc[0] - 1), "%"))
    tier = design.hours["tier"].to_numpy()
    cheaper = day["ev_kw"][tier[day["hour"].astype(int)] != "peak"].sum() / day["ev_kw"].sum()
    night = int((tier[[23, *range(7)]] == "off-peak").sum())
    return [
        *rows,
        row("Energy charged in the two cheaper tiers", 70, 100 * cheaper, "%"),
        row("Off-peak hours from 23:00 to 07:00", 8, night, "of 8"),
    ]


def _habit_rows(vehicles: int, seed: int) -> list[Row]:
    """Figures 4 and 5: when the city charges under the flat rate."""
    charges, kind = draw_city(vehicles, np.random.default_rng(seed))  # as the designs draw it
    days = Days(np.arange(STEPS_PER_DAY), city_base_kw(vehicles), STEP_H, 1)
    hour = (charges.start_step * STEP_H % 24).astype(np.int64)
    starts = np.bincount(hour, minlength=24)
    assumed = "No result here: we take 50 km as the median of the distances"
    rows = [
        row("Owners who drive under 50 km a day", 50, None, "%", assumed),
        row("Charges that start before 22:00", 98, 100 * (hour < 22).mean(), "%"),
        row("Hour with the most starts, 05:00 to noon", 8, 5 + int(starts[5:12].argmax()), "h"),
        row("Hour with the most starts, after noon", 18, 12 + int(starts[12:].argmax()), "h"),
    ]
    names = np.array([each.name for each in CLASSES])[kind]
    for who, paper, chosen in (
        ("all", 20, True),
        ("buses", 14.5, names == "bus"),
        ("taxis", 4, names == "taxi"),
    ):
        own = replace(charges, power_kw=np.where(chosen, charges.power_kw, 0.0))
        peak_h = days.load_kw(own, own.start_step).argmax() * STEP_H
        rows.append(row(f"Hour of the charging peak, {who}", paper, peak_h, "h"))
    return rows
