"""The two cases of three vehicles in Seo et al. (Tables 2 and 4), in hourly steps."""

import numpy as np
import pandas as pd

from ...agents.charging.battery import gained_kwh
from ...agents.charging.check import check_schedule
from ...agents.charging.metrics import served_kwh, unserved_kwh
from ...agents.charging.sessions import Schedule, Sessions
from ...agents.charging.site import Site
from ...agents.charging.v2g.cbs import Cbs
from ...agents.charging.v2g.icui import Icui
from ...agents.charging.v2g.problem import Problem
from ...agents.tariffs.named import TARIFFS
from .rows import Row, row

OFF_PEAK, MID_PEAK, PEAK = np.unique(TARIFFS["kepco-summer"])
DEAR_HOURS = 4  # of case 1


def case_1() -> tuple[list[Row], pd.DataFrame]:
    """A cluster promises more than its vehicles can give."""
    sessions = _vehicles([11, 11, 11], [50, 30, 5], capacity_kwh=50, min_kwh=0)
    site = Site.of(np.repeat([PEAK, OFF_PEAK], [DEAR_HOURS, 7]), step_h=1.0)
    first, *_, last = rounds = Icui().rounds(Problem(sessions, site))
    check_schedule(last.schedule, site)
    given_kw = last.schedule.net_kw(site.steps)
    asked_kwh, given_kwh = (-kw[:DEAR_HOURS].sum() for kw in (first.asked_kw, given_kw))
    ties = "The four hours cost the same. The paper discharges evenly over them; our LP need not."
    rows = [
        row("Case 1: discharge that stage A asks in hours 1–4", 85, asked_kwh, "kWh", ""),
        row("Case 1: its highest power", 21.25, -first.asked_kw.min(), "kW", ties),
        row("Case 1: furthest that stage B falls behind it", 10, first.missed_kwh, "kWh", ties),
        row(
            "Case 1: discharge once icui has settled", 75, given_kwh, "kWh", f"{len(rounds)} rounds"
        ),
        row("Case 1: energy that stage B then cannot dispatch", 0, last.missed_kwh, "kWh", ""),
    ]
    columns = {"hour": np.arange(1, site.steps + 1), "price": site.price_per_mwh}
    return rows, pd.DataFrame({**columns, "stage_a_kw": first.asked_kw, "icui_kw": given_kw})


def case_2() -> tuple[list[Row], pd.DataFrame]:
    """A plan by levels of charge forgets which vehicle leaves first."""
    sessions = _vehicles([3, 8, 9], [30, 70, 80], capacity_kwh=100, min_kwh=10)
    site = Site.of(np.repeat([MID_PEAK, PEAK, OFF_PEAK], [2, 3, 4]), step_h=1.0)
    rows, levels = [], []
    for name, planner, paper in (("icui", Icui(), 3), ("cbs", Cbs(), 2)):
        schedule = planner.plan(sessions, site)
        check_schedule(schedule, site)
        met = int((unserved_kwh(schedule, site) == 0).sum())
        left_kwh = ", ".join(
            f"{kwh:.0f}" for kwh in sessions.initial_kwh + served_kwh(schedule, site)
        )
        note = f"They leave with {left_kwh} kWh; each wants 50."
        rows.append(row(f"Case 2: targets that {name} meets", paper, met, "of 3", note))
        levels.append(_levels(schedule, site).assign(strategy=name))
    return rows, pd.concat(levels, ignore_index=True)


def _vehicles(hours: list[int], initial_kwh: list[int], **battery: float) -> Sessions:
    """Plugged in from hour 1, at 10 kW each way, to leave with 50 kWh."""
    wanted_kwh = 50 - np.array(initial_kwh)
    return Sessions.of(
        [0, 0, 0], hours, wanted_kwh, 10, discharge_kw=10, initial_kwh=initial_kwh, **battery
    )


def _levels(schedule: Schedule, site: Site) -> pd.DataFrame:
    """Each battery on arrival, and at the end of each hour."""
    sessions = schedule.sessions
    vehicle = np.r_[np.arange(len(sessions)), sessions.slot_session]
    gain_kwh = np.r_[np.zeros(len(sessions)), gained_kwh(schedule, site)]
    hour = np.r_[sessions.first_step, sessions.slot_step + 1]
    battery_kwh = sessions.initial_kwh[vehicle] + gain_kwh
    return pd.DataFrame({"vehicle": vehicle + 1, "hour": hour, "battery_kwh": battery_kwh})
