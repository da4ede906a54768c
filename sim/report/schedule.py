"""The report of `gridlane schedule`: what does control save, and who goes short?"""

from collections.abc import Iterator

import pandas as pd

from ...grids.common.errors import counted
from ...grids.common.figures import amount, percent, shown
from ..results.results import Results
from .charts import HOUR_TITLE, lines
from .page import Answer, Fact, Page, Section
from .site_load import around_peak, mean_day, power_chart
from .wording import change, items, proven_gap

MAX_LEVELS = 10  # of priority; more are grouped


def page(results: Results) -> Page:
    summary = results.summary
    headline = [
        Fact("Energy served", summary["energy_kwh"], "kWh"),
        Fact("Energy withheld", summary["unserved_kwh"], "kWh"),
        Fact("Peak", summary["peak_kw"], "kW"),
        Fact("Peak, charging on arrival", summary["asap"]["peak_kw"], "kW"),
        Fact("Cost", summary["cost"]),
        Fact("Cost, charging on arrival", summary["asap"]["cost"]),
        Fact("Peak over mean load", summary["papr"]),
    ]
    if "gap" in summary:
        headline.append(proven_gap(summary["gap"]))
    if "sessions_held" in summary:
        times = f"sessions, {percent(summary['times_the_log_held'], 3)} of the log"
        headline.append(Fact("The limit holds", summary["sessions_held"], times))
    title = f"{counted(summary['sessions'], 'session')} under the strategy {summary['strategy']}"
    return Page(title, headline, _sections(results), _answers(results))


def _answers(results: Results) -> list[Answer]:
    summary, usual = results.summary, results.summary["asap"]
    peaks = usual["peak_kw"], summary["peak_kw"]
    on_peak = f"The site peaks at {amount(peaks[1], 'kW')}, against {amount(peaks[0], 'kW')}."
    costs = usual["objective"], summary["objective"]
    wear = ", with battery wear" if summary["wear_cost"] else ""
    on_cost = f"Charging costs {shown(costs[1])}, against {shown(costs[0])}{wear}."
    if withheld_kwh := round(summary["unserved_kwh"], 3):
        on_cost += f" But drivers go without {amount(withheld_kwh, 'kWh')}, which lowers the cost."
    return [
        change("Peak, against charging on arrival", *peaks, "kW", on_peak),
        change("Cost, against charging on arrival", *costs, "", on_cost),
    ]


def _sections(results: Results) -> Iterator[Section]:
    summary, load = results.summary, results.load

    def series(table: pd.DataFrame) -> dict[str, pd.Series]:
        base_kw = table["base_kw"]
        loads = {"Scheduled": base_kw + table["ev_kw"], "On arrival": base_kw + table["ev_asap_kw"]}
        return loads | ({"Base load": base_kw} if base_kw.any() else {})

    near, day = around_peak(load, load["base_kw"] + load["ev_asap_kw"]), mean_day(load)
    price = lines(near["time"], {"Price": near["price"]}, "Time", "Price (per MWh)", stepped=True)
    yield Section(
        "load",
        "The busiest days",
        "The site's load around the peak that charging on arrival would make, and the price "
        "while any vehicle is there.",
        power_chart(near["time"], series(near), "Time", summary["limit_kw"]),
        beside={"price": price},
    )
    chart = power_chart(day.index, series(day), HOUR_TITLE)
    yield Section("mean_day", "The mean day", "The load at each time of day, over all days.", chart)
    amounts = {
        "Wanted (kWh)": "wanted_kwh",
        "Served (kWh)": "energy_kwh",
        "Withheld by control or the limit (kWh)": "unserved_kwh",
        "Beyond what charger, stay and battery allow (kWh)": "unreachable_kwh",
        "Discharged (kWh)": "discharged_kwh",
        "Cost of energy": "energy_cost",
        "Demand charge": "demand_cost",
        "Battery wear": "wear_cost",
    }
    text = "The cost of the base load's energy is left out, but its power counts toward the peak."
    yield Section("books", "Energy and money", text, table=items(summary, amounts))
    yield _by_priority(results.sessions)


def _by_priority(sessions: pd.DataFrame) -> Section:
    level = sessions["priority"]
    if level.nunique() > MAX_LEVELS:
        level = pd.qcut(level, MAX_LEVELS, duplicates="drop")
    groups = sessions.groupby(level, observed=True)
    table = pd.DataFrame(
        {
            "Sessions": groups.size(),
            "Relative duration": groups["relative_duration"].mean(),
            "Withheld (kWh)": groups["unserved_kwh"].sum(),
            "Mean shortfall (% of battery)": 100 * groups["soc_shortfall"].mean(),
            "Mean range lost (km)": groups["lost_range_km"].mean(),
        }
    )
    text = "Relative duration is the time until a vehicle is charged, over the least possible."
    table = table.dropna(axis=1, how="all").rename_axis("Priority").reset_index()
    return Section("drivers", "The drivers", text, table=table)
