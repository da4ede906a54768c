"""The case studies of Park et al.: two stations under designed hours, and what those cost."""

import time
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...agents.charging import metrics
from ...agents.charging.sessions import Schedule
from ...agents.charging.site import Site
from ...agents.tariffs.capacity import HoursDesign, design_hours, pooled
from ...agents.tariffs.named import TARIFFS
from ...agents.tariffs.parking import PARKINGS, draw_parking
from ...agents.tariffs.search import swarm
from ...agents.tariffs.station import Operator
from ...grids.common.progress import Progress, part_of
from ...grids.common.steps import STEP_H
from ..inputs.tariffs import hours_table
from ..results.results import Results
from ..studies.tariffs.capacity_tables import ties_note, ties_table, tried_table
from .park_appendix import OPTIMUM, appendix_rows, search_appendix
from .rows import TIMED, Row, row

KEPCO = TARIFFS["kepco-summer"]
CHARGERS_KW = 200 * 50
CUT = (
    "The paper ends every stay at midnight, which squeezes the residential charge into the "
    "evening. That is an artefact of its one-day horizon, so whole stays are shown too."
)


@dataclass(frozen=True)
class Case:
    """A station, and the paper's figures for it. A pair is for KEPCO's and the designed hours."""

    place: str
    cut_at_midnight: bool
    peak_kw: tuple[float, float] | tuple[None, None] = (None, None)
    profit: tuple[float, float] | tuple[None, None] = (None, None)  # Table 6
    discomfort: float | None = None  # Table 5, under either tariff
    vehicles_short: int | None = None
    search_s: float | None = None

    @property
    def floors(self) -> dict[str, float]:
        """The profits at which the lowest peak is sought."""
        paper = self.profit[1]
        return {"no loss": 0.0} | ({} if paper is None else {"the paper's profit": paper})


CASES = {
    "workplace": Case("workplace", True, (10_000, 5_445), (1_404_840, 8_824), 0, 0, 4_477_200),
    "residential, cut at midnight": Case(
        "residential", True, (10_000, 9_775), (221_852, 2_237_390), 5_236, 1, 6_396_000
    ),
    "residential, whole stays": Case("residential", False),
}


def reproduce(
    *, seed: int = 0, progress: Progress | None = None, trials: int = 100, iterations: int = 2000
) -> Results:
    """Design each station's hours, and search `trials` times on the appendix problem."""
    rows, notes = [], [CUT]
    parts: dict[str, list[pd.DataFrame]] = {}
    for number, (name, case) in enumerate(CASES.items()):
        rng = np.random.default_rng([seed, list(PARKINGS).index(case.place)])
        operator = paper_operator(case.place, rng, cut_at_midnight=case.cut_at_midnight)
        stage = part_of(progress, number, len(CASES) + 1)
        design, seconds = _design(operator, case, rng, iterations, stage)
        old, new = operator.schedule(KEPCO), operator.schedule(design.tariff)
        steps = len(operator.hour)
        load = {"ev_before_kw": old.net_kw(steps), "ev_kw": new.net_kw(steps)}
        tables = {
            "ties": ties_table(operator, KEPCO, design.tariff),
            "floors": _floors_table(operator, design, case),
            "hours": hours_table(KEPCO, design.tariff),
            "load": pd.DataFrame({"hour": np.arange(steps) * STEP_H, **load}),
            "tried": tried_table(design, operator, "even"),
        }
        for key, table in tables.items():
            parts.setdefault(key, []).append(table.assign(case=name))
        own = [
            *_peak_and_profit_rows(case, tables["ties"]),
            *_floor_rows(case, tables["floors"], design),
            *_schedule_rows(case, operator, old, new),
            row("time of one search", case.search_s, seconds, "s", TIMED),
        ]
        if case.place == "workplace":
            own.append(row("designed price at 07:00", 171.8, design.tariff[7] / 1000, "KRW/kWh"))
        rows += [each | {"quantity": f"{name.capitalize()}: {each['quantity']}"} for each in own]
        notes.append(f"{name.capitalize()}: {ties_note(tables['ties'])}")

    hours_at = np.unique(KEPCO, return_counts=True)[1]
    stage = part_of(progress, len(CASES), len(CASES) + 1)
    searches = search_appendix(hours_at, seed, trials, iterations, stage)
    if (searches["best"] == OPTIMUM).all():
        notes.append("Plain PSO and the GA always reach 106 here too, which the paper's do not.")
    tables = {key: pd.concat(each, ignore_index=True) for key, each in parts.items()}
    summary = {"paper": "park", "rows": [*rows, *appendix_rows(searches)], "notes": notes}
    return Results("reproduce", summary, tables | {"searches": searches}, seed=seed)


