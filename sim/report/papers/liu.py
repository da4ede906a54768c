"""The charts of `gridlane reproduce liu`."""

from collections.abc import Iterator

from ...results.results import Results
from .. import tariff_dynamic
from ..charts import HOUR_TITLE, lines
from ..page import Section
from ..site_load import power_chart

CHANGES = {
    "EV peak": "ev_peak_percent",
    "System peak": "system_peak_percent",
    "Peak less valley": "peak_to_valley_percent",
    "Bill": "bill_percent",
}


def sections(results: Results) -> Iterator[Section]:
    days = dict(list(results.mean_day.groupby("participation")))
    full, sweep = days[1.0], results.participation
    yield from tariff_dynamic.sections(results.hours, full, results.front)
    changes = {name: sweep[column] for name, column in CHANGES.items()}
    loads = {"Before": full["ev_before_kw"]} | {f"{k:.0%}": v["ev_kw"] for k, v in days.items()}
    yield Section(
        "participation",
        "When fewer take part",
        "A tariff is designed anew for each share of owners who will move their charging.",
        lines(100 * sweep["participation"], changes, "Taking part (%)", "Change (%)", markers=True),
        beside={"participation_load": power_chart(full["hour"], loads, HOUR_TITLE)},
    )
