"""`gridlane tariff dynamic`: three price tiers, and the start times that they bring about."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....agents.charging import metrics
from ....agents.charging.battery import reachable_kwh
from ....agents.charging.response import best_response
from ....agents.charging.sessions import Schedule, Sessions
from ....agents.charging.site import Site
from ....agents.tariffs.city import city_base_kw, draw_city
from ....agents.tariffs.dynamic import DynamicDesign, design_prices
from ....agents.tariffs.feeder import FeederModel, design_tiers
from ....agents.tariffs.interrupt import stoppable
from ....agents.tariffs.pricing import TIER_NAMES, PricingRules
from ....agents.tariffs.starts import Charges, Days
from ....grids.common.arrays import Floats
from ....grids.common.errors import InputError, check_number
from ....grids.common.figures import shown
from ....grids.common.progress import Progress, logged
from ....grids.common.steps import STEP_H, STEPS_PER_DAY
from ...inputs.tariffs import hourly_prices, hours_table, tariff_csv
from ...results.results import Results
from ..session_log import SessionLog, SessionsLike
from .stored_run import StoredRun
from .trials import Trials

CITY = "city"
CHASED = (
    "These peaks hold if owners move as far as the elasticities say, and start when they are told. "
    "If all took the cheapest hours of their stays instead, charging would peak at {:,.0f} kW."
)
ON_A_FEEDER = (
    "The tiers are chosen for drivers who all take the cheapest hours of their stays, as in the "
    "trials. The rates, the schedule and the figures not named feeder_* are for owners who move as "
    "far as the elasticities say, and start when they are told."
)
NEUTRAL = 0.02  # the most that a neutral tariff may change what drivers pay for a MWh
PAPER_VEHICLES = 40_000
MAX_VEHICLES = 500_000


def design_dynamic_tariff(
    sessions: SessionsLike,
    tariff: str | Path | pd.Series,
    *,
    base_load: str | Path | pd.Series | None = None,
    participation: float = 1.0,
    revenue_neutral: bool = False,
    rate_floor: float = 0.78,
    limit_kw: float | None = None,
    generations: int = 500,
    population: int = 200,
    vehicles: int = PAPER_VEHICLES,
    step_minutes: int = 15,
    max_kw: float | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Results:
    """Search for three tiers that lower the owners' bill, the load's variance and its peak.

    For a run's folder, the tiers are those that keep the feeder's peak lowest with drivers who
    all follow them, and the tariff is tried back in that run's scenario. Ctrl-C ends the search,
    and keeps the best so far.

    Args:
        sessions: a log, a run's folder, or "city" for a day of buses, taxis and cars.
        tariff: what the owners pay now.
        base_load: the other load, as a file or in kW. Unset: none, or a run's general load.
        participation: the share of charges that may move.
        revenue_neutral: the utility earns what it did before.
        rate_floor: the least mean rate of the day, over that of `tariff`.
        limit_kw: on charging. Unset: its peak before.
        generations: of NSGA-II.
        population: candidates in each generation.
        vehicles: of the city.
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
    progress = logged(progress, __name__, "parts")
    check_number("participation", participation, at_least=0, at_most=1)
    check_number("rate_floor", rate_floor, above=0, at_most=1)
    check_number("limit_kw", limit_kw, above=0)
    check_number("generations", generations, at_least=1)
    check_number("population", population, at_least=4, at_most=10_000)
    notes: list[str] = []
    before = hourly_prices(tariff, notes)
    if before.min() <= 0:
        raise InputError("the elasticities need a tariff whose prices are all above 0.")
    rng, run = np.random.default_rng(seed), None
    if isinstance(sessions, str) and sessions == CITY:
        if base_load is not None or max_kw or step_minutes != 15:
            raise InputError(
                "`base_load`, `max_kw` and `step_minutes` are for a log, not the city."
            )
        log, charges, days = _city(vehicles, rng)
    else:
        if vehicles != PAPER_VEHICLES:
            raise InputError("`vehicles` is for the city, not a log.")
        run = StoredRun.behind(sessions)
        read = run.log if run else SessionLog.of
        log = read(sessions, max_kw=max_kw, step_minutes=step_minutes, keep_idle=True)
        if run and base_load is not None:
            notes.append("`base_load` serves the rates. The tiers follow the run's general load.")
        base_kw = run.general_kw_in(log) if run and base_load is None else log.base_kw(base_load)
        charges, days = _charges_of(log, base_kw)
    if not (charges.length_steps * charges.power_kw).any():
        raise InputError("no session takes any energy, so there is nothing to price.")

    rules = PricingRules(participation, rate_floor, revenue_neutral, limit_kw)
    budget = {"generations": generations, "population": population}
    designs: dict[bytes, DynamicDesign] = {}

    def design_on(feeder: FeederModel) -> tuple[DynamicDesign, bool]:
        tier = np.arange(24) // 8  # stands only if a second Ctrl-C ends the search
        with stoppable() as stopped:
            tier = design_tiers(feeder, stopped)
        if (key := tier.tobytes()) not in designs:
            own = budget | {"generations": 0} if stopped() else budget
            fixed = replace(rules, tier=tier)
            designs[key] = design_prices(
                charges, days, before, fixed, rng, progress=progress, **own
            )
        return designs[key], designs[key].generations < generations

    trials = Trials(run, before, progress) if run else None
    if trials:
        design = trials.best_of(design_on)
    else:
        design = design_prices(charges, days, before, rules, rng, progress=progress, **budget)
    schedule = _unbroken(log.sessions, design.start_step, charges.length_steps)
    site = Site.of(design.tariff[log.timeline.starts.hour], step_h=log.step_h)
    figures, mean_day = _before_and_after(design)
    summary = log.figures(schedule, site) | figures
    chased_kw = _peak_if_all_chase(log.sessions, site, len(days.base_kw))
    summary |= {
        "participation": participation,
        "generations": design.generations,
        "ev_peak_kw_if_all_chase": chased_kw,
        "warnings": [*log.warnings(schedule, site), *_warnings(summary, design, generations)],
        "notes": [*log.notes, *notes, ON_A_FEEDER if run else CHASED.format(chased_kw)],
    }
    front = pd.DataFrame(design.front, columns=["bill", "variance_kw2", "mean_day_peak_kw"])
    tiers = [TIER_NAMES[tier] for tier in design.tier]
    tables = {
        "schedule": log.schedule_table(schedule),
        "mean_day": mean_day,
        "hours": hours_table(before, design.tariff).assign(tier=tiers),
        "front": front.assign(chosen=front.index == design.chosen),
    }
    if trials:
        trials.report(design.tariff, summary, tables)
    if "feeder" in tables:
        summary["warnings"] += _broken_in_trial(summary, rules)
    files = {"tariff.csv": tariff_csv(design.tariff)}
    inputs = [sessions, tariff, base_load, *(trials.inputs if trials else ())]
    return Results("tariff dynamic", summary, tables, seed=seed, files=files, inputs=inputs)


