"""The page of an impact study, from its answers down to what it assumed."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ....grids.common.errors import counted
from ....grids.common.figures import percent
from ...results.results import Results
from ..charts import GREY, HOUR_TITLE, chart, marks
from ..page import Chart, Fact, Page, Section
from .chance_map import ChanceMap
from .tables import asset_section, cost_section
from .words import COLOURS, KINDS, NAMES, answer, finished

ADOPTION, PER_HOUSEHOLD = "Adoption", "(100% is one EV a household)"
DAYS_A_YEAR = 365
HARMS = {
    "overloaded_assets": "Overloaded assets",
    "undervoltage_customers": "Customers with low voltage",
}


def page(results: Results) -> Page:
    summary, kinds = results.summary, results.feeder_assets["kind"].map(KINDS)
    lines = counted(int((kinds == "line").sum()), "line")
    days = counted(summary["days"], "day")
    headline = [
        Fact("Households", summary["households"]),
        Fact("Assets", counted(int((kinds == "transformer").sum()), "transformer"), f"and {lines}"),
        Fact("Adoption tried", ", ".join(map(percent, summary["adoption"])), PER_HOUSEHOLD),
        Fact("Placements", summary["placements"], f"random draws of who has an EV, {days} each"),
        Fact("Safe means", percent(summary["safe_share"]), "of the placements pass on those days"),
    ]
    answers = [answer(results, control) for control in summary["safe_adoption"]]
    name = re.sub(r"(?i)\.(json|m|mat|xlsx|dss)(\.gz)?$", "", summary["feeder"])
    return Page(f"What EVs do to {name}", headline, _sections(results), answers)


def _sections(results: Results) -> Iterator[Section]:
    cases = finished(results)
    spread = "Lines are means, and bands span the placements."
    if (cases[list(HARMS)] > 0).any(axis=None):
        charts = {k: _against_adoption(cases, k, v, rangemode="tozero") for k, v in HARMS.items()}
        text = f"Those that vehicles add. {spread}"
        yield Section("harms", "Overloads and low voltages", text, beside=charts)
        yield _margins(results, cases, "The fullest asset and the lowest voltage, at any time.")
    else:
        yield _margins(results, cases, f"Vehicles add no overload and no low voltage. {spread}")
    yield _map(results, cases)
    if len(results.assets):
        yield asset_section(results)
    yield cost_section(results)
    text = (
        f"The feeder's load at {percent(results.summary['adoption'][-1])} adoption, on the day and "
        "in the placement of each control's highest peak."
    )
    yield Section("worst_day", "The worst day", text, _worst_day(results))
    names = {"topic": "Topic", "assumed": "Assumed", "setting": "To change it"}
    yield Section(
        "assumptions",
        "What was assumed",
        "To repeat a case, run its control's file from this folder with its adoption and seed.",
        table=results.assumptions.fillna("").rename(columns=names),
    )


def _against_adoption(
    cases: pd.DataFrame,
    column: str,
    title: str,
    levels: Mapping[str, float] | None = None,
    **y_axis: Any,
) -> Chart:
    bands, means = [], []
    for control, own in cases.groupby("control", sort=False):
        by_level = own.groupby("adoption")[column].agg(["min", "mean", "max"])
        x, colour = 100 * by_level.index.to_numpy(), COLOURS[control]
        shared = {"legendgroup": control, "name": NAMES[control]}
        bands.append(
            shared
            | {"x": [*x, *x[::-1]], "y": [*by_level["max"], *by_level["min"][::-1]]}
            | {"mode": "lines", "fill": "toself", "fillcolor": colour, "opacity": 0.18}
            | {"line": {"color": colour, "width": 1}, "showlegend": False, "hoverinfo": "skip"}
        )
        means.append(
            shared
            | {"x": x, "y": by_level["mean"], "mode": "lines+markers", "showlegend": True}
            | {"line": {"color": colour, "width": 2.5}, "cliponaxis": False}
        )
    if not cases[column].any():
        y_axis |= {"range": [-0.05, 1], "dtick": 1}
    elif levels:  # with room for their labels
        shown = pd.Series([*cases[column], *levels.values()], dtype=float)
        spare = 0.1 * (shown.max() - shown.min())
        y_axis |= {"range": [shown.min() - spare / 2, shown.max() + spare]}
    tried = cases["adoption"].unique()
    x_axis = {"tickvals": 100 * tried, "ticktext": list(map(percent, tried))}
    layout: dict[str, Any] = {
        "xaxis": x_axis,
        "yaxis": y_axis,
        "hovermode": "x unified",
        "height": 320,
    }
    layout |= marks(levels)
    return chart([*bands, *means], ADOPTION, title, **layout)


def _margins(results: Results, cases: pd.DataFrame, text: str) -> Section:
    assets, buses = results.feeder_assets, results.feeder_buses
    charts = {}
    if len(results.assets):
        fullest = assets.loc[assets["base_loading_percent"].idxmax()]
        levels = {"Limit": fullest["limit_percent"], "No vehicle": fullest["base_loading_percent"]}
        title = "Highest loading (%)"
        charts["loading"] = _against_adoption(cases, "max_loading_percent", title, levels)
    lowest = buses.loc[buses["base_voltage_pu"].idxmin()]
    levels = {"Limit": lowest["limit_pu"], "No vehicle": lowest["base_voltage_pu"]}
    charts["voltage"] = _against_adoption(cases, "min_voltage_pu", "Lowest voltage (pu)", levels)
    if results.summary["days"] < DAYS_A_YEAR:
        text += " The worst day of a whole year is likely to be worse."
    return Section("margins", "How near the limits are", text, beside=charts)


def _map(results: Results, cases: pd.DataFrame) -> Section:
    drawing, controls = ChanceMap(results), list(cases["control"].unique())
    shown = list(cases["control"][(cases[list(HARMS)] > 0).any(axis=1)].unique())
    text = "The chance is the share of the placements. Squares are transformers."
    if not drawing.has_coordinates:
        text += " The feeder gives no coordinates, so it is drawn as a tree from its supply."
    fullest = cases["control"][cases["max_loading_percent"].idxmax()]
    if not shown:
        text += " Nothing new fails under any control. This is the one that loads it most."
    elif spared := [NAMES[name].lower() for name in controls if name not in shown]:
        text += f" Nothing new fails with {' or '.join(spared)} charging."
    charts = {f"map_{name}": drawing.chart(name) for name in shown or [fullest]}
    title = "Where it fails" if shown else "The feeder"
    return Section("map", title, text, beside=charts, slider="Adoption")


def _worst_day(results: Results) -> Chart:
    days = results.worst_days
    days = days[days["adoption"] == days["adoption"].max()]
    unit, scale = ("kW", 1000) if days["import_mw"].max() < 2 else ("MW", 1)
    traces, bases = [], {}
    for control, own in days.groupby("control", sort=False):
        time = own["time"].dt
        day, x = f"{own['time'].iloc[0]:%A}", time.hour + time.minute / 60
        line = {"x": x, "mode": "lines", "line": {"color": COLOURS[control], "shape": "hv"}}
        traces.append(line | {"name": f"{NAMES[control]}, {day}", "y": scale * own["import_mw"]})
        base_mw = own["base_import_mw"]
        bases[tuple(base_mw)] = day, {"x": x, "y": scale * base_mw, "mode": "lines"}
    for dash, (day, trace) in zip(("dot", "dash", "dashdot"), bases.values(), strict=False):
        name = "No vehicle" if len(bases) == 1 else f"No vehicle, {day}"
        traces.append(trace | {"name": name, "line": {"color": GREY, "dash": dash, "shape": "hv"}})
    x_axis, y_axis = {"range": [0, 24]}, {"rangemode": "tozero"}
    return chart(traces, HOUR_TITLE, f"Load ({unit})", xaxis=x_axis, yaxis=y_axis)
