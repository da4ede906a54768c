"""The report of `gridlane tariff capacity`: which hours lower the peak, and who pays for it?"""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from ...grids.common.errors import counted
from ...grids.common.figures import amount, shown
from ..results.results import Results
from . import tariff_feeder
from .charts import points
from .page import NEUTRAL, Answer, Chart, Fact, Page, Section
from .site_load import around_peak, before_and_after, power_chart, tariff_chart
from .wording import NOTICEABLE, change

TIES_COLUMNS = {
    "case": "Station",
    "tariff": "Tariff",
    "peak_even_kw": "Peak, spread evenly (kW)",
    "peak_earliest_kw": "Peak, as early as possible (kW)",
    "profit": "Sales less purchases",
}
HEADLINE = (
    ("Peak before", "peak_kw_before", "kW"),
    ("Peak, designed hours", "peak_kw", "kW"),
    ("Net energy bill before", "bill_before", ""),
    ("Net energy bill after", "bill", ""),
    ("Unseen days: peak before", "unseen_peak_kw_before", "kW"),
    ("Unseen days: peak after", "unseen_peak_kw", "kW"),
)


def page(results: Results) -> Page:
    # The method's "profit" is sales less purchases and wear. It counts no income from drivers.
    summary = results.summary
    summary = summary | {"bill_before": -summary["profit_before"], "bill": -summary["profit"]}
    headline = [Fact(label, summary[key], unit) for label, key, unit in HEADLINE if key in summary]
    if on_feeder := tariff_feeder.headline(results):
        headline = on_feeder + headline[2:]  # the trials' peaks, in place of the model's
    title = f"Time-of-use hours for {counted(summary['sessions'], 'session')}"
    found = tariff_feeder.answers(results) or [_peak(results), _bill(results)]
    return Page(title, headline, _sections(results), found)


def _peak(results: Results) -> Answer:
    summary = results.summary
    old_kw, new_kw = summary["peak_kw_before"], summary["peak_kw"]
    text = f"From {amount(old_kw, 'kW')} to {amount(new_kw, 'kW')}."
    found = change("The peak, with the designed hours", old_kw, new_kw, "kW", text)
    early_kw = results.ties["peak_earliest_kw"].iloc[-1]
    if "base_kw" in results.load or early_kw <= new_kw * (1 + NOTICEABLE):
        return found
    text += (
        " That needs an operator who spreads charging evenly over hours of equal price. If all "
        f"charge as early as they can, the peak is {amount(early_kw, 'kW')}."
    )
    return replace(found, verdict=f"{found.verdict}, with control", text=text, colour=NEUTRAL)


def _bill(results: Results) -> Answer:
    old, new = -results.summary["profit_before"], -results.summary["profit"]
    text = f"Purchases and wear, less sales, go from {shown(old)} to {shown(new)}."
    if min(old, new) < 0:
        text += " Below 0, the site earns more by feeding back than it pays."
    return change("The site's net energy bill", old, new, "", text)


def _sections(results: Results) -> Iterator[Section]:
    yield from tariff_feeder.sections(results)
    near = around_peak(results.load, results.load["ev_before_kw"])
    yield Section(
        "tariff",
        "The hours, and the load that they bring",
        "The prices and their numbers of hours stay as they were. The load is shown around its old "
        "peak; below zero, vehicles feed back.",
        tariff_chart(results.hours),
        beside={"load": power_chart(near["time"], before_and_after(near), "Time")},
    )
    is_of_a_run = "base_kw" in results.load
    if not is_of_a_run:
        yield ties_section(results.ties)
    text = "Sales of energy, less purchases and wear. Below zero, that is the site's bill."
    summary, marked = results.summary, results.ties
    if is_of_a_run:
        text += " The peak is the feeder's, as the search's model of the drivers has it."
        peaks_kw = [summary["peak_kw_before"], summary["peak_kw"]]
        marked = marked.assign(**{f"peak_{summary['ties']}_kw": peaks_kw})
    chart = profit_chart(results.tried, marked, summary["ties"])
    yield Section("profit", "Peak against money", text, chart)


def ties_section(ties: pd.DataFrame) -> Section:
    text = (
        "Both schedules cost the aggregator the same. The difference between the two peaks comes "
        "from the rule for equal costs, not from the tariff."
    )
    table = ties.filter(list(TIES_COLUMNS)).rename(columns=TIES_COLUMNS)
    return Section("ties", "How much comes from the rule for equal costs", text, table=table)


def profit_chart(tried: pd.DataFrame, ties: pd.DataFrame, rule: str = "even") -> Chart:
    groups = {"Tried": tried[~tried["on_front"]], "Best trade-offs": tried[tried["on_front"]]}
    series = {name: (each["peak_kw"], each["profit"]) for name, each in groups.items()}
    for each in ties.itertuples():
        series[each.tariff.capitalize()] = [getattr(each, f"peak_{rule}_kw")], [each.profit]
    return points(series, "Peak (kW)", "Sales less purchases")
