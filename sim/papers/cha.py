"""The case study of Cha et al.: coordination, DLMPs and the choice of a station."""

from typing import Any

import numpy as np
import pandas as pd

from ...grids.common.progress import Progress
from ...grids.common.steps import STEP_H
from ..results.results import Results
from ..runner import run
from ..scenario.file import override
from ..scenario.settings import Scenario
from .rows import row

# The paper's drivers all have a charger, plan on the LMP, and count money but not time.
AS_IN_THE_PAPER = (
    "fleet.no_charger_share=0",
    "charging.price=lmp",
    "routing.policy=q-learning",
    "routing.time_value_per_h=0",
)
CASES = {
    "coordinated": (),
    "uncoordinated": ("day_ahead.coordinate=false",),
    "routed by LMP": ("routing.price=lmp",),
}
DAWN_STEP, EVENING_STEP = 4 * 4, 19 * 4
AFTERNOON = slice(16 * 4, 17 * 4)
# Table 1 and its text, as costs: the paper's rewards are their negatives.
ONE_TRIP = {
    "cost of its charge at the cheapest station": 1.2997,
    "cost of its charge at the dearest station": 1.3325,
    "cost of the chosen route": 2.8138,
    "cost of the route by CS1": 3.0614,
    "cost of the route by CS1 and CS7": 3.0807,
}


def reproduce(*, seed: int = 0, progress: Progress | None = None) -> Results:
    """Run the reference day with and without coordination, and routed by DLMP and by LMP."""
    runs = {}
    for name, changes in CASES.items():
        runs[name] = run(override(Scenario(seed=seed), *AS_IN_THE_PAPER, *changes))
        if progress:
            progress(len(runs), len(CASES))
    with_it, without = runs["coordinated"], runs["uncoordinated"]
    choices = pd.concat(
        [_choices(with_it, "DLMP"), _choices(runs["routed by LMP"], "LMP")], ignore_index=True
    )
    load = pd.DataFrame(
        {
            "step": with_it.system["step"],
            "load_mw": with_it.system["load_mw"],
            "planned_mw": _total_mw(with_it, "planned_kw"),
            "coordinated_mw": _total_mw(with_it, "coordinated_kw"),
            "uncoordinated_real_time_mw": _total_mw(without, "power_kw"),
            "coordinated_real_time_mw": _total_mw(with_it, "power_kw"),
        }
    )
    prices = with_it.stations[["step", "station", "dlmp_day_ahead"]].merge(
        with_it.system[["step", "lmp_day_ahead"]]
    )
    rows = [*_load_rows(with_it, without, load), *_spike_rows(with_it), *_price_rows(prices)]
    rows += [*_smoothing_rows(with_it, without), *_choice_rows(choices), *_trip_rows(with_it)]
    summary = {"paper": "cha", "rows": rows, "notes": with_it.summary["notes"]}
    tables = {"load": load, "prices": prices, "choices": choices}
    return Results("reproduce", summary, tables, seed=seed)


def swing_within_hours(power: pd.Series) -> float:
    """The mean, over hours, of the highest less the lowest of an hour's four steps."""
    hours = power.to_numpy().reshape(-1, 4)
    return float((hours.max(axis=1) - hours.min(axis=1)).mean())


def _total_mw(results: Results, column: str) -> pd.Series:
    return results.stations.groupby("step")[column].sum() / 1000


def _choices(results: Results, signal: str) -> pd.DataFrame:
    """By station: long-distance stops, and the day's mean DLMP above the LMP."""
    prices = results.stations.merge(results.system[["step", "lmp"]])
    markup = (prices["dlmp"] - prices["lmp"]).groupby(prices["station"]).mean()
    stops = results.sessions.query("kind == 'long_distance'")["station"].value_counts()
    table = pd.DataFrame(
        {"stops": stops.reindex(markup.index, fill_value=0), "markup_per_mwh": markup}
    )
    return table.reset_index().assign(routed_by=signal)


