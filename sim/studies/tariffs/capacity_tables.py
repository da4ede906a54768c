"""The summary and the tables of a design of time-of-use hours."""

from typing import Any

import numpy as np
import pandas as pd

from ....agents.charging import metrics
from ....agents.charging.site import Site
from ....agents.tariffs.capacity import HoursDesign
from ....agents.tariffs.station import Operator, Ties
from ....grids.common.arrays import Floats
from ...inputs.tariffs import hours_table
from ..session_log import SessionLog
from .trials import Trials

MAX_POINTS = 2000  # of the tariffs tried, in the table


def ties_table(operator: Operator, before: Floats, after: Floats) -> pd.DataFrame:
    """The peak and the profit under each tariff and each rule for equal costs."""
    tariffs = np.array([before, after])
    even, earliest = operator.outcomes(tariffs, "even"), operator.outcomes(tariffs, "earliest")
    return pd.DataFrame(
        {
            "tariff": ["before", "designed"],
            "peak_even_kw": even[:, 0],
            "peak_earliest_kw": earliest[:, 0],
            "profit": even[:, 1],
        }
    )


def ties_note(ties: pd.DataFrame, rule: str = "even") -> str:
    """Says how much of the fall in the peak rests on the rule for equal costs."""
    even, earliest = ties["peak_even_kw"], ties["peak_earliest_kw"]
    if rule == "earliest":
        verdict = "The design is for the second case."
    elif earliest[1] > even[1] + 0.5:
        verdict = (
            f"So the designed peak owes {earliest[1] - even[1]:,.0f} kW to the even rule, which no "
            "tariff makes an aggregator follow."
        )
    else:
        verdict = "So the designed peak owes nothing to the even rule."
    return (
        "Many schedules cost the same, and the peak depends on which is taken. If each vehicle "
        f"spreads its energy evenly over equal prices, the peak goes from {even[0]:,.0f} to "
        f"{even[1]:,.0f} kW. If all charge as early as they can, it goes from {earliest[0]:,.0f} "
        f"to {earliest[1]:,.0f} kW. {verdict}"
    )


def tried_table(design: HoursDesign, operator: Operator, ties: Ties) -> pd.DataFrame:
    """The front of peak against profit, and a sample of the other tariffs."""
    return _tried_table(design, operator.outcomes(design.front, ties))


def _tried_table(design: HoursDesign, front: Floats) -> pd.DataFrame:
    stride = len(design.tried_peak_kw) // MAX_POINTS + 1
    tried = np.column_stack([design.tried_peak_kw, design.tried_profit])[::stride]
    table = pd.DataFrame(np.vstack([front, tried]), columns=["peak_kw", "profit"])
    return table.assign(on_front=table.index < len(front))


def add_feeder(
    trials: Trials,
    design: HoursDesign,
    operator: Operator,
    summary: dict[str, Any],
    tables: dict[str, pd.DataFrame],
) -> None:
    """Give the feeder's peaks in place of the station's, as modelled and as tried."""
    model = trials.model
    old_kw, new_kw = model.ev_kw(np.array([trials.before, design.tariff]))
    load = {"base_kw": model.base_kw, "ev_before_kw": old_kw, "ev_kw": new_kw}
    tables["load"] = pd.DataFrame({"time": trials.run.times_of(len(new_kw)), **load})
    front = np.column_stack([model.judge(design.front)[0], operator.profits(design.front)])
    tables["tried"] = _tried_table(design, front)
    summary["peak_kw_before"] = (model.base_kw + old_kw).max()
    summary["peak_kw"] = (model.base_kw + new_kw).max()
    summary["papr"] = metrics.papr(model.base_kw + new_kw)
    if np.array_equal(design.tariff, trials.before):
        summary["warnings"].append("No hours were found that beat the old ones, so those stay.")
    trials.report(design.tariff, summary, tables)


def outcome(
    log: SessionLog, operator: Operator, before: Floats, design: HoursDesign, ties: Ties
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """The summary and the tables, for the aggregator's schedules under both tariffs."""
    site = Site.of(
        design.tariff[operator.hour],
        step_h=operator.step_h,
        efficiency=operator.efficiency,
        sell_ratio=operator.sell_ratio,
        wear_per_kwh=operator.wear_per_kwh,
    )
    old, new = (operator.schedule(each, ties) for each in (before, design.tariff))
    (peak_before_kw, profit_before), (peak_kw, profit) = operator.outcomes(
        np.array([before, design.tariff]), ties
    )
    summary = log.figures(new, site) | {
        "peak_kw": peak_kw,
        "peak_kw_before": peak_before_kw,
        "profit": profit,
        "profit_before": profit_before,
        "cycled_kwh": metrics.cycled_kwh(new, site.step_h),
        "unserved_kwh_before": metrics.unserved_kwh(old, site).sum(),
        "ties": ties,
        "warnings": log.warnings(new, site),
    }
    if short_kwh := summary["unserved_kwh_before"]:
        summary["warnings"].append(
            f"Under the old hours {short_kwh:,.1f} kWh goes unserved, as that costs less than it "
            "saves. See `discomfort` before you compare the peaks or the profits."
        )
    if np.isfinite(operator.discomfort):
        summary["objective"] += metrics.unserved_kwh(new, site) @ operator.shortfall_per_kwh
    tables = {
        "schedule": log.schedule_table(new),
        "load": log.load_table(ev_before_kw=old.net_kw(site.steps), ev_kw=new.net_kw(site.steps)),
        "hours": hours_table(before, design.tariff),
        "ties": ties_table(operator, before, design.tariff),
    }
    return summary, tables
