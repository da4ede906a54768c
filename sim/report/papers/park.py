"""The charts of `gridlane reproduce park`."""

from collections.abc import Iterator

import pandas as pd

from ...papers.park import CASES
from ...results.results import Results
from ..page import Section
from ..site_load import before_and_after, power_chart, tariff_chart
from ..tariff_capacity import TIES_COLUMNS, profit_chart, ties_section


def sections(results: Results) -> Iterator[Section]:
    if "floors" in results.tables:  # which older results lack
        yield _floors_section(results.ties, results.floors)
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


def _floors_section(ties: pd.DataFrame, floors: pd.DataFrame) -> Section:
    paper = pd.DataFrame(
        {"case": name, "peak_even_kw": case.peak_kw[1], "profit": case.profit[1]}
        for name, case in CASES.items()
        if case.profit[1] is not None
    )
    designs = [
        paper.assign(tariff="The paper's design"),
        ties[ties["tariff"] == "designed"].assign(tariff="Ours, at any profit"),
        floors.assign(tariff="Ours, at " + floors["floor"]),
    ]
    table = pd.concat(each[each["case"] == name] for name in CASES for each in designs)
    titles = TIES_COLUMNS | {"peak_even_kw": "Peak (kW)", "profit": "Profit (KRW)"}
    text = (
        "The lowest peak of all the tariffs that were tried, with no floor on the aggregator's "
        "profit and with each floor. A dash in one of our rows means that no tariff met the floor."
    )
    table = table[list(titles)].rename(columns=titles)
    return Section("floors", "What a low peak costs the aggregator", text, table=table)
