"""What a tariff did to a feeder: the run as it was, beside the old tariff and the designed one."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ....grids.common.arrays import Floats
from ....grids.common.errors import counted
from ....grids.common.figures import shown
from ....grids.common.steps import STEP_H
from ...results.results import Results

# By case, in the summary's keys.
SUFFIXES = {"run": "_run", "before": "_before", "designed": ""}
FIGURES = (
    *("peak_mw", "ev_peak_mw", "max_loading_percent", "min_voltage_pu", "losses_mwh"),
    *("hours_congested", "hours_over_limit", "curtailed_mwh", "unserved_mwh", "shed_mwh"),
    *("ev_energy_mwh", "ev_cost"),
)
HARMS = {
    "hours_congested": ("the time at a limit", "h"),
    "hours_over_limit": ("the time outside the limits", "h"),
    "unserved_mwh": ("the energy withheld from vehicles", "MWh"),
    "shed_mwh": ("the general load that is shed", "MWh"),
}
ROUNDING = 1e-6
OTHER_ENERGY = 0.02  # a larger change in the energy drawn skews the totals

Cases = Mapping[str, Results]


def feeder_table(cases: Cases) -> pd.DataFrame:
    """A row for each case."""
    rows = []
    for case, results in cases.items():
        system = results.system
        row = {name: results.summary[name] for name in FIGURES}
        row["supply_cost"] = (system["import_mw"] * system["lmp"]).sum() * STEP_H
        rows.append(row | {"case": case})
    return pd.DataFrame(rows).set_index("case").astype(float).reset_index()


def load_table(cases: Cases, general_kw: Floats) -> pd.DataFrame:
    """The import in each case, at the run's steps."""
    imports = {f"{case}_mw": results.system["import_mw"] for case, results in cases.items()}
    return cases["run"].system[["step", "time"]].assign(general_mw=general_kw / 1000, **imports)


def figures(table: pd.DataFrame) -> dict[str, float]:
    """The table's numbers, as keys of a summary."""
    columns = table.set_index("case").select_dtypes("number")
    return {
        f"feeder_{name}{SUFFIXES[case]}": value
        for name, column in columns.items()
        for case, value in column.items()
    }


def notes(table: pd.DataFrame) -> list[str]:
    """How the cases were made, and what skews them."""
    run, before, after = table.itertuples()
    found = [
        f"Tried back in the run's scenario under the strategy {after.strategy}, the feeder peaks "
        f"at {shown(before.peak_mw)} MW with the old tariff and {shown(after.peak_mw)} MW with the "
        f"designed one. The run itself, under {run.strategy}, peaked at {shown(run.peak_mw)} MW."
    ]
    if abs(after.ev_energy_mwh - before.ev_energy_mwh) > OTHER_ENERGY * before.ev_energy_mwh:
        found.append(
            f"Vehicles draw {shown(after.ev_energy_mwh)} MWh with the designed tariff and "
            f"{shown(before.ev_energy_mwh)} MWh with the old, as charging moves across the run's "
            "ends. That skews the costs and the losses. More days, after a warm-up, skew them less."
        )
    return found


def warnings(table: pd.DataFrame, cases: Cases) -> list[str]:
    """Each way in which the feeder is worse off than under the old tariff, or than in the run."""
    run, before, after = table.to_dict("records")
    found = []
    for name, (what, unit) in {"peak_mw": ("the feeder's peak", "MW"), **HARMS}.items():
        lower = [
            f"{shown(case[name])} {unit} {where}"
            for case, where in ((before, "with the old tariff"), (run, "in the run itself"))
            if after[name] > case[name] + ROUNDING
        ]
        if lower:
            found.append(
                f"The tariff raises {what} to {shown(after[name])} {unit}, "
                f"from {' and '.join(lower)}."
            )
    if failures := sum(cases[case].summary["opf_failures"] for case in ("before", "designed")):
        found.append(f"The OPF failed at {counted(failures, 'step')}, which may hide a peak.")
    if not _are_alike(cases["run"], cases["before"]):
        found.append(
            "The scenario no longer gives the run's fleet or general load: it or a file that it "
            "names has changed. Compare the two tariffs with each other, not with the run."
        )
    return found


def _are_alike(one: Results, other: Results) -> bool:
    if any(one.summary[key] != other.summary[key] for key in ("vehicles", "steps", "seed")):
        return False
    return np.allclose(one.system["load_mw"], other.system["load_mw"], rtol=1e-4)
