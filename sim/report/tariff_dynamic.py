"""The report of `gridlane tariff dynamic`: which tiers flatten the load, and who pays for it?"""

from collections.abc import Iterator
from itertools import chain

import pandas as pd

from ..results.results import Results
from . import tariff_feeder
from .charts import points
from .page import Fact, Page, Section
from .site_load import HOUR_TITLE, before_and_after, power_chart, tariff_chart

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
    title = f"Three price tiers for {summary['sessions']:,} sessions"
    if on_feeder := tariff_feeder.headline(results):
        # What drivers did, in place of the best that the elasticities allow.
        headline = [
            *on_feeder,
            Fact("Paid by drivers: old tariff", summary["feeder_ev_cost_before"]),
            Fact("Paid by drivers: designed tariff", summary["feeder_ev_cost"]),
        ]
    own = sections(results.hours, results.mean_day, results.front)
    return Page(title, headline, chain(tariff_feeder.sections(results), own))


def sections(hours: pd.DataFrame, day: pd.DataFrame, front: pd.DataFrame) -> Iterator[Section]:
    yield Section(
        "tariff",
        "The tiers, and the load that they bring",
        "Charging on the mean day. The elasticities bound how much energy moves, and the search "
        "places it, so this is the best response that they allow, not a forecast.",
        tariff_chart(hours),
        beside={"load": power_chart(day["hour"], before_and_after(day), HOUR_TITLE)},
    )
    groups = {"Pareto front": front, "Compromise": front[front["chosen"]]}
    charts = [
        points(
            {k: (each["bill"], each[column]) for k, each in groups.items()}, "Bill (money)", title
        )
        for column, title in (
            ("variance_kw2", "Variance of the load (kW²)"),
            ("mean_day_peak_kw", "Charging peak (kW)"),
        )
    ]
    text = "No candidate beats these on all three objectives. The compromise weighs them equally."
    yield Section("front", "The choices", text, charts[0], beside={"front_peak": charts[1]})