def _city(vehicles: int, rng: np.random.Generator) -> tuple[SessionLog, Charges, Days]:
    """One day that repeats, so a charge that passes midnight also loads the morning."""
    check_number("vehicles", vehicles, at_least=10, at_most=MAX_VEHICLES)
    charges, _ = draw_city(vehicles, rng)
    energy_kwh = charges.length_steps * charges.power_kw * STEP_H
    departure_step = charges.latest_step + charges.length_steps
    sessions = Sessions.of(charges.earliest_step, departure_step, energy_kwh, charges.power_kw)
    return (
        SessionLog.drawn(sessions),
        charges,
        Days(np.arange(STEPS_PER_DAY), city_base_kw(vehicles), STEP_H, 1),
    )


def _charges_of(log: SessionLog, base_kw: Floats) -> tuple[Charges, Days]:
    """A session starts on arrival, and may wait as long as it still gets its energy."""
    sessions, times = log.sessions, log.timeline.starts
    energy_kwh = reachable_kwh(sessions, Site.of([], step_h=log.step_h)).clip(min=0)
    length_steps = energy_kwh / np.maximum(sessions.max_kw, 1e-12) / log.step_h
    arrival = sessions.arrival_step
    latest = np.maximum(sessions.departure_step - length_steps, arrival)
    step_of_day = np.rint((times.hour + times.minute / 60) / log.step_h).astype(np.int64)
    count = (log.table["arrival"].max().date() - log.table["arrival"].min().date()).days + 1
    days = Days(np.asarray(step_of_day), base_kw, log.step_h, count)
    return Charges(arrival, length_steps, arrival, latest, sessions.max_kw), days


