"""The charts of `gridlane reproduce park`."""

from collections.abc import Iterator

from ...results.results import Results
from ..page import Section
from ..site_load import before_and_after, power_chart, tariff_chart
from ..tariff_capacity import profit_chart, ties_section


def sections(results: Results) -> Iterator[Section]:
    yield ties_section(results.ties)
    for number, case in enumerate(results.ties["case"].unique(), 1):
        hours, load, tried, ties = (
            results.tables[name][results.tables[name]["case"] == case]
            for name in ("hours", "load", "tried", "ties")
        )
        power = power_chart(load["hour"], before_and_after(load), "Hours from the first midnight")
        yield Section(
            f"tariff_{number}",
            case.capitalize(),
            "KEPCO's hours and the designed ones, the net power under each, and what each tariff "
            "that was tried leaves the aggregator, in KRW.",
            tariff_chart(hours),
            beside={f"load_{number}": power, f"profit_{number}": profit_chart(tried, ties)},
        )
