"""A diagram of the feeder, with the loading and the DLMP of each step."""

from typing import Any

import numpy as np
import pandas as pd

from ....grids.common.arrays import Floats, Ints
from ...results.results import Results
from ..charts import GREY, PALETTE
from ..page import Chart
from .day import Day, hidden_axis, segments
from .layout import lay_out
from .roads import MAX_LABELS

MAX_MARKS = 400  # of buses, and of branches: each is stored for every step
LOADINGS = (  # from what percentage, name, colour, width
    (50, "Over 50% loaded", "#F0D050", 3),
    (80, "Over 80%", PALETTE[1], 5),
    (99.5, "At or past its rating", "#B03A00", 7),
)
PRICE_COLOURS = [[0, "#DEEBF7"], [0.5, "#4292C6"], [1, "#08224F"]]
MIN_SPAN_PER_MWH = 1.0  # so that rounding is not drawn as a difference in price


def feeder_diagram(results: Results, day: Day) -> Chart:
    buses = day.first_step(day.buses)
    index, names = pd.Index(buses["bus"]), day.first_step(day.branches)["branch"]
    branches = results.feeder_branches.set_index("branch").loc[names]
    ends = np.column_stack([index.get_indexer(branches[end]) for end in ("from_bus", "to_bus")])
    loading, dlmp = day.by_step(day.branches["loading_percent"]), day.by_step(day.buses["dlmp"])
    carries = (loading > 1e-6) | (day.by_step(day.branches["loss_mw"]) > 1e-12)
    is_live = carries.sum(axis=0) > 0
    layout = lay_out(results.files, index, ends, is_live)
    stations = day.station_list.dropna(subset="bus")  # some may be off the feeder
    xy, at_stations = layout.xy, index.get_indexer(stations["bus"])

    fullest = np.argsort(-np.nan_to_num(loading).max(axis=0), kind="stable")[:MAX_MARKS]
    spread = np.linspace(0, len(xy) - 1, min(len(xy), MAX_MARKS)).round().astype(np.int64)
    marked = np.union1d(spread, at_stations)
    traces = [
        _lines(segments(xy, np.vstack([ends[layout.is_live], layout.couplers])), GREY, 1),
        _lines(segments(xy, ends[~layout.is_live]), "#C8CCD2", 1, dash="dot"),
        *(_lines({}, c, width) | {"name": n, "showlegend": True} for _, n, c, width in LOADINGS),
        _branch_marks(xy[ends[fullest]].mean(axis=1), names.iloc[fullest]),
        _bus_marks(xy[marked], buses["name"].iloc[marked], np.isin(marked, at_stations)),
        _labels(xy[layout.supplies], ["Supply"] * len(layout.supplies), "top center"),
        _labels(xy[at_stations], stations["station"].tolist(), "bottom center"),
    ]
    changes = [
        _step(xy, ends[fullest], loading[k, fullest], dlmp[k, marked]) for k in range(len(dlmp))
    ]
    x_axis, y_axis = hidden_axis(xy[:, 0], 0.04), hidden_axis(xy[:, 1], 0.08)
    return day.moving_map("Feeder", traces, changes, height=420, xaxis=x_axis, yaxis=y_axis)


def _step(xy: Floats, ends: Ints, loading: Floats, dlmp: Floats) -> dict[int, dict[str, Any]]:
    """What changes in the diagram's traces. Each band of loading is drawn over those below it."""
    bands = {
        # Plotly leaves an empty trace out of the legend, so each starts with a gap.
        2 + k: {axis: np.append(np.nan, v) for axis, v in segments(xy, ends[loading > low]).items()}
        for k, (low, *_) in enumerate(LOADINGS)
    }
    known = dlmp[np.isfinite(dlmp)]
    low, high = (known.min(), known.max()) if len(known) else (0.0, 0.0)
    colours = {
        "color": _filled(dlmp.round(2), "white"),
        "cmin": low,
        "cmax": max(high, low + MIN_SPAN_PER_MWH),
        "showscale": bool(len(known)),
    }
    return bands | {
        5: {"customdata": _filled(loading.round(1), "–")},
        6: {"customdata": _filled(dlmp.round(2), "–"), "marker": colours},
    }


def _filled(values: Floats, missing: str) -> np.ndarray:
    is_known = np.isfinite(values)
    return values if is_known.all() else np.where(is_known, values.astype(object), missing)


def _lines(points: dict[str, Floats], colour: str, width: int, **line: str) -> dict[str, Any]:
    style = {"color": colour, "width": width, **line}
    return {"mode": "lines", "line": style, "hoverinfo": "skip", "showlegend": False, **points}


def _marks(xy: Floats, names: pd.Series, hover: str, marker: dict[str, Any]) -> dict[str, Any]:
    return {
        "mode": "markers",
        "x": xy[:, 0],
        "y": xy[:, 1],
        "hovertext": names,
        "hovertemplate": "%{hovertext}<br>" + hover + "<extra></extra>",
        "showlegend": False,
        "marker": marker,
    }


def _branch_marks(middles: Floats, names: pd.Series) -> dict[str, Any]:
    """Unseen points to hover over, since a line itself offers only its ends."""
    return _marks(middles, names, "Loading: %{customdata}%", {"opacity": 0, "color": GREY})


def _bus_marks(xy: Floats, names: pd.Series, is_station: np.ndarray) -> dict[str, Any]:
    marker = {
        "size": np.where(is_station, 13, 9 if len(xy) < 150 else 6),
        "symbol": np.where(is_station, "square", "circle"),
        "opacity": 1,
        "line": {"color": GREY, "width": 0.7},
        "colorscale": PRICE_COLOURS,
        "colorbar": {
            "title": {"text": "DLMP (per MWh)", "side": "right"},
            "thickness": 10,
            "outlinewidth": 0,
            "xpad": 0,
        },
    }
    return _marks(xy, names, "DLMP: %{customdata} per MWh", marker)


def _labels(xy: Floats, names: list[str], position: str) -> dict[str, Any]:
    return {
        "mode": "markers+text",
        "visible": len(names) <= MAX_LABELS,
        "x": xy[:, 0],
        "y": xy[:, 1],
        "text": names,
        "textposition": position,
        "textfont": {"size": 11},
        "marker": {"size": 13, "opacity": 0},  # sets the text off from the bus
        "hoverinfo": "skip",
        "showlegend": False,
    }
