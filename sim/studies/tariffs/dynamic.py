"""`gridlane tariff dynamic`: three price tiers, and the start times that they bring about."""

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
from ....agents.tariffs.pricing import TIER_NAMES, PricingRules
from ....agents.tariffs.starts import Charges, Days
from ....grids.common.arrays import Floats
from ....grids.common.errors import InputError, check_number
from ....grids.common.progress import Progress
from ....grids.common.steps import STEP_H, STEPS_PER_DAY
from ...inputs.tariffs import hourly_prices, hours_table, tariff_csv
from ...results.results import Results
from ..session_log import SessionLog, SessionsLike

CITY = "city"
CHASED = (
    "These peaks hold if owners move as far as the elasticities say, and start when they are told. "
    "If all took the cheapest hours of their stays instead, charging would peak at {:,.0f} kW."
)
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

    Ctrl-C ends the search, and keeps the best so far.

    Args:
        sessions: a log, or "city" for a day of `vehicles` buses, taxis and cars.
        tariff: what the owners pay now.
        participation: the share of charges that may move.
        revenue_neutral: the utility earns what it did before.
        rate_floor: the least mean rate of the day, over that of `tariff`.
        limit_kw: on charging. Unset: its peak before.
    """
    check_number("participation", participation, at_least=0, at_most=1)
    check_number("rate_floor", rate_floor, above=0, at_most=1)
    check_number("limit_kw", limit_kw, above=0)
    check_number("generations", generations, at_least=1)
    check_number("population", population, at_least=4, at_most=10_000)
    notes: list[str] = []
    before = hourly_prices(tariff, notes)
    if before.min() <= 0:
        raise InputError("the elasticities need a tariff whose prices are all above 0.")
    rng = np.random.default_rng(seed)
    if isinstance(sessions, str) and sessions == CITY:
        if base_load is not None or max_kw or step_minutes != 15:
            raise InputError(
                "`base_load`, `max_kw` and `step_minutes` are for a log, not the city."
            )
        log, charges, days = _city(vehicles, rng)
    else:
        if vehicles != PAPER_VEHICLES:
            raise InputError("`vehicles` is for the city, not a log.")
        log = SessionLog.of(sessions, max_kw=max_kw, step_minutes=step_minutes, keep_idle=True)
        charges, days = _charges_of(log, log.base_kw(base_load))
    if not (charges.length_steps * charges.power_kw).any():
        raise InputError("no session takes any energy, so there is nothing to price.")

    rules = PricingRules(participation, rate_floor, revenue_neutral, limit_kw)
    budget = {"generations": generations, "population": population}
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
        "notes": [*log.notes, *notes, CHASED.format(chased_kw)],
    }
    front = pd.DataFrame(design.front, columns=["bill", "variance_kw2", "mean_day_peak_kw"])
    tiers = [TIER_NAMES[tier] for tier in design.tier]
    tables = {
        "schedule": log.schedule_table(schedule),
        "mean_day": mean_day,
        "hours": hours_table(before, design.tariff).assign(tier=tiers),
        "front": front.assign(chosen=front.index == design.chosen),
    }
    files = {"tariff.csv": tariff_csv(design.tariff)}
    inputs = [sessions, tariff, base_load]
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
