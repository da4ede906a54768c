"""The report of `gridlane schedule`: what does control save, and who goes short?"""

from collections.abc import Iterator

import pandas as pd

from ..results.results import Results
from .charts import lines
from .page import Fact, Page, Section
from .site_load import HOUR_TITLE, around_peak, mean_day, power_chart

MAX_LEVELS = 10  # of priority; more are grouped


def page(results: Results) -> Page:
    summary = results.summary
    headline = [
        Fact("Energy served", summary["energy_kwh"], "kWh"),
        Fact("Unserved energy", summary["unserved_kwh"], "kWh"),
        Fact("Peak", summary["peak_kw"], "kW"),
        Fact("Peak, charging on arrival", summary["asap"]["peak_kw"], "kW"),
        Fact("Cost", summary["cost"]),
        Fact("Cost, charging on arrival", summary["asap"]["cost"]),
        Fact("Peak over mean (PAPR)", summary["papr"]),
    ]
    if "gap" in summary:
        headline.append(Fact("Proven gap", 100 * summary["gap"], "%"))
    if "sessions_held" in summary:
        times = f"sessions, {summary['times_the_log_held']:.2f} times the log"
        headline.append(Fact("The limit holds", summary["sessions_held"], times))
    title = f"{summary['sessions']:,} sessions under {summary['strategy']}"
    return Page(title, headline, _sections(results))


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
        "The site's load around the peak that charging on arrival would make, and the price then.",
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
    books = pd.DataFrame({"Item": list(amounts), "Amount": [summary[k] for k in amounts.values()]})
    text = "The cost of the base load's energy is left out, but its power counts toward the peak."
    yield Section("books", "Energy and money", text, table=books)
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
            "Unserved (kWh)": groups["unserved_kwh"].sum(),
            "Mean SOC shortfall (%)": 100 * groups["soc_shortfall"].mean(),
            "Mean range lost (km)": groups["lost_range_km"].mean(),
        }
    )
    text = "Relative duration is the time until a vehicle is charged, over the least possible."
    return Section(
        "drivers", "The drivers", text, table=table.rename_axis("Priority").reset_index()
    )
