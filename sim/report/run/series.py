"""The sections of a run's report that follow load, prices and limits over time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ....grids.common.arrays import Floats
from ....grids.common.figures import amount
from ....grids.common.steps import STEP_H
from ..charts import GREY, PALETTE, bars, lines, spike_buttons
from ..page import Chart, Section
from .day import Day

PARTS = ("energy", "loss", "congestion", "voltage")
PLACES = {
    "H": ("At home", "circle"),
    "W": ("At work", "square"),
    "C": ("Elsewhere", "diamond"),
    "D": ("On the road", "triangle-up"),
}


def load(system: pd.DataFrame) -> Section:
    without, total = system["load_mw"], system["load_mw"] + system["ev_mw"]
    text = "The feeder's whole demand, before losses, and the vehicles' part of it."
    demand = _over_time(system, {"With vehicles": total, "Without": without}, "Demand (MW)")
    demand["layout"]["legend"]["traceorder"] = "normal"
    demand["data"][1] |= {"fill": "tonexty", "fillcolor": "rgba(0,114,178,0.15)"}
    demand["data"][1]["line"]["color"] = GREY
    charging = _over_time(system, {"Vehicles": system["ev_mw"]}, "Charging (MW)", showlegend=True)
    return Section("load", "Load with and without vehicles", text, demand, None, {"ev": charging})


def prices(day: Day, *, at_customers: bool) -> Section:
    """By station, unless vehicles charge at other buses."""
    text = "The DLMP is the cost of one more MWh at a bus. "
    if at_customers or day.station_list["bus"].isna().any():
        places, dlmp = day.first_step(day.buses), day.by_step(day.buses["dlmp"])
        names, by_bus = places["name"].tolist(), pd.DataFrame(dlmp)
        series = {"Highest": by_bus.max(axis=1), "Lowest": by_bus.min(axis=1)}
        text += "Its range over the buses is shown"
    else:
        places, dlmp = day.station_list, day.by_step(day.stations["dlmp"])
        names = places["station"].tolist()
        drawn = np.argsort(-np.nansum(dlmp, axis=0), kind="stable")[: len(PALETTE)]
        series = {names[k]: pd.Series(dlmp[:, k]) for k in np.sort(drawn)}
        which = f"the {len(drawn)} dearest of {len(names):,} stations"
        text += f"It is shown for {which if len(names) > len(drawn) else 'each station'}"
    dearest = int(np.nansum(dlmp, axis=0).argmax())
    text += f", and by part at {names[dearest]}, the dearest.{day.note}"
    if np.isnan(list(series.values())).any():
        text += " Gaps are steps that have no DLMP."

    zoom = spike_buttons(list(series.values()))
    by_place = _over_time(day.system, series, "DLMP (per MWh)", **zoom)
    bus = day.buses[day.buses["bus"] == places["bus"].iloc[dearest]]
    parts = {part.capitalize(): bus[f"dlmp_{part}"] for part in PARTS}
    time, title, axis = _time_axis(day.system)
    by_part = bars(time, parts, title, "Its parts (per MWh)", stacked=True, xaxis=axis, bargap=0)
    by_part["layout"] |= {"hovermode": "x unified", **spike_buttons(dlmp[:, dearest])}
    return Section("dlmp", "Prices", text, by_place, beside={"dlmp_parts": by_part})


def limits(system: pd.DataFrame, voltage_limits_pu: Sequence[float | None]) -> Section:
    named = zip(("Lower limit", "Upper limit"), voltage_limits_pu, strict=True)
    levels = {name: level for name, level in named if level is not None}
    series = {"Lowest bus": system["min_voltage_pu"], "Highest bus": system["max_voltage_pu"]}
    voltage = _over_time(system, series, "Voltage (pu)", levels=levels)
    span = pd.Series(np.concatenate([*series.values(), list(levels.values())]))
    voltage["layout"]["yaxis"]["range"] = [span.min() - 0.008, span.max() + 0.012]
    fullest = system["max_loading_percent"]
    loading = _over_time(
        system,
        {"Fullest branch": fullest},
        "Loading (%)",
        levels={"Rating": 100},
        yaxis={"range": [0, 1.1 * max(100, fullest.max())]},
        showlegend=True,
    )
    text = "A voltage of 1 pu is the nominal one. A branch is a line or a transformer."
    for column, words in (("binding", "At a limit"), ("violations", "Past a limit")):
        if len(named_first := system[column][system[column] != ""].str.split("; ").str[0]):
            text += f" {words} most often: {named_first.mode().iloc[0]}."
    rated = {"loading": loading} if fullest.any() else {}
    if (unbalance := system.get("max_unbalance_percent", pd.Series())).notna().any():
        text += f" Voltages are by phase, and their unbalance reaches {unbalance.max():.2f}%."
        rated["unbalance"] = _over_time(system, {"Worst bus": unbalance}, "Unbalance (%)")
    return Section("voltage", "Voltage and loading", text, voltage, beside=rated)


def plan(day: Day) -> Section:
    columns = {"Actual": "power_kw", "Planned": "planned_kw", "Coordinated": "coordinated_kw"}
    mw = {name: day.by_step(day.stations[c]).sum(axis=1) / 1000 for name, c in columns.items()}
    figure = _over_time(day.system, mw, "Charging (MW)", stepped=True)
    figure["data"][1]["line"]["dash"] = "dot"
    planned, taken = (amount(mw[name].sum() * STEP_H, "MWh") for name in ("Planned", "Actual"))
    text = f"The day-ahead plans came to {planned}, and the vehicles took {taken}."
    if np.allclose(mw["Planned"], mw["Coordinated"]):
        figure["data"][2]["visible"] = False
    else:
        text += " The coordinated plan is what the aggregators then bought."
    text += day.note
    return Section("plan", "Plan against actual", text, figure)


def stations(day: Day) -> Section:
    by_station = day.stations.groupby("station", sort=False)
    table = pd.DataFrame(
        {
            "Planned (kWh)": (by_station["planned_kw"].sum() * STEP_H).round(),
            "Actual (kWh)": (by_station["power_kw"].sum() * STEP_H).round(),
            "Peak (kW)": by_station["power_kw"].max().round(),
            "Mean DLMP (per MWh)": by_station["dlmp"].mean().round(2),
            "Highest DLMP (per MWh)": by_station["dlmp"].max().round(2),
            "Longest queue": by_station["queued"].max(),
        }
    )
    text = f"Each station, with the chargers of its area.{day.note}"
    return Section("stations", "Stations", text, table=table.reset_index(names="Station"))


def one_vehicle(day: Day) -> Section:
    driven_km = day.by_step(day.vehicles["driven_km"]).sum(axis=0)
    power_kw = day.by_step(day.vehicles["power_kw"])
    chosen = _typical(driven_km, power_kw.max(axis=0) > 0)
    rows = day.vehicles.iloc[chosen :: len(driven_km)].reset_index(drop=True)
    percent = 100 * rows["soc"]
    battery = _over_time(day.system, {"": percent}, "State of charge (%)")
    battery["layout"]["yaxis"]["range"] = [0, 100]
    line = battery["data"][0]
    line |= {"showlegend": False, "hoverinfo": "skip", "line": {"color": "#C8CCD2"}}
    battery["data"] += [
        {
            "mode": "markers",
            "name": name,
            "x": line["x"][rows["state"] == state],
            "y": percent[rows["state"] == state],
            "marker": {"symbol": symbol, "color": colour},
        }
        for (state, (name, symbol)), colour in zip(PLACES.items(), PALETTE, strict=False)
    ]
    power = _over_time(day.system, {"Power": rows["power_kw"]}, "Charging (kW)", stepped=True)
    text = (
        f"Vehicle {rows['vehicle'].iloc[0]} drives {driven_km[chosen]:,.0f} km and "
        f"takes {rows['power_kw'].sum() * STEP_H:,.1f} kWh.{day.note}"
    )
    return Section("vehicle", "One vehicle's day", text, battery, beside={"vehicle_power": power})


def _typical(driven_km: Floats, charges: np.ndarray) -> int:
    """The vehicle of median distance, among those that drive and charge if any do."""
    activity = (driven_km > 0).astype(int) + charges
    active = np.flatnonzero(activity == activity.max())
    return int(active[np.argsort(driven_km[active], kind="stable")[len(active) // 2]])


def _over_time(
    system: pd.DataFrame, series: Mapping[str, Any], y_title: str, **options: Any
) -> Chart:
    time, title, axis = _time_axis(system)
    return lines(time, series, title, y_title, xaxis=axis, **options)


def _time_axis(system: pd.DataFrame) -> tuple[pd.Series, str, dict[str, str]]:
    """Times on the first step's clock, so that lines run on evenly when the clocks change."""
    time = system["time"]
    clock = time.dt.tz_localize(None)
    even = clock.iloc[0] + (time - time.iloc[0])
    title = "Local time" if (even == clock).all() else f"Time (UTC{time.iloc[0]:%z})"
    return even, title, {"tickformat": "%H:%M"} if clock.dt.date.nunique() == 1 else {}
