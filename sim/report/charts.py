"""Charts in the reports' style, as plain data. Users' text is escaped when the page is drawn."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .page import Chart

# The colours of Okabe and Ito, which stay apart for colour-blind readers.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#222222", "#999999")
DASHES = ("solid", "dash", "dot", "dashdot")
GREY = "#7A828C"
HOUR_TITLE = "Time of day"  # an x axis of this title shows hours as a clock does
HOURS = {"dtick": 6, "ticksuffix": ":00"}
SPIKE = 5  # times the usual range of values


def chart(traces: Sequence[dict[str, Any]], x_title: str, y_title: str, **layout: Any) -> Chart:
    """Any traces, on titled axes. `xaxis` and `yaxis` in `layout` add to the axes' settings."""
    axis = {"gridcolor": "#E8EAED", "zerolinecolor": "#C8CCD2", "automargin": True}
    axis |= {"exponentformat": "none", "separatethousands": True}
    x_axis = axis | {"ticks": "outside", "ticklen": 5, "tickcolor": "#C8CCD2"}
    x_axis |= HOURS if x_title == HOUR_TITLE else {}
    return {
        "data": list(traces),
        "layout": {
            "height": 360,
            "margin": {"l": 10, "r": 10, "t": 10, "b": 10},
            "font": {"family": "system-ui, sans-serif", "size": 13, "color": "#30363D"},
            "plot_bgcolor": "white",
            "colorway": PALETTE,
            "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
            "xaxis": x_axis | {"title": {"text": x_title}} | layout.pop("xaxis", {}),
            "yaxis": axis | {"title": {"text": y_title, "standoff": 10}} | layout.pop("yaxis", {}),
        }
        | layout,
    }


def lines(
    x: Any,
    series: Mapping[str, Any],
    x_title: str,
    y_title: str,
    *,
    stepped: bool = False,
    markers: bool = False,
    stacked: bool = False,
    levels: Mapping[str, float] | None = None,
    **layout: Any,
) -> Chart:
    """A line for each of `series`. `levels` are labelled horizontal marks, such as limits."""
    traces = [
        {
            "type": "scatter",
            "mode": "lines+markers" if markers else "lines",
            "name": name,
            "x": x,
            "y": y,
            "line": {
                "shape": "hv" if stepped else "linear",
                "width": 2,
                "dash": DASHES[k // len(PALETTE) % len(DASHES)],
            },
        }
        | ({"stackgroup": "all"} if stacked else {})
        for k, (name, y) in enumerate(series.items())
    ]
    return chart(traces, x_title, y_title, hovermode="x unified", **marks(levels), **layout)


def bars(
    x: Any,
    series: Mapping[str, Any],
    x_title: str,
    y_title: str,
    *,
    stacked: bool = False,
    levels: Mapping[str, float] | None = None,
    **layout: Any,
) -> Chart:
    """A set of bars for each of `series`."""
    traces = [{"type": "bar", "name": name, "x": x, "y": y} for name, y in series.items()]
    mode = "relative" if stacked else "group"
    return chart(traces, x_title, y_title, barmode=mode, **marks(levels), **layout)


def points(
    series: Mapping[str, tuple[Any, Any]],
    x_title: str,
    y_title: str,
    *,
    levels: Mapping[str, float] | None = None,
    **layout: Any,
) -> Chart:
    """A cloud of points for each (x, y) of `series`, told apart by shape as well as colour."""
    symbols = ("circle", "diamond", "square", "x", "star")
    traces = [
        {
            "type": "scatter",
            "mode": "markers",
            "name": name,
            "x": x,
            "y": y,
            "marker": {"size": 6 if len(x) > 30 else 11, "symbol": symbols[k % len(symbols)]},
        }
        for k, (name, (x, y)) in enumerate(series.items())
    ]
    return chart(traces, x_title, y_title, **marks(levels), **layout)


def marks(levels: Mapping[str, float] | None) -> dict[str, Any]:
    """The layout for labelled horizontal lines."""
    levels = levels or {}
    shapes = [
        {
            "type": "line",
            "xref": "paper",
            "x0": 0,
            "x1": 1,
            "y0": level,
            "y1": level,
            "line": {"color": GREY, "dash": "dash", "width": 1.5},
        }
        for level in levels.values()
    ]
    # On a white ground, a label stays legible where data pass behind it.
    style = {"font": {"size": 11}, "bgcolor": "rgba(255,255,255,0.85)", "showarrow": False}
    place = {"xref": "paper", "x": 1, "xanchor": "right", "yanchor": "bottom"}
    labels = [style | place | {"text": name, "y": level} for name, level in levels.items()]
    return {"shapes": shapes, "annotations": labels}


def spike_buttons(values: Any) -> dict[str, Any]:
    """The layout for buttons that zoom in below any spikes, which flatten the rest of a chart."""
    known = np.asarray(values, float)
    known = known[np.isfinite(known)]
    if not len(known):
        return {}
    low, high = np.percentile(known, [15, 85])
    usual = max(high - low, abs(high) / 2, 1e-9)
    if np.ptp(known) <= SPIKE * usual:
        return {}
    zoomed = [min(low - usual / 4, 0), high + usual]
    buttons = [
        {"label": "All", "method": "relayout", "args": [{"yaxis.autorange": True}]},
        {"label": "Without spikes", "method": "relayout", "args": [{"yaxis.range": zoomed}]},
    ]
    place = {"x": 0, "xanchor": "left", "y": -0.4, "yanchor": "top", "direction": "right"}
    return {"updatemenus": [{"type": "buttons", "buttons": buttons, **place}]}
