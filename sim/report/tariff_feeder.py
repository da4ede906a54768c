"""What both tariff reports say of a run's feeder."""

from collections.abc import Iterator

import pandas as pd

from ..results.results import Results
from .charts import lines
from .page import Fact, Section
from .site_load import PEAK_WINDOW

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
    "supply_cost": "Import at the LMP",
}


def headline(results: Results) -> list[Fact]:
    """The feeder's peak in each case. Nothing, if the tariff was not tried back."""
    if "feeder" not in results.tables:
        return []
    return [
        Fact(f"Feeder's peak: {CASES[row.case].lower()}", row.peak_mw, "MW")
        for row in results.feeder.itertuples()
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