def _load_rows(with_it: Results, without: Results, load: pd.DataFrame) -> list[dict[str, Any]]:
    losses = "Table 8. The paper's load curves and transformer impedance are not given"
    saved_mwh = without.summary["losses_mwh"] - with_it.summary["losses_mwh"]
    rows = [
        row("Losses, uncoordinated", 20.975, without.summary["losses_mwh"], "MWh", losses),
        row("Losses, coordinated", 20.925, with_it.summary["losses_mwh"], "MWh", "Table 8"),
        row("Losses saved by coordination", 0.05, saved_mwh, "MWh"),
        row("Peak of the general load", 84.54, load["load_mw"].max(), "MW", "An input"),
        row(
            "Peak of all load, uncoordinated plan",
            100.0,
            (load["load_mw"] + load["planned_mw"]).max(),
            "MW",
            "The paper says over 100. Its prices, and so its cheap hours, are not given",
        ),
        row(
            "Peak of all load from 16:00 to 17:00, uncoordinated plan",
            90.0,
            (load["load_mw"] + load["planned_mw"]).iloc[AFTERNOON].max(),
            "MW",
            "The paper says about 90",
        ),
        row(
            "Peak of all load, coordinated plan",
            88.5,
            (load["load_mw"] + load["coordinated_mw"]).max(),
            "MW",
            "",
        ),
    ]
    for name, column in (
        ("uncoordinated plan", "planned_mw"),
        ("coordinated plan", "coordinated_mw"),
        ("uncoordinated real time", "uncoordinated_real_time_mw"),
        ("coordinated real time", "coordinated_real_time_mw"),
    ):
        swing_mw = swing_within_hours(load[column])
        rows += [
            row(f"EV peak, {name}", None, load[column].max(), "MW", ""),
            row(f"EV swing within the hour, {name}", None, swing_mw, "MW", "Mean over the hours"),
        ]
    return rows


def _spike_rows(results: Results) -> list[dict[str, Any]]:
    """Figure 17: the station and the hour in which the uncoordinated plan is highest."""
    table = results.stations
    spike = table.loc[table["planned_kw"].idxmax()]
    hour = table[
        (table["station"] == spike["station"]) & (table["step"] // 4 == spike["step"] // 4)
    ]
    rest_kw = hour["planned_kw"].drop(spike.name).mean()
    note = "The paper says over 4. We read that as one station: its whole spike is over 15 MW"
    return [
        row("Highest plan of a station", 4, spike["planned_kw"] / 1000, "MW", note),
        row("Hour of that spike", 14, spike["step"] * STEP_H, "h", "Follows the cheapest prices"),
        row("Its plan in the rest of that hour", 1, rest_kw / 1000, "MW"),
        row("Its plan in that hour, coordinated", 1.5, hour["coordinated_kw"].mean() / 1000, "MW"),
    ]


def _smoothing_rows(with_it: Results, without: Results) -> list[dict[str, Any]]:
    """Figure 20: what coordination does to the day-ahead DLMP at CS5."""
    after, before = (
        each.stations.query("station == 'CS5'")["dlmp_day_ahead"].to_numpy()
        for each in (with_it, without)
    )
    fall = before - after
    step = fall.argmax()
    name = "of CS5's DLMP by coordination"
    return [
        row(f"Largest fall {name}", 0.45, fall[step], "per MWh"),
        row("That fall, as a share of the DLMP", 1.7, 100 * fall[step] / before[step], "%"),
        row(f"Largest rise {name}", 0.16, -fall.min(), "per MWh"),
    ]


def _trip_rows(results: Results) -> list[dict[str, Any]]:
    energy_kwh = results.sessions.query("kind == 'long_distance'")["energy_kwh"]
    steps = np.ceil(energy_kwh / (Scenario().fleet.fast_kw * STEP_H)).median()
    note = "The paper says three to four. Ours is the median, at full power"
    no_map = "Cannot be computed: the paper gives neither its map nor its prices"
    return [
        row("Length of a long-distance charge", 3.5, steps, "steps", note),
        *(row(f"One trip: {name}", cost, None, "USD", no_map) for name, cost in ONE_TRIP.items()),
    ]


def _price_rows(prices: pd.DataFrame) -> list[dict[str, Any]]:
    rows = []
    for name, step, paper in (
        ("dawn (04:00)", DAWN_STEP, 0.6),
        ("the peak (19:00)", EVENING_STEP, 2),
    ):
        now = prices[prices["step"] == step].set_index("station")
        markup = now["dlmp_day_ahead"] - now["lmp_day_ahead"]
        note = f"Dearest station less the LMP. The dearest is {markup.idxmax()}"
        rows.append(row(f"DLMP spread at {name}", paper, markup.max(), "per MWh", note))
    return rows


def _choice_rows(choices: pd.DataFrame) -> list[dict[str, Any]]:
    rows = []
    for signal, found in (("LMP", "mostly CS1"), ("DLMP", "CS7 most, then CS1 and CS4")):
        table = choices[choices["routed_by"] == signal].set_index("station")
        shares = (table["stops"] / table["stops"].sum()).sort_values(ascending=False)
        ours = ", ".join(f"{name} {share:.0%}" for name, share in shares.head(3).items())
        note = f"Paper: {found}, on a map that it does not give. Ours: {ours}"
        markup = (shares * table["markup_per_mwh"]).sum()
        rows += [
            row(f"Stops at the busiest station, by {signal}", None, 100 * shares.max(), "%", note),
            row(
                f"DLMP above the LMP at the chosen buses, by {signal}",
                None,
                markup,
                "per MWh",
                "Each bus at its mean over the day",
            ),
        ]
    return rows