def _unbroken(sessions: Sessions, start_step: Floats, length_steps: Floats) -> Schedule:
    row, step = sessions.slot_session, sessions.slot_step
    share = np.minimum((start_step + length_steps)[row], step + 1) - np.maximum(
        start_step[row], step
    )
    return Schedule(sessions, share.clip(min=0) * sessions.max_kw[row], np.zeros(len(row)))


def _peak_if_all_chase(sessions: Sessions, site: Site, steps: int) -> float:
    """Each takes the cheapest steps of its stay. Time past `steps` goes on at the first."""
    price = site.price_per_mwh
    chased = best_response(sessions, price, np.zeros(len(price)), step_h=site.step_h)
    return float(np.bincount(sessions.slot_step % steps, chased.charge_kw).max())


def _before_and_after(design: DynamicDesign) -> tuple[dict[str, Any], pd.DataFrame]:
    pricing, days = design.pricing, design.pricing.days
    after_kw = days.load_kw(pricing.moves.charges, design.start_step)
    figures = {"rates": np.unique(design.tariff), "papr": metrics.papr(days.base_kw + after_kw)}
    mean_day = {"hour": np.arange(len(days.hour)) * days.step_h, "base_kw": days.mean_base_kw}
    for suffix, tariff, load_kw in (
        ("_before", pricing.tariff_before, pricing.before_kw),
        ("", design.tariff, after_kw),
    ):
        mean_day[f"ev{suffix}_kw"] = day_kw = days.mean_day(load_kw)
        figures |= {
            f"peak_kw{suffix}": (days.base_kw + load_kw).max(),
            f"ev_peak_kw{suffix}": load_kw.max(),
            f"mean_day_peak_kw{suffix}": day_kw.max(),
            f"revenue{suffix}": pricing.bill(tariff, day_kw),
            f"variance_kw2{suffix}": pricing.variance(day_kw),
        }
    return figures, pd.DataFrame(mean_day)


def _warnings(summary: dict[str, Any], design: DynamicDesign, generations: int) -> list[str]:
    rules, warnings = design.pricing.rules, []
    if design.generations < generations:
        warnings.append(f"Stopped after {design.generations} of {generations} generations.")
    if rules.limit_kw and summary["ev_peak_kw"] > rules.limit_kw * (1 + 1e-9):
        warnings.append(f"No tariff was found that keeps charging under {rules.limit_kw:,g} kW.")
    if design.tariff.mean() < rules.rate_floor * design.pricing.tariff_before.mean() * (1 - 1e-9):
        warnings.append("No tariff was found that keeps the floor on the mean rate.")
    return warnings


def _broken_in_trial(summary: dict[str, Any], rules: PricingRules) -> list[str]:
    """The rules that hold for the paper's owners, but not for the run's drivers."""
    warnings, peak_kw = [], summary["feeder_ev_peak_mw"] * 1000
    if rules.limit_kw and peak_kw > rules.limit_kw * (1 + 1e-9):
        warnings.append(f"In the trial, charging peaks at {peak_kw:,.0f} kW, above `limit_kw`.")
    old, new = (
        summary[f"feeder_ev_cost{case}"] / max(summary[f"feeder_ev_energy_mwh{case}"], 1e-12)
        for case in ("_before", "")
    )
    if rules.revenue_neutral and abs(new - old) > NEUTRAL * old:
        warnings.append(
            f"In the trial the tariff is not revenue-neutral: drivers who all follow it pay "
            f"{shown(new)} per MWh, against {shown(old)} before."
        )
    return warnings
