"""The report of `gridlane hosting`: how many vehicles fit, and where does the feeder give?"""

from ..results.results import Results
from .charts import points
from .page import Fact, Page, Section

COLUMNS = {
    "vehicles": "Vehicles",
    "seed": "Seed",
    "passes": "Passes",
    "unserved_percent": "Unserved (%)",
    "shed_mwh": "Shed (MWh)",
    "peak_mw": "Peak (MW)",
    "hours_congested": "At a limit (h)",
    "limited_by": "Limited by",
}


def page(results: Results) -> Page:
    summary, hour = results.summary, results.summary["limited_at_hour"]
    headline = [
        Fact("Hosting capacity", summary["vehicles"], "vehicles"),
        Fact("Limited by", summary["limited_by"]),
        Fact("Worst time", None if hour is None else f"{int(hour):02}:{round(hour % 1 * 60):02}"),
        Fact("Fails at", summary["fails_at_vehicles"], "vehicles"),
        Fact("A limit first binds at", summary["first_binds_at_vehicles"], "vehicles"),
        Fact("That limit", summary["first_binds"]),
    ]
    trials = results.trials.assign(unserved_percent=100 * results.trials["unserved_share"])
    groups = {"Passes": trials[trials["passes"]], "Fails": trials[~trials["passes"]]}
    unserved, congested = (
        points(
            {name: (each["vehicles"], each[column]) for name, each in groups.items()},
            "Routine vehicles",
            COLUMNS[column],
            levels=levels,
        )
        for column, levels in (("unserved_percent", {"Allowed": 1.0}), ("hours_congested", {}))
    )
    text = (
        "A fleet passes if at most 1% of its energy is unserved, no load is shed and no limit is "
        f"broken, with each of {summary['seeds']} seeds. scenario.toml holds the largest that does."
    )
    table = trials[list(COLUMNS)].rename(columns=COLUMNS)
    tried = Section("unserved", "The fleets tried", text, unserved, table, {"congested": congested})
    return Page(f"Hosting capacity under {summary['strategy']}", headline, [tried])
