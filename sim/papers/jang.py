"""The case studies of Jang et al.: 1,000 vehicles under an apartment complex's contract."""

from typing import Any

import numpy as np
import pandas as pd

from ...agents.charging import metrics
from ...agents.charging.capacity import vehicles_held
from ...agents.charging.control import schedule_sessions
from ...agents.charging.registry import make_strategy
from ...agents.charging.sessions import Schedule, Sessions
from ...agents.charging.site import Site
from ...grids.common.progress import Progress
from ...grids.common.steps import STEP_H, STEPS_PER_DAY
from ..results.results import Results
from .jang_complex import HEAD_START_H, Complex
from .rows import row

VEHICLES = 1000
MAX_VEHICLES = 3000  # where the search for the largest fleet ends
CONTRACT_KW, TIGHT_KW, TOO_TIGHT_KW = 5000, 4550, 4500
CONTRACTS_KW = (4400, 4450, TOO_TIGHT_KW, TIGHT_KW, 4600, 4700, 4800, 4900, CONTRACT_KW)
STRATEGIES = ("asap", "random", "peak", "payment")

# Two days warm up, the third is measured, and the fourth competes with its last stays.
DAYS = 4
MEASURED = slice(2 * STEPS_PER_DAY, 3 * STEPS_PER_DAY)

CALIBRATED = (
    "The base load's peak and mean were taken from the paper's ratios, so the PAPR under peak is "
    "calibrated, not reproduced. Arrival hours come from a US travel survey, in place of the "
    "paper's figure."
)


def reproduce(
    *,
    seed: int = 0,
    progress: Progress | None = None,
    assumptions: Complex | None = None,
) -> Results:
    """Run the four strategies under each contract, and find the largest fleet that each holds."""
    place = assumptions or Complex()
    everyone = place.sessions(MAX_VEHICLES, DAYS, np.random.default_rng([seed, 0]))

    def fleet_of(vehicles: int) -> Sessions:
        return everyone[: vehicles * DAYS]

    cases, loads = [], []
    for name in STRATEGIES:
        strategy = make_strategy(name)
        for contract_kw in CONTRACTS_KW:
            site, rng = place.site(DAYS, contract_kw), np.random.default_rng([seed, 1])
            held = np.nan
            if contract_kw in (TIGHT_KW, CONTRACT_KW):
                held = vehicles_held(strategy, fleet_of, site, rng, at_most=MAX_VEHICLES)
            schedule = schedule_sessions(strategy, fleet_of(VEHICLES), site, rng)
            case = {"strategy": name, "contract_kw": contract_kw}
            cases.append(case | _measure(schedule, site, place) | {"vehicles_held": held})
            loads.append(_day(schedule, site).assign(**case))
            if progress:
                progress(len(cases), len(STRATEGIES) * len(CONTRACTS_KW))
    tables = {"contracts": pd.DataFrame(cases), "load": pd.concat(loads, ignore_index=True)}
    summary = {"paper": "jang", "rows": _rows(tables["contracts"]), "notes": [CALIBRATED]}
    return Results("reproduce", summary, tables, seed=seed)


def _day(schedule: Schedule, site: Site) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "hour": np.arange(STEPS_PER_DAY) * STEP_H,
            "base_kw": site.base_kw[MEASURED],
            "load_kw": metrics.load_kw(schedule, site)[MEASURED],
        }
    )


def _measure(schedule: Schedule, site: Site, place: Complex) -> dict[str, Any]:
    """The load of the measured day, and the fate of the vehicles that arrive on it."""
    sessions, load_kw = schedule.sessions, metrics.load_kw(schedule, site)[MEASURED]
    payments = schedule.net_kw(site.steps) * site.price_per_mwh * STEP_H / 1000
    arrived = (sessions.first_step >= MEASURED.start) & (sessions.first_step < MEASURED.stop)
    shortfall_percent = 100 * metrics.soc_shortfall(schedule, site)[arrived]
    lost_km = metrics.lost_range_km(schedule, site, place.full_range_km)[arrived]
    duration = metrics.relative_duration(schedule, site)
    return {
        "peak_kw": load_kw.max(),
        "papr": metrics.papr(load_kw),
        "payment": payments[MEASURED].sum(),
        "unserved_kwh": metrics.unserved_kwh(schedule, site)[arrived].sum(),
        "over_contract_h": (load_kw > site.limit_kw[MEASURED] + 1e-6).sum() * STEP_H,
        "soc_shortfall_percent": shortfall_percent.mean(),
        "worst_shortfall_percent": shortfall_percent.max(),
        "short_under_1_percent": 100 * (shortfall_percent < 1).mean(),
        "short_14_percent": 100 * (shortfall_percent.round() >= 14).mean(),
        "lost_range_km": lost_km.mean(),
        "worst_lost_range_km": lost_km.max(),
        "rcd": np.nanmean(duration[arrived]),
        **{
            f"rcd_{level}": np.nanmean(duration[arrived & (sessions.priority == head_start_h)])
            for level, head_start_h in HEAD_START_H.items()
        },
    }