def paper_operator(
    place: str, rng: np.random.Generator, *, cut_at_midnight: bool = True, **fleet: int
) -> Operator:
    """A day of a station, on the paper's terms."""
    sessions = draw_parking(PARKINGS[place], rng, cut_at_midnight=cut_at_midnight, **fleet)
    hour = np.arange(max(sessions.end_step.max(), 96)) // 4 % 24
    return Operator(sessions, hour, STEP_H, sell_ratio=1.3, efficiency=0.9, discomfort=200)


def _design(
    operator: Operator,
    case: Case,
    rng: np.random.Generator,
    iterations: int,
    progress: Progress | None,
) -> tuple[HoursDesign, float]:
    """The searches with no floor on profit and with each, as one; and the seconds of the first."""
    floors = (-np.inf, *case.floors.values())
    designs, seconds, profit = [], [], -np.inf
    for number, floor in enumerate(floors):
        if profit > floor:  # the last design meets this floor too
            continue
        stage, started = part_of(progress, number, len(floors)), time.process_time()
        design = design_hours(
            operator, KEPCO, swarm, rng, iterations=iterations, min_profit=floor, progress=stage
        )
        if design.iterations < iterations:
            raise KeyboardInterrupt  # a search cut short is no reproduction
        designs.append(design)
        seconds.append(time.process_time() - started)
        profit = operator.outcomes(design.tariff)[0, 1]
    return pooled(designs, operator), seconds[0]


def _floors_table(operator: Operator, design: HoursDesign, case: Case) -> pd.DataFrame:
    """For each floor on profit, the tariff with the lowest peak. Empty where none meets it."""
    profit, found = operator.outcomes(design.front)[:, 1], []
    for name, floor in case.floors.items():
        entry = {"floor": name, "min_profit": floor}
        if (profit >= floor).any():
            tariff = design.front[np.argmax(profit >= floor)]
            entry |= ties_table(operator, KEPCO, tariff).drop(columns="tariff").iloc[1].to_dict()
        found.append(entry)
    columns = ["floor", "min_profit", "peak_even_kw", "peak_earliest_kw", "profit"]
    return pd.DataFrame(found, columns=columns)


def _peak_and_profit_rows(case: Case, ties: pd.DataFrame) -> list[Row]:
    even, earliest, profit = ties["peak_even_kw"], ties["peak_earliest_kw"], ties["profit"]
    rule = "Vehicles spread their energy evenly over equal prices; the paper states no rule"
    share = None if case.peak_kw[1] is None else 100 * case.peak_kw[1] / CHARGERS_KW
    ratio = None if case.profit[0] is None else case.profit[1] / case.profit[0]
    loss = "Ours is a loss" if profit[1] < 0 else ""
    return [
        row("peak, KEPCO hours", case.peak_kw[0], even[0], "kW"),
        row("peak, designed hours", case.peak_kw[1], even[1], "kW", rule),
        row("peak, designed hours, charging early", None, earliest[1], "kW", "Same cost"),
        row("designed peak over the chargers' rating", share, 100 * even[1] / CHARGERS_KW, "%"),
        row("profit, KEPCO hours", case.profit[0], profit[0], "KRW"),
        row("profit, designed hours", case.profit[1], profit[1], "KRW", loss),
        row("profit, designed over KEPCO hours", ratio, profit[1] / profit[0], "ratio"),
    ]


def _floor_rows(case: Case, floors: pd.DataFrame, design: HoursDesign) -> list[Row]:
    rows = []
    for each in floors.itertuples():
        peak_kw = None
        note = (
            f"No tariff that was tried earns {each.min_profit:,.0f} KRW. The most is "
            f"{design.tried_profit.max():,.0f} KRW"
        )
        if pd.notna(each.profit):
            peak_kw = each.peak_even_kw
            note = (
                f"At a profit of {each.profit:,.0f} KRW. If all charge early, the peak is "
                f"{each.peak_earliest_kw:,.0f} kW"
            )
        rows.append(row(f"lowest peak at {each.floor}", case.peak_kw[1], peak_kw, "kW", note))
    return rows


def _schedule_rows(case: Case, operator: Operator, old: Schedule, new: Schedule) -> list[Row]:
    site = Site.of(KEPCO[operator.hour], step_h=STEP_H, efficiency=operator.efficiency)
    unreachable_kwh = metrics.unreachable_kwh(operator.sessions, site)
    rows = []
    for hours, schedule in (("KEPCO hours", old), ("designed hours", new)):
        missing_kwh = unreachable_kwh + metrics.unserved_kwh(schedule, site)
        cost, short = float(missing_kwh @ operator.shortfall_per_kwh), np.count_nonzero(missing_kwh)
        rows += [
            row(f"discomfort, {hours}", case.discomfort, cost, "KRW", "200 for each SOC point"),
            row(f"leave short of full, {hours}", case.vehicles_short, int(short), "vehicles"),
        ]
    cycling = "Bought and sold within a step, which pays at a selling price of 130%"
    cycled_kwh = metrics.cycled_kwh(old, STEP_H)
    return [*rows, row("energy cycled, KEPCO hours", None, cycled_kwh, "kWh", cycling)]
