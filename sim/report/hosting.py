"""The report of `gridlane hosting`: how many vehicles fit, and where does the feeder give?"""

from ...grids.common.errors import counted
from ..results.results import Results
from .charts import points
from .page import Answer, Fact, Page, Section

COLUMNS = {
    "vehicles": "Vehicles",
    "seed": "Seed",
    "passes": "Passes",
    "unserved_percent": "Withheld (%)",
    "shed_mwh": "Shed (MWh)",
    "peak_mw": "Peak (MW)",
    "hours_congested": "At a limit (h)",
    "limited_by": "Limited by",
}


def page(results: Results) -> Page:
    summary = results.summary
    served = [
        Fact("Hosting capacity", summary["vehicles"], "vehicles"),
        Fact("Limited by", summary["limited_by"]),
        Fact("Worst time", _time(summary["limited_at_hour"])),
        Fact("Fails at", summary["fails_at_vehicles"], "vehicles"),
    ]
    binds = [
        Fact("A limit first binds at", summary["first_binds_at_vehicles"], "vehicles"),
        Fact("That limit", summary["first_binds"]),
    ]
    # Results that were stored without `vehicles_uncurtailed` have no such fact.
    headline = [*served, *binds]
    if summary.get("is_uncontrolled"):
        headline = [
            Fact("Hosting capacity", summary["vehicles_uncurtailed"], "vehicles, none curtailed"),
            Fact("Limited by", summary["uncurtailed_limited_by"]),
            Fact("Worst time", _time(summary["uncurtailed_limited_at_hour"])),
            Fact("If charging is curtailed", summary["vehicles"], "vehicles"),
            Fact("Then limited by", summary["limited_by"]),
        ]
    elif "vehicles_uncurtailed" in summary:
        headline.insert(4, Fact("With none curtailed", summary["vehicles_uncurtailed"], "vehicles"))
    if summary.get("households"):
        headline.append(Fact("Households", summary["households"]))
    trials = results.trials.assign(unserved_percent=100 * results.trials["unserved_share"])
    groups = {"Passes": trials[trials["passes"]], "Fails": trials[~trials["passes"]]}
    unserved, congested = (
        points(
            {name: (each["vehicles"], each[column]) for name, each in groups.items()},
            "Vehicles",
            COLUMNS[column],
            levels=levels,
        )
        for column, levels in (("unserved_percent", {"Allowed": 1.0}), ("hours_congested", {}))
    )
    text = (
        "A fleet passes if at most 1% of its energy is withheld, no load is shed and no limit is "
        "broken, with every seed. scenario.toml holds the largest that does."
        " The operator curtails charging at the limits, whatever the strategy."
    )
    table = trials[list(COLUMNS)].rename(columns=COLUMNS)
    tried = Section("unserved", "The fleets tried", text, unserved, table, {"congested": congested})
    title = f"Hosting capacity under the strategy {summary['strategy']}"
    return Page(title, headline, [tried], [_answer(results)])


def _answer(results: Results) -> Answer:
    summary = results.summary
    vehicles, cause = summary["vehicles"], summary["limited_by"]
    text = "They get 99% of their energy, if the operator holds charging back at the limits."
    if summary.get("is_uncontrolled"):
        vehicles, cause = summary["vehicles_uncurtailed"], summary["uncurtailed_limited_by"]
        text = "They charge as they like, and break no limit."
    if not vehicles:
        text = "Even the smallest fleet fails."
    text += f" What limits the fleet: {cause}. This rests on {counted(summary['seeds'], 'seed')}"
    text += " for the vehicles' homes and trips, and may fall with more."
    return Answer("The feeder can take", counted(vehicles, "vehicle"), text)


def _time(hour: float | None) -> str | None:
    return None if hour is None else f"{int(hour):02}:{round(hour % 1 * 60):02}"
