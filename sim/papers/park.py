"""The case studies of Park et al.: the appendix problem, and two stations under designed hours."""

from itertools import islice

import numpy as np
import pandas as pd

from ...agents.charging import metrics
from ...agents.tariffs.capacity import design_hours
from ...agents.tariffs.named import TARIFFS
from ...agents.tariffs.parking import PARKINGS, draw_parking
from ...agents.tariffs.search import SEARCHES, swarm
from ...agents.tariffs.station import Operator
from ...grids.common.progress import Progress, part_of
from ...grids.common.steps import STEP_H
from ..inputs.tariffs import hours_table
from ..results.results import Results
from ..studies.tariffs.capacity import ties_note, ties_table, tried_table
from .rows import Row, row

KEPCO = TARIFFS["kepco-summer"]
OPTIMUM = 106
POPULATION = 100
# Table 2: the mean, least and greatest result, its deviation, and the slowest trial's iterations.
TABLE_2 = {
    "modified-pso": (106, 106, 106, 0, 1253),
    "pso": (112.04, 107, 117, 2.13, None),
    "ga": (106.02, 106, 107, 0.14, None),
}
# By station: its kind, whether stays end at midnight, and the paper's peaks and first profit.
CASES = {
    "workplace": ("workplace", True, (10_000, 5_445, 1_404_840)),
    "residential, cut at midnight": ("residential", True, (10_000, 9_775, 221_852)),
    "residential, whole stays": ("residential", False, (None, None, None)),
}
CUT = (
    "The paper ends every stay at midnight, which squeezes the residential charge into the "
    "evening. That is an artefact of its one-day horizon, so whole stays are shown too."
)


def reproduce(
    *, seed: int = 0, progress: Progress | None = None, trials: int = 100, iterations: int = 2000
) -> Results:
    """Search `trials` times on the appendix problem, and once for each station."""
    searches = _appendix(seed, trials, iterations, part_of(progress, 0, len(CASES) + 1))
    rows, notes = _appendix_rows(searches), [CUT]
    if (searches["best"] == OPTIMUM).all():
        notes.append("Plain PSO and the GA always reach 106 here too, which the paper's do not.")
    parts: dict[str, list[pd.DataFrame]] = {"ties": [], "hours": [], "load": [], "tried": []}
    for number, (case, (place, cut, paper)) in enumerate(CASES.items(), 1):
        rng = np.random.default_rng([seed, list(PARKINGS).index(place)])
        operator = paper_operator(place, rng, cut_at_midnight=cut)
        stage = part_of(progress, number, len(CASES) + 1)
        design = design_hours(operator, KEPCO, swarm, rng, iterations=iterations, progress=stage)
        if design.iterations < iterations:
            raise KeyboardInterrupt  # a search cut short is no reproduction
        old, new = operator.schedule(KEPCO), operator.schedule(design.tariff)
        steps = len(operator.hour)
        load = {"ev_before_kw": old.net_kw(steps), "ev_kw": new.net_kw(steps)}
        tables = {
            "ties": ties_table(operator, KEPCO, design.tariff),
            "hours": hours_table(KEPCO, design.tariff),
            "load": pd.DataFrame({"hour": np.arange(steps) * STEP_H, **load}),
            "tried": tried_table(design, operator, "even"),
        }
        for name, table in tables.items():
            parts[name].append(table.assign(case=case))
        cycled_kwh = metrics.cycled_kwh(old, STEP_H)
        rows += _station_rows(case.capitalize(), paper, tables["ties"], cycled_kwh)
        notes.append(f"{case.capitalize()}: {ties_note(tables['ties'])}")
    tables = {name: pd.concat(each, ignore_index=True) for name, each in parts.items()}
    summary = {"paper": "park", "rows": rows, "notes": notes}
    return Results("reproduce", summary, tables | {"searches": searches}, seed=seed)


def paper_operator(
    place: str, rng: np.random.Generator, *, cut_at_midnight: bool = True, **fleet: int
) -> Operator:
    """A day of a station, on the paper's terms."""
    sessions = draw_parking(PARKINGS[place], rng, cut_at_midnight=cut_at_midnight, **fleet)
    hour = np.arange(max(sessions.end_step.max(), 96)) // 4 % 24
    return Operator(sessions, hour, STEP_H, sell_ratio=1.3, efficiency=0.9, discomfort=200)


def _appendix(seed: int, trials: int, iterations: int, progress: Progress | None) -> pd.DataFrame:
    hours_at = np.unique(KEPCO, return_counts=True)[1]
    found = []
    for name, search in SEARCHES.items():
        for trial in range(trials):
            rng = np.random.default_rng([seed, trial])
            scores = search(lambda tiers: tiers @ np.arange(24.0), hours_at, POPULATION, rng)
            for iteration, best in enumerate(islice(scores, iterations), 1):
                if best == OPTIMUM or iteration == iterations:
                    found.append((name, trial, best, iteration))
                    break
            if progress:
                progress(len(found), trials * len(SEARCHES))
    return pd.DataFrame(found, columns=["search", "trial", "best", "iterations"])


def _appendix_rows(searches: pd.DataFrame) -> list[Row]:
    rows = []
    for name, (*spread, slowest) in TABLE_2.items():
        own = searches[searches["search"] == name]
        best, solved = own["best"], own["best"] == OPTIMUM
        ours = best.mean(), best.min(), best.max(), best.std(ddof=0)
        labels = ("mean", "least", "greatest", "standard deviation")
        rows += [
            row(f"Appendix, {name}: {label}", theirs, value, "")
            for label, theirs, value in zip(labels, spread, ours, strict=True)
        ]
        share = f"Of {len(own)} trials; the paper made 1,000"
        most = own["iterations"].max() if solved.all() else None
        rows += [
            row(f"Appendix, {name}: reach 106", slowest and 100, 100 * solved.mean(), "%", share),
            row(f"Appendix, {name}: slowest", slowest, most, "iterations", "Blank: never, in some"),
        ]
    return rows


def _station_rows(
    case: str, paper: tuple[float | None, ...], ties: pd.DataFrame, cycled_kwh: float
) -> list[Row]:
    even, earliest, profit = ties["peak_even_kw"], ties["peak_earliest_kw"], ties["profit"]
    rule = "Vehicles spread their energy evenly over equal prices; the paper states no rule"
    cycling = "Bought and sold within a step, which pays at a selling price of 130%"
    return [
        row(f"{case}: peak, KEPCO hours", paper[0], even[0], "kW"),
        row(f"{case}: peak, designed hours", paper[1], even[1], "kW", rule),
        row(f"{case}: peak, designed hours, charging early", None, earliest[1], "kW", "Same cost"),
        row(f"{case}: profit, KEPCO hours", paper[2], profit[0], "KRW"),
        row(f"{case}: profit, designed hours", None, profit[1], "KRW"),
        row(f"{case}: energy cycled, KEPCO hours", None, cycled_kwh, "kWh", cycling),
    ]
