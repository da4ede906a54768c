"""What both tariff reports say of a run's feeder."""

from collections.abc import Iterator

import pandas as pd

from ...grids.common.figures import amount, shown
from ..results.results import Results
from .charts import lines
from .page import Answer, Fact, Section
from .site_load import PEAK_WINDOW
from .wording import change

CASES = {"run": "The run itself", "before": "Old tariff", "designed": "Designed tariff"}
FIGURES = {
    "strategy": "Strategy",
    "peak_mw": "Peak (MW)",
    "ev_peak_mw": "Charging peak (MW)",
    "max_loading_percent": "Highest loading (%)",
    "min_voltage_pu": "Lowest voltage (pu)",
    "losses_mwh": "Losses (MWh)",
    "hours_congested": "Time at a limit (h)",
    "hours_over_limit": "Time outside the limits (h)",
    "curtailed_mwh": "Curtailed (MWh)",
    "unserved_mwh": "Withheld from vehicles (MWh)",
    "shed_mwh": "General load shed (MWh)",
    "ev_energy_mwh": "Drawn by vehicles (MWh)",
    "ev_cost": "Paid by drivers",
    "supply_cost": "Import at the wholesale price",
}


def headline(results: Results) -> list[Fact]:
    """The feeder's peak in each case. Nothing, if the tariff was not tried back."""
    if "feeder" not in results.tables:
        return []
    return [
        Fact(f"Feeder's peak: {CASES[row.case].lower()}", row.peak_mw, "MW")
        for row in results.feeder.itertuples()
    ]


def answers(results: Results) -> list[Answer]:
    """The peak and the bill in the trials. Nothing, if the tariff was not tried back."""
    if "feeder" not in results.tables:
        return []
    cases = results.feeder.set_index("case")
    old_mw, new_mw = cases["peak_mw"][["before", "designed"]]
    old, new = cases["ev_cost"][["before", "designed"]]
    on_peak = (
        f"From {amount(old_mw, 'MW')} to {amount(new_mw, 'MW')}, when the run is made again with "
        "each tariff. That is one seed: a small change may be chance."
    )
    return [
        change("The feeder's peak", old_mw, new_mw, "MW", on_peak),
        change("The drivers' bill", old, new, "", f"From {shown(old)} to {shown(new)}."),
    ]


def sections(results: Results) -> Iterator[Section]:
    if "feeder" not in results.tables:
        return
    load = results.feeder_load
    peak = load["time"][load["designed_mw"].fillna(load["general_mw"]).idxmax()]
    near = load[(load["time"] - peak).abs() <= PEAK_WINDOW / 2]
    series = {name: near[f"{case}_mw"] for case, name in CASES.items()}
    series["Without vehicles"] = near["general_mw"]
    table = results.feeder.set_index("case").rename(index=CASES, columns=FIGURES).T
    yield Section(
        "feeder",
        "What happened to the feeder",
        "The run's scenario was run again with each tariff. Those two have the same vehicles, "
        "travel and strategy, so only the tariff sets them apart. The run itself had its own "
        "strategy and prices.",
        lines(near["time"], series, "Time", "Import (MW)", stepped=True),
        table=pd.DataFrame(table).rename_axis(index="Figure", columns=None).reset_index(),
    )
