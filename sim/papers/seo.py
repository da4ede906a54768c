"""Seo et al.: the two small cases, the planners against fleet size, and the risk of prices."""

import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from ...agents.charging import metrics
from ...agents.charging.check import check_schedule
from ...agents.charging.registry import make_strategy
from ...agents.charging.sessions import Sessions
from ...agents.charging.site import Site
from ...agents.charging.strategy import Planner
from ...agents.charging.v2g.icui import Icui
from ...agents.charging.v2g.optimal import Optimal
from ...agents.charging.v2g.problem import Problem
from ...agents.charging.v2g.program import Infeasible
from ...grids.common.advice import spelled
from ...grids.common.errors import InputError
from ...grids.common.progress import Progress, part_of
from ..results.results import Results
from ..scenario.price_days import price_days
from ..scenario.settings import PriceSettings
from .rows import TIMED, Row, row
from .seo_cases import case_1, case_2
from .seo_fleet import Assumptions
from .seo_prices import learner_bills, planner_bills, price_rows

PLANNERS = ("bam", "icui", "cbs", "optimal")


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
    learner_steps: int = 50_000,
) -> Results:
    """All planners schedule fleets of `sizes`; `optimal` goes on to `large_sizes`.

    Given prices, DQN and PPO are each trained on them for `learner_steps`.
    """
    if (day_ahead is None) != (real_time is None):
        raise InputError("Give both a day-ahead and a real-time price file, or neither.")
    days = None
    if day_ahead and real_time:
        prices = PriceSettings(day_ahead=str(day_ahead), real_time=str(real_time), node=node)
        with spelled(lambda key, _: "`node`" if key == "prices.node" else None):
            days = price_days(prices)
    assumed = assumptions or Assumptions()
    (rows_1, table_1), (rows_2, table_2) = case_1(), case_2()
    Optimal().plan(assumed.fleet(1, np.random.default_rng(seed)), assumed.site(1))  # compiles

    jobs = [(name, size) for size in sizes for name in PLANNERS]
    jobs += [("optimal", size) for size in large_sizes]
    measured, stage = [], part_of(progress, 0, 2 if days else 1)
    for done, (name, size) in enumerate(jobs, start=1):
        sessions = assumed.fleet(size, np.random.default_rng([seed, size]))
        measured.append(_measure(name, sessions, assumed.site(size)))
        if stage:
            stage(done, len(jobs))
    fleets = pd.DataFrame(measured)
    exact = fleets[fleets["strategy"] == "bam"].set_index("vehicles")["objective"]
    fleets["over_bam_percent"] = 100 * (fleets["objective"] / fleets["vehicles"].map(exact) - 1)

    tables = {"case_1": table_1, "case_2": table_2, "fleets": fleets}
    if days:
        planned = planner_bills(days, assumed, np.random.default_rng(seed))
        learnt = learner_bills(prices, assumed, learner_steps, seed, part_of(progress, 1, 2))
        tables["days"] = pd.concat([planned, *learnt], ignore_index=True)
    size = max(sizes)
    largest = Problem(assumed.fleet(size, np.random.default_rng([seed, size])), assumed.site(size))
    rows = [*rows_1, *rows_2, *_fleet_rows(fleets), *_dispatch_rows(largest)]
    rows += price_rows(days, tables.get("days"))
    return Results("reproduce", {"paper": "seo", "rows": rows}, tables, seed=seed)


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
    worst = compared.groupby("strategy")["over_bam_percent"].max()["icui"]
    return [
        row("Cost of icui over bam", 4, over["icui"], "%", "Mean over the fleet sizes."),
        row("Cost of icui over bam, at worst", 5, worst, "%", "The paper says under 5."),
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
            f"{times}. In the paper icui is much the quicker. {TIMED}.",
        ),
        row("Largest fleet scheduled exactly", 1000, largest["vehicles"], "vehicles", proof),
    ]


def _dispatch_rows(problem: Problem) -> list[Row]:
    """Figures 16, 22 and 23: what the vehicles cannot follow, before and after the iteration."""
    first = last = count = None
    notes = ["icui's cuts shut out every schedule here, so it fell back on bam."] * 3
    with suppress(Infeasible):
        rounds = Icui().rounds(problem)
        first, last, count = rounds[0].missed_kwh, rounds[-1].missed_kwh, len(rounds)
        drawn = "The paper draws this, and gives no number."
        notes = [f"The furthest that a cluster strays from its plan. {drawn}", "", drawn]
    fleet = f"{len(problem.sessions):,} vehicles"
    return [
        row(f"Not dispatched after one round, {fleet}", None, first, "kWh", notes[0]),
        row(f"Not dispatched once icui has settled, {fleet}", 0, last, "kWh", notes[1]),
        row(f"Rounds of icui, {fleet}", None, count, "rounds", notes[2]),
    ]
