"""Seo et al.: the two small cases, the planners against fleet size, and the risk of prices."""

import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ...agents.charging import metrics
from ...agents.charging.check import check_schedule
from ...agents.charging.registry import make_strategy
from ...agents.charging.sessions import Sessions
from ...agents.charging.site import Site
from ...agents.charging.strategy import Planner
from ...agents.charging.v2g.optimal import Optimal
from ...grids.common.arrays import Floats
from ...grids.common.errors import InputError
from ...grids.common.progress import Progress
from ..results.results import Results
from ..scenario.price_days import STEPS, PriceDays, price_days
from ..scenario.settings import PriceSettings
from .rows import Row, row
from .seo_cases import case_1, case_2
from .seo_fleet import Assumptions

PLANNERS = ("bam", "icui", "cbs", "optimal")
PRICE_STUDY_VEHICLES = 300
NEEDS_PRICES = "Give --day-ahead and --real-time price files."


def reproduce(
    *,
    seed: int = 0,
    progress: Progress | None = None,
    day_ahead: str | Path | None = None,
    real_time: str | Path | None = None,
    node: str | None = None,
    sizes: Sequence[int] = (100, 300, 1000),
    large_sizes: Sequence[int] = (10_000, 100_000),
    assumptions: Assumptions | None = None,
) -> Results:
    """All planners schedule fleets of `sizes`; `optimal` goes on to `large_sizes`."""
    if (day_ahead is None) != (real_time is None):
        raise InputError("Give both a day-ahead and a real-time price file, or neither.")
    days = None
    if day_ahead and real_time:
        days = price_days(
            PriceSettings(day_ahead=str(day_ahead), real_time=str(real_time), node=node)
        )
    assumed = assumptions or Assumptions()
    (rows_1, table_1), (rows_2, table_2) = case_1(), case_2()
    Optimal().plan(assumed.fleet(1, np.random.default_rng(seed)), assumed.site(1))  # compiles

    jobs = [(name, size) for size in sizes for name in PLANNERS]
    jobs += [("optimal", size) for size in large_sizes]
    measured = []
    for done, (name, size) in enumerate(jobs, start=1):
        sessions = assumed.fleet(size, np.random.default_rng([seed, size]))
        measured.append(_measure(name, sessions, assumed.site(size)))
        if progress:
            progress(done, len(jobs))
    fleets = pd.DataFrame(measured)
    exact = fleets[fleets["strategy"] == "bam"].set_index("vehicles")["objective"]
    fleets["over_bam_percent"] = 100 * (fleets["objective"] / fleets["vehicles"].map(exact) - 1)

    tables = {"case_1": table_1, "case_2": table_2, "fleets": fleets}
    if days:
        tables["days"] = _bill_twice(days, assumed, np.random.default_rng(seed))
    rows = [*rows_1, *rows_2, *_fleet_rows(fleets), *_price_rows(days, tables.get("days"))]
    return Results("reproduce", {"paper": "seo", "rows": rows}, tables, seed=seed)


def difference_percent(day_ahead: Floats, real_time: Floats) -> float:
    """The mean absolute difference, over the mean size of the day-ahead figure."""
    return float(100 * np.abs(real_time - day_ahead).sum() / np.abs(day_ahead).sum())


def _measure(name: str, sessions: Sessions, site: Site) -> dict[str, str | float]:
    planner = make_strategy(name)
    assert isinstance(planner, Planner)
    started = time.perf_counter()
    schedule = planner.plan(sessions, site)
    seconds = time.perf_counter() - started
    check_schedule(schedule, site)
    cost, bound = metrics.objective(schedule, site), schedule.lower_bound
    unserved_kwh = metrics.unserved_kwh(schedule, site)
    return {
        "strategy": name,
        "vehicles": len(sessions),
        "objective": cost,
        "gap_percent": np.nan if bound is None else 100 * (cost - bound) / abs(cost),
        "satisfied_percent": 100 * float((unserved_kwh == 0).mean()),
        "served_kwh": float(metrics.served_kwh(schedule, site).sum()),
        "unserved_kwh": float(unserved_kwh.sum()),
        "seconds": seconds,
    }


def _fleet_rows(fleets: pd.DataFrame) -> list[Row]:
    compared = fleets.dropna(subset="over_bam_percent")
    mean = compared.groupby("strategy").mean()
    over, satisfied = mean["over_bam_percent"], mean["satisfied_percent"]
    lacking = mean["unserved_kwh"]["cbs"] / mean["served_kwh"]["bam"]
    cbs_note = f"The paper gives 20–25. Ours is not charged for the {lacking:.0%} left unserved."
    hard = "Our stage B holds targets as bounds; the paper's lets them slip."
    both = compared[compared["vehicles"] == compared["vehicles"].max()].set_index("strategy")
    times = ", ".join(f"{name} {both['seconds'][name]:.1f} s" for name in PLANNERS)
    largest = fleets[fleets["strategy"] == "optimal"].sort_values("vehicles").iloc[-1]
    proof = f"{largest['seconds']:.1f} s, to a proven gap of {largest['gap_percent']:.3f}%."
    return [
        row("Cost of icui over bam", 4, over["icui"], "%", "Mean over the fleet sizes."),
        row("Cost of cbs over bam", 22.5, over["cbs"], "%", cbs_note),
        row("Cost of optimal over bam", None, over["optimal"], "%", "Not in the paper."),
        row("Targets met by icui", 94, satisfied["icui"], "%", hard),
        row("Targets met by cbs", 64, satisfied["cbs"], "%", ""),
        row("Targets met by optimal", None, satisfied["optimal"], "%", ""),
        row(
            f"Time of icui over that of bam, {both['vehicles'].max():,} vehicles",
            None,
            both["seconds"]["icui"] / both["seconds"]["bam"],
            "ratio",
            f"{times}. In the paper icui is much the quicker.",
        ),
        row("Largest fleet scheduled exactly", 1000, largest["vehicles"], "vehicles", proof),
    ]


def _bill_twice(days: PriceDays, assumed: Assumptions, rng: np.random.Generator) -> pd.DataFrame:
    """Plan each day on its day-ahead prices alone, and bill the plan at both prices."""
    costs = []
    for day_ahead, real_time in zip(days.day_ahead, days.real_time, strict=True):
        sessions = assumed.fleet(PRICE_STUDY_VEHICLES, rng, steps=STEPS)
        sites = Site.of(day_ahead), Site.of(real_time)
        schedule = Optimal().plan(sessions, sites[0])
        costs.append([metrics.energy_cost(schedule, site) for site in sites])
    table = pd.DataFrame(costs, columns=["day_ahead_cost", "real_time_cost"])
    return table.assign(strategy="optimal", date=pd.to_datetime(days.dates))


def _price_rows(days: PriceDays | None, bills: pd.DataFrame | None) -> list[Row]:
    prices = costs = None
    note = NEEDS_PRICES
    if days and bills is not None:
        prices = difference_percent(days.day_ahead, days.real_time)
        costs = difference_percent(bills["day_ahead_cost"], bills["real_time_cost"])
        note = f"Mean absolute difference over {len(days.dates)} days."
    return [
        row("Real-time against day-ahead price", 19, prices, "%", note),
        row("Real-time against day-ahead cost: optimisation", 15, costs, "%", note),
    ]
