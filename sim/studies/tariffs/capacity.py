"""`gridlane tariff capacity`: the time-of-use hours under which a station's peak is lowest."""

from dataclasses import replace
from pathlib import Path
from typing import cast, get_args

import numpy as np
import pandas as pd

from ....agents.tariffs.capacity import HoursDesign, design_hours
from ....agents.tariffs.feeder import FeederModel
from ....agents.tariffs.parking import PARKINGS, draw_parking
from ....agents.tariffs.search import SEARCHES
from ....agents.tariffs.station import Operator, Ties
from ....grids.common.errors import InputError, check_number, did_you_mean
from ....grids.common.progress import Progress, logged
from ...inputs.align import STEP
from ...inputs.tariffs import hourly_prices, tariff_csv
from ...results.results import Results
from ..session_log import MIN_EFFICIENCY, SessionLog, SessionsLike
from .capacity_tables import add_feeder, outcome, ties_note, tried_table
from .stored_run import StoredRun
from .trials import Trials

FULL_ITERATIONS, FEWEST_ITERATIONS = 2000, 20
RUN_ITERATIONS = 30  # on a feeder, where a descent has done most of the work
WORK = 8e8  # plugged-in hours times tariffs tried: about a minute
PAPER_VEHICLES = 200
MAX_DRAWN = 1_000_000


