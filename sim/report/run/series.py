"""The sections of a run's report that follow load, prices and limits over time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ....grids.common.arrays import Floats
from ....grids.common.figures import shown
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
    text = (
        f"Demand peaks at {shown(total.max())} MW with the vehicles, and at "
        f"{shown(without.max())} MW without them. Losses come on top."
    )
    demand = _over_time(system, {"With vehicles": total, "Without": without}, "Demand (MW)")
    demand["layout"]["legend"]["traceorder"] = "normal"
    demand["data"][1] |= {"fill": "tonexty", "fillcolor": "rgba(0,114,178,0.15)"}
    demand["data"][1]["line"]["color"] = GREY
    charging = _over_time(system, {"Vehicles": system["ev_mw"]}, "Charging (MW)", showlegend=True)
    return Section("load", "Load with and without vehicles", text, demand, None, {"ev": charging})


def prices(day: Day) -> Section:
    names, dlmp = day.station_list["station"].tolist(), day.by_step(day.stations["dlmp"])
    order = np.argsort(-np.nansum(dlmp, axis=0), kind="stable")
    series = {names[k]: dlmp[:, k] for k in np.sort(order[: len(PALETTE)])}
    by_station = _over_time(day.system, series, "DLMP (per MWh)", **spike_buttons(dlmp))
    bus = day.buses[day.buses["bus"] == day.station_list["bus"].iloc[order[0]]]
    parts = {part.capitalize(): bus[f"dlmp_{part}"] for part in PARTS}
    time, title, axis = _time_axis(day.system)
    y_title = f"DLMP at {names[order[0]]} (per MWh)"
    by_part = bars(time, parts, title, y_title, stacked=True, xaxis=axis, bargap=0)
    by_part["layout"] |= {"hovermode": "x unified", **spike_buttons(dlmp[:, order[0]])}
    text = (
        "The DLMP is the cost of one more MWh at a bus. It is shown by station, "
        f"and by part at {names[order[0]]}, the dearest.{day.note}"
    )
    if len(names) > len(series):
        text += f" The {len(series)} dearest of {len(names):,} stations are drawn."
    if np.isnan(dlmp).any():
        text += " Gaps are steps that have no DLMP."
    return Section("dlmp", "Prices", text, by_station, beside={"dlmp_parts": by_part})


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
    at_h, past_h = (system[["binding", "violations"]] != "").sum() * STEP_H
    text = f"The feeder is held at a limit for {at_h:g} h, and is past one for {past_h:g} h."
    if not at_h and not past_h:
        text = "The feeder reaches none of its limits."
    if at_h:
        first = system["binding"][system["binding"] != ""].str.partition("; ")[0]
        text += f" What binds most often: {first.mode().iloc[0]}."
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
    text = (
        "The stations' day-ahead plans came to "
        f"{shown(mw['Planned'].sum() * STEP_H)} MWh, and the vehicles took "
        f"{shown(mw['Actual'].sum() * STEP_H)} MWh. Coordination evens the plan within each hour."
        + day.note
    )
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
