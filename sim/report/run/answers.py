"""What the vehicles do to the load, the limits and the prices, in a few words each."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ....grids.common.figures import amount, rounded, shown
from ....grids.common.steps import STEP_H
from ...results.results import Results
from ..page import BAD, GOOD, NEUTRAL, Answer
from ..wording import change
from .day import Day

CAUSES = {
    "dlmp_loss": "losses on the way",
    "dlmp_congestion": "a full line or transformer",
    "dlmp_voltage": "a limit on voltage",
}
LEAST_MARKUP_PER_MWH = 0.005


def load(system: pd.DataFrame) -> Answer:
    without, total = system["load_mw"].max(), (system["load_mw"] + system["ev_mw"]).max()
    text = (
        f"Demand peaks at {amount(total, 'MW')} with the vehicles, and at "
        f"{amount(without, 'MW')} without them."
    )
    if (most_mw := system["ev_mw"].max()) > 0:
        time = system["time"][system["ev_mw"].idxmax()]
        text += f" Charging alone peaks at {amount(most_mw, 'MW')}, at {time:%H:%M}."
    return replace(change("Peak demand", without, total, "MW", text), colour=NEUTRAL)


def limits(results: Results) -> Answer:
    summary, system = results.summary, results.system
    held_h, past_h = (system[["binding", "violations"]] != "").sum() * STEP_H
    lowest_pu, fullest = system["min_voltage_pu"].min(), system["max_loading_percent"].max()
    text = f"The lowest voltage is {shown(rounded(100 * lowest_pu))}% of nominal"
    text += f", and the fullest branch is at {fullest:.0f}% of its rating." if fullest > 0 else "."
    if not past_h and (
        fullest > 100.5 or lowest_pu < (summary["voltage_limits_pu"][0] or 0) - 1e-4
    ):
        text += " A limit that is broken with no vehicle does not count."
    if (summary["unserved_mwh"] or 0) > 1e-6:
        text += f" Drivers go without {amount(summary['unserved_mwh'], 'MWh')}."
    if past_h:
        return Answer("Limits", f"Past a limit for {shown(past_h)} h", text, BAD)
    if (summary.get("shed_mwh") or 0) > 1e-6:
        return Answer("Limits", f"{amount(summary['shed_mwh'], 'MWh')} of load is shed", text, BAD)
    if summary.get("opf_failures"):
        return Answer("Limits", "Some steps have no answer", f"See the warnings. {text}", BAD)
    if held_h:
        return Answer("Limits", f"Held at a limit for {shown(held_h)} h", text, BAD)
    return Answer("Limits", "Vehicles break no limit", text, GOOD)


def prices(day: Day) -> Answer:
    lmp = day.system["lmp"].to_numpy()
    markup = day.by_step(day.buses["dlmp"]) - lmp[:, None]
    if not np.isfinite(markup).any():
        return Answer("Local prices", "None was found", "See the warnings.")
    at = int(np.nanargmax(markup))
    step, bus = at // markup.shape[1], day.buses.iloc[at]
    if markup.flat[at] < LEAST_MARKUP_PER_MWH:
        text = f"No bus has a dearer price (DLMP) than the feeder's supply.{day.note}"
        return Answer("Local prices", "Never above wholesale", text)
    parts = {cause: bus[column] for column, cause in CAUSES.items()}
    parts["the market's price slope"] = bus["dlmp_energy"] - lmp[step]
    text = (
        f"At {day.system['time'][step]:%H:%M}, a MWh costs {shown(bus['dlmp'])} at the bus "
        f"{bus['name']} (its DLMP), and {shown(lmp[step])} at the supply. The main cause is "
        f"{max(parts, key=parts.__getitem__)}.{day.note}"
    )
    verdict = f"Up to {shown(rounded(markup.flat[at], 2))} per MWh above wholesale"
    return Answer("Local prices", verdict, text)