def design_capacity_tariff(
    sessions: SessionsLike,
    tariff: str | Path | pd.Series,
    *,
    sell_ratio: float = 1.0,
    efficiency: float = 1.0,
    discomfort: float | None = None,
    wear_per_kwh: float = 0.0,
    min_profit: float | None = None,
    ties: str | None = None,
    search: str = "modified-pso",
    iterations: int | None = None,
    population: int = 100,
    hold_out: float = 0.0,
    vehicles: int = PAPER_VEHICLES,
    chargers: int | None = None,
    days: int = 1,
    step_minutes: int = 15,
    max_kw: float | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Results:
    """Rearrange a tariff's hours so that an aggregator's cheapest schedule has the lowest peak.

    For a run's folder the peak is the feeder's, with drivers who take the earliest of equal
    prices. The tariff is tried back in that run's scenario, and the old one stays if it does
    better. Ctrl-C ends the search, and keeps the best so far.

    Args:
        sessions: a log, a run's folder, or "workplace" or "residential" for a drawn station, which
            is also judged on a fresh draw.
        tariff: gives the price levels, and the number of hours at each.
        sell_ratio: what energy fed back earns, over its price.
        efficiency: of charging, and of discharging.
        discomfort: the cost of each percent of a battery that is missing at departure. Unset:
            every target is met, as far as the stay allows.
        wear_per_kwh: the cost of energy moved in or out of a battery.
        min_profit: a floor on the aggregator's sales less its purchases and wear.
        ties: how the aggregator uses a run of equal prices: "even" or "earliest". Unset: "even",
            or "earliest" for a run.
        search: "modified-pso", "pso" or "ga".
        iterations: unset: 2,000, or fewer for a long log or a run.
        population: tariffs in each iteration.
        hold_out: this last share of a log is kept from the search, to judge the tariff on.
        vehicles: arrivals a day at a drawn station.
        chargers: of a drawn station. Unset: one for each vehicle.
        days: of a drawn station.
        step_minutes: of a log's schedule.
        max_kw: the rating of sessions that give none.
        seed: of the search and the draws. A run's trials keep the run's own.
        progress: called with the work done and the work in all, of each search and trial.

    Returns:
        The results, with `tariff.csv` among the files. Those for a run have the tables `feeder`
        and `feeder_load`, and the summary's keys `feeder_*`.

    Raises:
        InputError: a file or an argument cannot be used.
    """
    is_drawn = isinstance(sessions, str) and sessions in PARKINGS
    run = None if is_drawn else StoredRun.behind(sessions)
    if ties is None:
        ties = "earliest" if run else "even"
    for name, value, known in (("search", search, SEARCHES), ("ties", ties, get_args(Ties))):
        if value not in known:
            raise InputError(f"unknown {name} {value!r}. {did_you_mean(value, known)}")
    terms = {"sell_ratio": sell_ratio, "wear_per_kwh": wear_per_kwh, "discomfort": discomfort}
    for name, amount in terms.items():
        check_number(name, amount, at_least=0)
    check_number("efficiency", efficiency, at_least=MIN_EFFICIENCY, at_most=1)
    check_number("min_profit", min_profit)
    check_number("iterations", iterations, at_least=1)
    check_number("population", population, at_least=2, at_most=100_000)
    check_number("hold_out", hold_out, at_least=0, at_most=0.9)
    notes: list[str] = []
    before = hourly_prices(tariff, notes)
    if len(np.unique(before)) == 1:
        raise InputError("the tariff has one price for all hours, so there is nothing to move.")

    def operator_of(log: SessionLog) -> Operator:
        hour = np.asarray(log.timeline.starts.hour, np.int64)
        penalty = np.inf if discomfort is None else discomfort
        terms = sell_ratio, efficiency, wear_per_kwh, penalty
        return Operator(log.sessions, hour, log.step_h, *terms)

    rng = np.random.default_rng(seed)
    unseen: Operator | None
    if isinstance(sessions, str) and sessions in PARKINGS:
        if hold_out or max_kw or step_minutes != 15:
            raise InputError(
                "`hold_out`, `max_kw` and `step_minutes` are for a log, not a drawn station."
            )
        log, fresh = (_draw(sessions, vehicles, chargers, days, rng) for _ in range(2))
        operator = operator_of(log)
        seen, unseen = operator, operator_of(fresh)
    else:
        if chargers or days != 1 or vehicles != PAPER_VEHICLES:
            raise InputError("`vehicles`, `chargers` and `days` are for workplace and residential.")
        read = run.log if run else SessionLog.of
        options = {"keep_idle": True, "whole_hour": True}
        log = read(
            sessions, max_kw=max_kw, step_minutes=step_minutes, efficiency=efficiency, **options
        )
        operator = operator_of(log)
        seen, unseen = _split(operator, hold_out)
    if iterations is None:
        hours = seen.sessions.offsets[-1] * (log.step_h if ties == "even" else 1)
        most = RUN_ITERATIONS if run else FULL_ITERATIONS
        iterations = int(np.clip(WORK / hours / population, FEWEST_ITERATIONS, most))
    rule = cast(Ties, ties)
    floor = -np.inf if min_profit is None else min_profit

    def design_on(feeder: FeederModel | None) -> tuple[HoursDesign, bool]:
        design = design_hours(
            seen,
            before,
            SEARCHES[search],
            rng,
            iterations=iterations,
            population=population,
            min_profit=floor,
            ties=rule,
            feeder=feeder,
            progress=logged(progress, __name__, "iterations"),
        )
        return design, design.iterations < iterations

    trials = Trials(run, before, progress, _seen_steps(run, log, unseen)) if run else None
    design = trials.best_of(design_on) if trials else design_on(None)[0]
    if trials and trials.peak_kw(before) < trials.peak_kw(design.tariff) < np.inf:
        old_profit, new_profit = seen.profits(np.array([before, design.tariff]))
        if old_profit >= min(floor, new_profit):
            design = replace(design, tariff=before)

    summary, tables = outcome(log, operator, before, design, rule)
    summary |= {"search": search, "iterations": design.iterations}
    if unseen is not None and len(unseen.sessions):
        peaks_kw = unseen.outcomes(np.array([before, design.tariff]), rule)[:, 0]
        summary |= {"unseen_peak_kw_before": peaks_kw[0], "unseen_peak_kw": peaks_kw[1]}
    if design.iterations < iterations:
        summary["warnings"].append(f"Stopped after {design.iterations} of {iterations} iterations.")
    if design.tried_profit.max() < floor:
        summary["warnings"].append(f"No tariff that was tried gives a profit of {floor:,g}.")
    summary["notes"] = [*log.notes, *notes]
    if trials:
        add_feeder(trials, design, operator, summary, tables)
    else:
        summary["notes"].append(ties_note(tables["ties"], ties))
        tables["tried"] = tried_table(design, operator, rule)
    files = {"tariff.csv": tariff_csv(design.tariff)}
    inputs = [sessions, tariff, *(trials.inputs if trials else ())]
    return Results("tariff capacity", summary, tables, seed=seed, files=files, inputs=inputs)


def _draw(
    name: str, vehicles: int, chargers: int | None, days: int, rng: np.random.Generator
) -> SessionLog:
    check_number("days", days, at_least=1, at_most=366)
    check_number("vehicles", vehicles, at_least=1, at_most=MAX_DRAWN // days)
    check_number("chargers", chargers, at_least=1, at_most=vehicles)
    sessions = draw_parking(PARKINGS[name], rng, vehicles=vehicles, chargers=chargers, days=days)
    log = SessionLog.drawn(sessions)
    if count := vehicles * days - len(sessions):
        log.dropped["never got a charger"] = count
        log.notes.append(f"{count:,} vehicles left before a charger was free.")
    return log


def _split(operator: Operator, hold_out: float) -> tuple[Operator, Operator | None]:
    if not hold_out:
        return operator, None
    sessions = operator.sessions
    is_seen = sessions.arrival_step <= np.quantile(sessions.arrival_step, 1 - hold_out)
    return replace(operator, sessions=sessions[is_seen]), replace(
        operator, sessions=sessions[~is_seen]
    )


def _seen_steps(run: StoredRun, log: SessionLog, unseen: Operator | None) -> int | None:
    """The run's steps before the first arrival that is held out."""
    if unseen is None or not len(unseen.sessions):
        return None
    hours = unseen.sessions.arrival_step.min() * log.step_h
    origin = log.timeline.origin if run.times.tz else log.timeline.origin.tz_localize(None)
    return int((origin + pd.Timedelta(hours=hours) - run.times[0]) // STEP)
