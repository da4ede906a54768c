"""The report of `gridlane clear`: what is the best that the feeder allows, and at what prices?"""

from collections.abc import Iterator

from ...grids.common.errors import counted
from ...grids.common.figures import amount, shown
from ...grids.common.steps import STEP_H
from ..results.results import Results
from .charts import lines
from .page import Answer, Fact, Page, Section
from .wording import change, items, proven_gap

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
        Fact("Energy withheld", summary["unserved_kwh"], "kWh"),
        Fact("Peak import", summary["peak_mw"], "MW"),
        Fact("At a limit", summary["hours_congested"], "h"),
        proven_gap(summary["gap"]),
    ]
    if "run" in summary:
        headline[2:2] = [Fact("In the run they added", summary["run"]["added_cost"])]
        headline[4:4] = [Fact("Withheld in the run", summary["run"]["unserved_kwh"], "kWh")]
    how = "in hindsight" if "run" in summary else "together"
    title = f"{counted(summary['sessions'], 'session')}, cleared {how}"
    return Page(title, headline, _sections(results), _answers(results))


def _answers(results: Results) -> list[Answer]:
    summary = results.summary
    held_h, withheld_kwh = summary["hours_congested"], round(summary["unserved_kwh"], 3)
    text = f"The feeder is at a limit for {shown(held_h)} h" if held_h else "No limit is reached"
    text += f", and drivers go without {amount(withheld_kwh, 'kWh')}." if withheld_kwh else "."
    verdict = f"Adds {shown(summary['added_cost'])} to the cost of supply"
    found = [Answer("The cheapest charging that the feeder allows", verdict, text)]
    if "run" in summary:
        costs = summary["run"]["added_cost"], summary["added_cost"]
        text = f"In the run, vehicles added {shown(costs[0])}. It did not know the future."
        if more_kwh := max(round(summary["run"]["unserved_kwh"] - summary["unserved_kwh"], 3), 0):
            text += f" It also served {amount(more_kwh, 'kWh')} less."
        found.append(change("That cost, against the run", *costs, "", text))
    return found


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
    spread = {
        "Wholesale": system["lmp"],
        "Lowest DLMP": by_step.min(),
        "Highest DLMP": by_step.max(),
    }
    dearest = used[used["bus"] == used.groupby("bus")["dlmp"].mean().idxmax()]
    parts = {name: dearest[column] for name, column in PARTS.items()}
    yield Section(
        "prices",
        "Prices",
        "The cost of one more MWh (DLMP) at the vehicles' buses, and its parts at the dearest, "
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
        "Import at the wholesale price": "supply_cost",
        "Local generation": "generation_cost",
        "Battery wear": "wear_cost",
        "Paid by vehicles at the DLMPs": "ev_cost",
    }
    text = "The import is that of the whole feeder, with its other load and its losses."
    yield Section("books", "Energy and money", text, table=items(summary, amounts))
