"""The report of `gridlane tariff dynamic`: which tiers flatten the load, and who pays for it?"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import pandas as pd

from ...grids.common.errors import counted
from ...grids.common.figures import amount, shown
from ..results.results import Results
from . import tariff_feeder
from .charts import HOUR_TITLE, points
from .page import NEUTRAL, Answer, Fact, Page, Section
from .site_load import before_and_after, power_chart, tariff_chart
from .wording import NOTICEABLE, change

HEADLINE = (
    ("Charging peak", "ev_peak_kw", "kW"),
    ("Mean day's charging peak", "mean_day_peak_kw", "kW"),
    ("Peak of all load", "peak_kw", "kW"),
    ("Owners' bill, the utility's revenue", "revenue", ""),
)


def page(results: Results) -> Page:
    summary = results.summary
    headline = [
        Fact(label, summary[key], f"{unit} ({summary[key] / before - 1:+.1%})".strip())
        for label, key, unit in HEADLINE
        if (before := summary[f"{key}_before"])
    ]
    title = f"Three price tiers for {counted(summary['sessions'], 'session')}"
    if on_feeder := tariff_feeder.headline(results):
        # What drivers did, in place of the best that the elasticities allow.
        headline = [
            *on_feeder,
            Fact("Paid by drivers: old tariff", summary["feeder_ev_cost_before"]),
            Fact("Paid by drivers: designed tariff", summary["feeder_ev_cost"]),
        ]
    own = sections(results.hours, results.mean_day, results.front)
    found = tariff_feeder.answers(results) or _answers(results)
    return Page(title, headline, chain(tariff_feeder.sections(results), own), found)


def _answers(results: Results) -> list[Answer]:
    summary = results.summary
    old_kw, new_kw = summary["ev_peak_kw_before"], summary["ev_peak_kw"]
    text = f"From {amount(old_kw, 'kW')} to {amount(new_kw, 'kW')}, if owners start when told."
    peak = change("The charging peak", old_kw, new_kw, "kW", text)
    if (chased_kw := summary.get("ev_peak_kw_if_all_chase", 0)) > new_kw * (1 + NOTICEABLE):
        text += f" If all take their cheapest hours instead, it is {amount(chased_kw, 'kW')}."
        peak = replace(peak, verdict=f"{peak.verdict}, with control", text=text, colour=NEUTRAL)
    old, new = summary["revenue_before"], summary["revenue"]
    text = f"From {shown(old)} to {shown(new)} a day. What owners save, the utility loses."
    return [peak, change("The owners' bill", old, new, "", text)]


def sections(hours: pd.DataFrame, day: pd.DataFrame, front: pd.DataFrame) -> Iterator[Section]:
    yield Section(
        "tariff",
        "The tiers, and the load that they bring",
        "Charging on the mean day. How much energy may move follows from the owners' assumed "
        "response to prices. The search places it, so this is a best case, not a forecast.",
        tariff_chart(hours),
        beside={"load": power_chart(day["hour"], before_and_after(day), HOUR_TITLE)},
    )
    front = front.assign(spread_kw=front["variance_kw2"] ** 0.5)
    groups = {"Best trade-offs": front, "Compromise": front[front["chosen"]]}
    charts = [
        points(
            {k: (each["bill"], each[column]) for k, each in groups.items()}, "Owners' bill", title
        )
        for column, title in (
            ("spread_kw", "Standard deviation of load (kW)"),
            ("mean_day_peak_kw", "Charging peak (kW)"),
        )
    ]
    text = "No tariff tried beats these on all three counts. The compromise weighs them alike."
    yield Section("front", "The choices", text, charts[0], beside={"front_peak": charts[1]})