def _rows(contracts: pd.DataFrame) -> list[dict[str, Any]]:
    by_case = contracts.set_index(["contract_kw", "strategy"])
    usual, tight, too_tight = (by_case.loc[kw] for kw in (CONTRACT_KW, TIGHT_KW, TOO_TIGHT_KW))
    rows = []

    def add(
        quantity: str, paper: float | None, ours: float, unit: str = "", note: str = ""
    ) -> None:
        rows.append(row(quantity, paper, float(ours), unit, note))

    add("PAPR, asap", 1.41, tight.papr["asap"])
    add("PAPR, random", 1.23, tight.papr["random"])
    add("PAPR, peak at 4,550 kW", 1.11, tight.papr["peak"], note="Calibrated by the base load")
    for name, fall in (("asap", 0.30), ("random", 0.12)):
        add(f"PAPR, peak at 4,550 kW below {name}", fall, tight.papr[name] - tight.papr["peak"])
    add("Time over 5,000 kW, asap", 5, usual.over_contract_h["asap"], "h", "Paper: 17:00 to 22:00")
    note = "The paper says slightly over 5,000"
    add("Highest load, random", 5000, usual.peak_kw["random"], "kW", note)
    add("Highest load, peak at 4,550 kW", 4550, tight.peak_kw["peak"], "kW")
    add("Unserved, peak at 4,550 kW", 0, tight.unserved_kwh["peak"], "kWh")
    for name, paper in (("asap", 4086), ("random", 2488), ("payment", 1796)):
        add(f"Payment a day, {name}", paper, usual.payment[name], "USD")
    for name, paper in (("asap", 2290), ("random", 692)):
        saved = usual.payment[name] - usual.payment["payment"]
        add(f"Saved a day by payment, against {name}", paper, saved, "USD")
    share = usual.payment["payment"] / usual.payment["asap"]
    add("Payment as a share of asap's", 44.0, 100 * share, "%", "At 5,000 kW")
    add("Unserved, payment at 5,000 kW", 0, usual.unserved_kwh["payment"], "kWh")
    for level, paper_rcd in zip(HEAD_START_H, (1.13, 1.70, 2.17), strict=True):
        ours = usual[f"rcd_{level}"]["peak"]
        add(
            f"Relative charging duration, peak, {level} priority",
            paper_rcd,
            ours,
            "",
            "At 5,000 kW",
        )
    note = "The paper says that it rises by this much, and may mean that it rises to it"
    for level, paper in zip(HEAD_START_H, (195, 165, 150), strict=True):
        rise = 100 * (usual[f"rcd_{level}"]["payment"] / usual[f"rcd_{level}"]["peak"] - 1)
        add(f"Rise in that duration under payment, {level} priority", paper, rise, "%", note)
    add("Relative charging duration, asap", 1, usual.rcd["asap"])
    add("Relative charging duration, random", 3.61, usual.rcd["random"])
    for name, paper in (("asap", 120), ("random", 240), ("peak", 1000)):
        note = "The paper stops at its fleet of 1,000" if name == "peak" else ""
        add(
            f"Vehicles held at 4,550 kW, {name}", paper, tight.vehicles_held[name], "vehicles", note
        )
    return [*rows, *_shortfall_rows(too_tight.loc["peak"], contracts)]


def _shortfall_rows(too_tight: pd.Series, contracts: pd.DataFrame) -> list[dict[str, Any]]:
    """Figures 8 and 9: what drivers lose under too small a contract."""
    note = "Depends on the base load's shape, which is assumed"
    rows = [
        row(f"{quantity}, peak at 4,500 kW", paper, float(too_tight[column]), unit, remark)
        for quantity, paper, column, unit, remark in (
            ("SOC shortfall", 4.65, "soc_shortfall_percent", "%", note),
            ("Range lost", 7.86, "lost_range_km", "km", note),
            ("Worst SOC shortfall", 14, "worst_shortfall_percent", "%", ""),
            ("Most range lost", 23, "worst_lost_range_km", "km", ""),
            ("Vehicles 14% short or more", 2.5, "short_14_percent", "%", ""),
            ("Vehicles under 1% short", 80, "short_under_1_percent", "%", "The paper says over 80"),
        )
    ]
    enough = contracts.query("strategy == 'peak' and unserved_kwh == 0")["contract_kw"]
    least_kw, note = (float(enough.min()), "") if len(enough) else (None, "None up to 5,000 kW")
    return [*rows, row("Least contract with no shortfall, peak", 4550, least_kw, "kW", note)]
