"""One site's sessions under one strategy, beside charging on arrival."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ...agents.charging import metrics
from ...agents.charging.capacity import vehicles_held
from ...agents.charging.control import schedule_sessions
from ...agents.charging.registry import make_strategy
from ...agents.charging.rules import Asap, InTheMarket
from ...agents.charging.sessions import Schedule, Sessions
from ...agents.charging.site import CONTRACT_FLOOR, Site
from ...agents.charging.strategy import Planner, Strategy
from ...grids.common.errors import InputError, check_number
from ...grids.common.progress import Progress, logged
from ..inputs.prices import read_prices
from ..inputs.respelling import read_plainly
from ..inputs.tariffs import is_tariff, read_tariff
from ..results.results import Results
from .session_log import SessionLog, SessionsLike

SHUFFLES = 5
MAX_COPIES = 32  # of the log, in the search for the most sessions that fit


def schedule(
    sessions: SessionsLike,
    strategy: str | Strategy,
    prices: str | Path | pd.Series,
    *,
    limit_kw: float | None = None,
    export_limit_kw: float | None = None,
    base_load: str | Path | pd.Series | None = None,
    demand_charge_per_kw: float = 0.0,
    past_peak_kw: float = 0.0,
    contract_kw: float = 0.0,
    wear_per_kwh: float = 0.0,
    efficiency: float = 1.0,
    sell_ratio: float = 1.0,
    step_minutes: int = 15,
    max_kw: float | None = None,
    km_per_kwh: float = 5.5,
    receding: bool = False,
    capacity: bool = False,
    seed: int = 0,
    progress: Progress | None = None,
) -> Results:
    """Schedule one site. Inputs are files, or what the `read_` functions return.

    Args:
        sessions: A charging log, or a run's folder.
        strategy: An instance, or a name that `make_strategy` takes.
        prices: Per MWh. Also a tariff's name.
        limit_kw: On the base load and the vehicles together.
        export_limit_kw: On what they feed back together.
        base_load: The site's other load, in kW.
        demand_charge_per_kw: Charged once, on the highest of the site's peak and the next two.
        past_peak_kw: A peak that is billed already.
        contract_kw: The contracted power, of which 30% is billed in any case.
        wear_per_kwh: On energy moved in or out.
        efficiency: Of charging, and of discharging.
        sell_ratio: The selling price over the buying price.
        step_minutes: The length of a step.
        max_kw: The charger of each session that gives none.
        km_per_kwh: Turns unserved energy into range.
        receding: Whether a V2G planner plans again at each step, and sees no future arrival.
        capacity: Whether to find, too, the most sessions like these that `limit_kw` can hold.
        seed: Fixes every random draw.
        progress: Called with the steps done and the steps in all.

    Returns:
        The summary, and the tables `schedule`, `sessions` and `load`.

    Raises:
        InputError: If a setting or a file cannot be used, or the strategy breaks a limit.
    """
    amounts = {
        "limit_kw": limit_kw,
        "export_limit_kw": export_limit_kw,
        "demand_charge_per_kw": demand_charge_per_kw,
        "past_peak_kw": past_peak_kw,
        "contract_kw": contract_kw,
        "wear_per_kwh": wear_per_kwh,
        "sell_ratio": sell_ratio,
        "km_per_kwh": km_per_kwh,
    }
    for name, value in amounts.items():
        check_number(name, value, at_least=0)
    if capacity and limit_kw is None:
        raise InputError("`capacity` needs the limit that the sessions must fit under: `limit_kw`.")
    control = make_strategy(strategy) if isinstance(strategy, str) else strategy
    if isinstance(control, InTheMarket):
        raise InputError("market needs a feeder: see gridlane clear. At one site, take optimal.")
    log = SessionLog.of(
        sessions,
        max_kw=max_kw,
        step_minutes=step_minutes,
        efficiency=efficiency,
        keep_idle=base_load is not None,
    )
    inputs = [sessions, prices, base_load]
    if not isinstance(prices, pd.Series):
        prices = read_plainly(read_tariff if is_tariff(prices) else read_prices, prices)
    site = Site.of(
        log.on_steps(prices, "prices"),
        base_kw=log.base_kw(base_load),
        limit_kw=np.inf if limit_kw is None else limit_kw,
        export_limit_kw=np.inf if export_limit_kw is None else export_limit_kw,
        step_h=log.step_h,
        efficiency=efficiency,
        sell_ratio=sell_ratio,
        wear_per_kwh=wear_per_kwh,
        demand_charge_per_kw=demand_charge_per_kw,
        billed_peak_kw=max(past_peak_kw, CONTRACT_FLOOR * contract_kw),
    )

    rng = np.random.default_rng(seed)
    held = _most_held(control, log, site, seed, receding) if capacity else {}
    found = schedule_sessions(
        control,
        log.sessions,
        site,
        rng,
        receding=receding,
        progress=logged(progress, __name__, "steps"),
    )
    on_arrival = schedule_sessions(Asap(), log.sessions, site, rng)
    figures, usual = log.figures(found, site), log.figures(on_arrival, site)
    by_session = _session_table(log, found, site, km_per_kwh)
    if isinstance(control, Planner) and not receding:
        log.notes.append(
            "The plan knows every arrival ahead of time. `receding=True` plans without."
        )
    summary = {
        "strategy": strategy if isinstance(strategy, str) else type(strategy).__name__,
        **figures,
        "limit_kw": limit_kw,
        "step_minutes": step_minutes,
        "asap": {name: usual[name] for name in ("cost", "objective", "peak_kw", "papr")},
        "soc_shortfall": by_session["soc_shortfall"].mean(),
        "lost_range_km": by_session["lost_range_km"].mean(),
        **held,
        "warnings": [*log.warnings(found, site), *_over_limit(found, site, control)],
        "notes": log.notes,
    }
    load = log.load_table(
        price=site.price_per_mwh,
        base_kw=site.base_kw,
        ev_kw=found.net_kw(site.steps),
        ev_asap_kw=on_arrival.net_kw(site.steps),
    )
    tables = {"schedule": log.schedule_table(found), "sessions": by_session, "load": load}
    return Results("schedule", summary, tables, seed=seed, inputs=inputs)


def _session_table(log: SessionLog, found: Schedule, site: Site, km_per_kwh: float) -> pd.DataFrame:
    sessions = log.sessions
    has_battery = log.table.reindex(columns=["capacity_kwh"])["capacity_kwh"].notna()
    return log.table.filter(["arrival", "departure", "station"]).assign(
        session=sessions.id,
        priority=sessions.priority,
        max_kw=sessions.max_kw,
        wanted_kwh=sessions.energy_kwh,
        served_kwh=metrics.served_kwh(found, site),
        unserved_kwh=metrics.unserved_kwh(found, site),
        unreachable_kwh=metrics.unreachable_kwh(sessions, site),
        soc_shortfall=np.where(has_battery, metrics.soc_shortfall(found, site), np.nan),
        lost_range_km=metrics.lost_range_km(found, site, km_per_kwh * sessions.capacity_kwh),
        relative_duration=metrics.relative_duration(found, site),
        cost=metrics.session_cost(found, site),
    )


def _most_held(
    control: Strategy, log: SessionLog, site: Site, seed: int, receding: bool
) -> dict[str, float]:
    """Smaller fleets are a random part of the log, and larger ones repeat it."""
    rng, size = np.random.default_rng(seed), len(log.sessions)

    def search() -> int:
        rows = np.tile(rng.permutation(size), MAX_COPIES)

        def fleet_of(count: int) -> Sessions:
            return replace(log.sessions[rows[:count]], id=np.arange(count))

        return vehicles_held(control, fleet_of, site, rng, at_most=len(rows), receding=receding)

    found = [search()]
    if found[0] < size:
        found = sorted([*found, *(search() for _ in range(SHUFFLES - 1))])
        log.notes.append(
            f"The limit holds only a part of the log, and it matters which: {SHUFFLES} random "
            f"orders gave {found[0]:,} to {found[-1]:,} sessions. The figure is their median."
        )
    elif found[0] == MAX_COPIES * size:
        log.notes.append(f"The search ends at {MAX_COPIES} times the log; the limit may hold more.")
    held = found[len(found) // 2]
    return {"sessions_held": held, "times_the_log_held": held / size}


def _over_limit(found: Schedule, site: Site, control: Strategy) -> list[str]:
    over_h = np.count_nonzero(metrics.load_kw(found, site) > site.limit_kw + 1e-4) * site.step_h
    cause = "the base load alone does" if control.heeds_limit else "the strategy ignores it"
    return [f"The site passes its limit for {over_h:,g} h: {cause}."] if over_h else []
