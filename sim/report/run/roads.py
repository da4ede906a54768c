"""Maps of the roads, with the vehicles and queues of each step."""

from typing import Any

import numpy as np
import pandas as pd

from ....grids.common.arrays import Floats, Ints
from ...results.results import Results
from ..charts import PALETTE
from ..page import Chart
from .day import Day, hidden_axis, segments

NETWORKS = {  # the title, and the kinds of vehicle that drive there
    "town": ("Town", ["routine"]),
    "highway": ("Highways", ["long_distance"]),
    "roads": ("Roads", ["routine", "long_distance"]),
}
CELLS = 18  # across a large network, whose nodes would be too many to tell apart
LARGEST_PX = 42
MAX_LABELS = 24


def road_maps(results: Results, day: Day) -> dict[str, Chart]:
    names = results.road_nodes["network"].unique()
    return {name: _road_map(results, day, name) for name in names}


def _road_map(results: Results, day: Day, network: str) -> Chart:
    title, kinds = NETWORKS[network]
    nodes = results.road_nodes[results.road_nodes["network"] == network]
    links = results.road_links[results.road_links["network"] == network]
    labels, xy = pd.Index(nodes["node"]), nodes[["x", "y"]].to_numpy(float)
    ends = np.column_stack([labels.get_indexer(links[end]) for end in ("tail", "head")])
    cell, cell_xy = _cells(xy)

    sample = day.vehicles
    scale = results.summary["vehicles"] / max(len(day.first_step(sample)), 1)
    here = sample.loc[sample["kind"].isin(kinds), ["step", "node", "state"]]
    counts = np.zeros((len(day.system), 2, len(cell_xy)))
    step = here["step"].to_numpy() - day.system["step"].iloc[0]
    is_driving = (here["state"] == "D").to_numpy(np.int64)
    np.add.at(counts, (step, is_driving, cell[labels.get_indexer(here["node"])]), scale)
    counts = counts.round().astype(np.int64)

    sites = nodes[nodes["station"] != ""]
    queued, plugged = (_by_site(day, sites, column) for column in ("queued", "plugged"))
    traces = [
        {"mode": "lines", "line": {"color": "#C8CCD2", "width": 1.5}, "hoverinfo": "skip"}
        | {"showlegend": False, **segments(xy, np.unique(np.sort(ends), axis=0))},
        _circles("Parked", cell_xy, PALETTE[4], counts.max()),
        _circles("Driving", cell_xy, PALETTE[1], counts.max()),
        _station_marks(sites),
    ]
    changes = [
        {
            1: {"marker": {"size": counts[k, 0]}},
            2: {"marker": {"size": counts[k, 1]}},
            3: _queues(sites["station"].tolist(), queued[k], plugged[k]),
        }
        for k in range(len(counts))
    ]
    x_axis, y_axis = hidden_axis(xy[:, 0], 0.15), hidden_axis(xy[:, 1], 0.12)
    y_axis["scaleanchor"] = "x"
    return day.moving_map(
        title, traces, changes, item_sizing="constant", xaxis=x_axis, yaxis=y_axis
    )


def _cells(xy: Floats) -> tuple[Ints, Floats]:
    """The group of each node, and where each group is. Few nodes are each their own."""
    if len(xy) <= CELLS**2:
        return np.arange(len(xy)), xy
    squares = np.floor((xy - xy.min(axis=0)) / (np.ptp(xy, axis=0).max() or 1) * CELLS)
    cell = np.unique(squares, axis=0, return_inverse=True)[1].ravel()
    return cell, pd.DataFrame(xy).groupby(cell).mean().to_numpy()


def _by_site(day: Day, sites: pd.DataFrame, column: str) -> Ints:
    """A count by step and road node. One node may have several stations."""
    names = day.station_list["station"]
    is_at = np.array([names.isin(each.split(", ")) for each in sites["station"]])
    return np.asarray(day.by_step(day.stations[column]) @ is_at.T, np.int64)


def _circles(name: str, xy: Floats, colour: str, most: int) -> dict[str, Any]:
    size = {"sizemode": "area", "sizeref": 2 * max(most, 1) / LARGEST_PX**2}
    return {
        "mode": "markers",
        "name": name,
        "x": xy[:, 0],
        "y": xy[:, 1],
        "marker": {"color": colour, "opacity": 0.8, "line": {"width": 0}, **size},
        "hovertemplate": "%{marker.size:,} vehicles",
    }


def _station_marks(sites: pd.DataFrame) -> dict[str, Any]:
    return {
        "mode": "markers+text" if len(sites) <= MAX_LABELS else "markers",
        "name": "Station (queue)",
        "x": sites["x"],
        "y": sites["y"],
        "hovertext": sites["station"],
        "textposition": "top center",
        "textfont": {"size": 11, "weight": 600},
        "marker": {"symbol": "square", "opacity": 1, "line": {"color": "white", "width": 1}},
        "hovertemplate": "%{hovertext}<br>%{customdata[0]:,} plugged in<br>"
        "%{customdata[1]:,} in the queue<extra></extra>",
    }


def _queues(names: list[str], queued: Ints, plugged: Ints) -> dict[str, Any]:
    return {
        "text": [f"{n} ({q:,})" if q else n for n, q in zip(names, queued, strict=True)],
        "customdata": np.column_stack([plugged, queued]),
        "marker": {
            "color": [PALETTE[5] if count else PALETTE[6] for count in queued],
            "size": np.where(queued, 13, 8),
        },
    }
