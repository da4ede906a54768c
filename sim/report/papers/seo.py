"""The charts of `gridlane reproduce seo`."""

from collections.abc import Iterator

from ...results.results import Results
from ..charts import bars, lines, points
from ..page import Section

BY_SIZE = {
    "over_bam_percent": "Cost over bam (%)",
    "satisfied_percent": "Targets met (%)",
    "seconds": "Time (s)",
}


def sections(results: Results) -> Iterator[Section]:
    case = results.case_1
    series = {"Stage A asks": case["stage_a_kw"], "icui settles on": case["icui_kw"]}
    text = "Taken as one battery, three vehicles could discharge more than they can one by one."
    yield Section("case_1", "Case 1", text, bars(case["hour"], series, "Hour", "Net power (kW)"))

    charts = {}
    for name, levels in results.case_2.groupby("strategy"):
        wide = levels.pivot(index="hour", columns="vehicle", values="battery_kwh")
        series = {f"Vehicle {vehicle}": wide[vehicle] for vehicle in wide}
        title = f"Battery under {name} (kWh)"
        charts[f"case_2_{name}"] = lines(wide.index, series, "Hour", title, levels={"Target": 50})
    text = "cbs plans by levels of charge, and forgets which vehicle leaves first."
    yield Section("case_2", "Case 2", text, beside=charts)

    fleets = results.fleets.pivot(index="vehicles", columns="strategy")
    charts = {
        column: lines(
            fleets.index,
            dict(fleets[column]),
            "Vehicles",
            title,
            markers=True,
            xaxis={"type": "log"},
            yaxis={"type": "log" if column == "seconds" else "linear"},
        )
        for column, title in BY_SIZE.items()
    }
    text = "One day of 96 steps. Only optimal goes on to the largest fleets."
    yield Section("fleets", "Against the size of the fleet", text, beside=charts)

    if "days" in results.tables:
        bills = {
            name: (each["day_ahead_cost"], each["real_time_cost"])
            for name, each in results.days.groupby("strategy")
        }
        chart = points(
            bills, "Cost at day-ahead prices (money)", "Cost at real-time prices (money)"
        )
        yield Section("days", "The risk of prices", "Each day's schedule, billed twice.", chart)
