"""The report of `gridlane clear`: what is the best that the feeder allows, and at what prices?"""

from collections.abc import Iterator

import pandas as pd

from ...grids.common.steps import STEP_H
from ..results.results import Results
from .charts import lines
from .page import Fact, Page, Section

PARTS = {
    "Energy": "dlmp_energy",
    "Losses": "dlmp_loss",
    "Congestion": "dlmp_congestion",
    "Voltage": "dlmp_voltage",
}


def page(results: Results) -> Page:
    summary = results.summary
    headline = [
        Fact("Supply cost", summary["supply_cost"]),
        Fact("Of which vehicles add", summary["added_cost"]),
        Fact("Unserved energy", summary["unserved_kwh"], "kWh"),
        Fact("Peak import", summary["peak_mw"], "MW"),
        Fact("At a limit", summary["hours_congested"], "h"),
        Fact("Proven gap", 100 * summary["gap"], "%"),
    ]
    if "run" in summary:
        headline[2:2] = [Fact("In the run they added", summary["run"]["added_cost"])]
        headline[4:4] = [Fact("Unserved in the run", summary["run"]["unserved_kwh"], "kWh")]
    how = "in hindsight" if "run" in summary else "together"
    return Page(f"{summary['sessions']:,} sessions, cleared {how}", headline, _sections(results))


def _sections(results: Results) -> Iterator[Section]:
    summary, system, buses = results.summary, results.system, results.buses
    time = system["time"]
    imports = {
        "Cleared": system["import_mw"],
        "With no vehicle": system["import_without_vehicles_mw"],
    }
    loading = {"Highest": system["max_loading_percent"]}
    yield Section(
        "load",
        "The feeder",
        "What it takes from the supply, and its most loaded line or transformer.",
        lines(time, imports, "Time", "Import (MW)", stepped=True),
        beside={"loading": lines(time, loading, "Time", "Loading (%)", stepped=True)},
    )

    used = buses[buses["bus"].isin(results.sessions["bus"])] if summary["sessions"] else buses
    by_step = used.groupby("step")["dlmp"]
    spread = {"LMP": system["lmp"], "Lowest DLMP": by_step.min(), "Highest DLMP": by_step.max()}
    dearest = used[used["bus"] == used.groupby("bus")["dlmp"].mean().idxmax()]
    parts = {name: dearest[column] for name, column in PARTS.items()}
    yield Section(
        "prices",
        "Prices",
        "The DLMPs at the vehicles' buses, and their four parts at the dearest, "
        f"{dearest['name'].iloc[0]}. At these prices no vehicle gains by leaving its schedule.",
        lines(time, spread, "Time", "Price (per MWh)", stepped=True),
        beside={"parts": lines(time, parts, "Time", "Part of the DLMP (per MWh)", stepped=True)},
    )

    if len(binding := system["binding"].str.split("; ").explode().loc[lambda name: name != ""]):
        hours = (binding.value_counts() * STEP_H).rename_axis("Limit").reset_index(name="Hours")
        yield Section(
            "limits", "Limits that bind", "Each adds to the DLMPs behind it.", table=hours
        )

    amounts = {
        "Served (kWh)": "energy_kwh",
        "Withheld by the limits (kWh)": "unserved_kwh",
        "Beyond what charger, stay and battery allow (kWh)": "unreachable_kwh",
        "Discharged (kWh)": "discharged_kwh",
        "Import at the LMP": "supply_cost",
        "Local generation": "generation_cost",
        "Battery wear": "wear_cost",
        "Paid by vehicles at the DLMPs": "ev_cost",
    }
    books = pd.DataFrame({"Item": list(amounts), "Amount": [summary[k] for k in amounts.values()]})
    text = "The gap bounds what any other schedule could save, as a share of the vehicles' bill."
    yield Section("books", "Energy and money", text, table=books)
