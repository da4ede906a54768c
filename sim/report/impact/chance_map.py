"""The feeder at its coordinates, coloured by the chance of overload."""

from typing import Any

import numpy as np
import pandas as pd

from ....grids.common.arrays import Floats, Ints
from ....grids.common.figures import percent
from ...results.results import Results
from ..charts import PALETTE, chart
from ..page import Chart
from ..run.day import hidden_axis, segments
from ..run.layout import are_spread, tree_positions
from .words import NAMES

NEAR_PERCENT = 80
BANDS = (  # name, colour, width of a line
    ("Overloaded already", "#222222", 3),
    (f"Over {NEAR_PERCENT}% loaded", "#E3C93B", 3),
    ("Overloaded: chance under 50%", PALETTE[1], 4),
    ("Overloaded: 50% or more", "#B01E00", 5),
)
HOVER = "%{hovertext}<extra></extra>"
MAX_MARKS = 600  # of each band, and of low voltages


class ChanceMap:
    """A chart for each control, whose frames are the levels of adoption."""

    def __init__(self, results: Results) -> None:
        self._results, buses, assets = results, results.feeder_buses, results.feeder_assets
        self._buses = index = pd.Index(buses["bus"])
        self._ends = np.column_stack([index.get_indexer(assets[k]) for k in ("from_bus", "to_bus")])
        joined = np.column_stack([np.arange(len(index)), index.get_indexer(buses["joined_to"])])
        self._links = np.vstack([self._ends, joined[joined[:, 0] != joined[:, 1]]])
        self._supplies = np.flatnonzero(buses["is_supply"])
        self._xy, self.has_coordinates = self._places(buses[["x", "y"]].to_numpy(float))

    def chart(self, control: str) -> Chart:
        levels, xy = self._results.summary["adoption"], self._xy
        is_transformer = self._results.feeder_assets["kind"] == "transformer"
        plain = {"color": "#B4BAC2"}
        fixed = [
            _unnamed("lines", line=plain | {"width": 1.2}, **segments(xy, self._links)),
            _unnamed("markers", marker=plain | {"symbol": "square", "size": 6})
            | _points(xy[self._ends[is_transformer, 1]]),
        ]
        supply = _unnamed("markers+text", marker={"color": "#30363D", "size": 5})
        supply |= {"text": "Supply", "textposition": "top center", **_points(xy[self._supplies])}
        hovered = {"mode": "markers", "hovertemplate": HOVER}
        styles: list[dict[str, Any]] = [
            hovered | {"name": "Low voltage", "marker": {"color": PALETTE[4], "size": 6}}
        ]
        for name, colour, width in BANDS:
            line = {"color": colour, "width": width}
            square = {"color": colour, "symbol": "square", "size": 11, "line": {"width": 0}}
            styles.append(_unnamed("lines", line=line, name=name, showlegend=True))
            styles.append(hovered | {"showlegend": False, "marker": square})
        changes = [self._changes(control, level) for level in levels]
        moving = [
            style | change | {"marker": style.get("marker", {}) | change.get("marker", {})}
            for style, change in zip(styles, changes[-1], strict=True)
        ]
        numbers = list(range(len(fixed), len(fixed) + len(moving)))
        frames = [
            {"name": percent(level), "traces": numbers, "data": change}
            for level, change in zip(levels, changes, strict=True)
        ]
        same_scale = {"scaleanchor": "x"} if self.has_coordinates else {}
        return chart(
            [*fixed, *moving, supply],
            "",
            "",
            height=460 if len(xy) < 500 else 620,
            title={"text": NAMES[control], "x": 0, "xref": "paper", "font": {"size": 15}},
            margin={"l": 4, "r": 4, "t": 30, "b": 4},
            legend={"orientation": "h", "y": 0, "yanchor": "top", "font": {"size": 11}},
            xaxis=hidden_axis(xy[:, 0], 0.05),
            yaxis=hidden_axis(xy[:, 1], 0.08) | same_scale,
            hovermode="closest",
            uirevision="kept",
            meta={"frame": len(levels) - 1},
        ) | {"frames": frames}

    def _places(self, xy: Floats) -> tuple[Floats, bool]:
        if not are_spread(xy):
            return tree_positions(len(xy), list(self._links), [], self._supplies), False
        low, high = xy.min(axis=0), xy.max(axis=0)
        if (np.abs(xy) <= (180, 90)).all() and (high - low).max() < 1 < abs(low[1]):
            xy = (xy - low) * (111 * np.cos(np.radians(low[1])), 111)  # from degrees to km
        return xy, True

    def _changes(self, control: str, level: float) -> list[dict[str, Any]]:
        """The low voltages, and then each band's lines and marks."""
        results, xy = self._results, self._xy
        own, low = (
            table[(table["control"] == control) & (table["adoption"] == level)]
            for table in (results.assets, results.low_voltages)
        )
        assets = results.feeder_assets[["asset", "overloaded_alone"]].merge(own, "left", "asset")
        share, is_old = assets["overload_share"], assets["overloaded_alone"]
        is_near = (share == 0) & ~is_old & (assets["max_loading_percent"] > NEAR_PERCENT)
        low = low.iloc[:: len(low) // MAX_MARKS + 1]
        at = self._buses.get_indexer(low["bus"])
        names = results.feeder_buses["name"].to_numpy()[at]
        chances = zip(names, low["undervoltage_share"], strict=True)
        changes = [_marks(xy[at], [f"{bus}: low voltage, chance {p:.0%}" for bus, p in chances])]
        for is_in in (is_old, is_near, (share > 0) & (share < 0.5), share >= 0.5):
            changes += self._band(assets, np.flatnonzero(is_in))
        return changes

    def _band(self, assets: pd.DataFrame, rows: Ints) -> list[dict[str, Any]]:
        lines = segments(self._xy, self._ends[rows])
        # A transformer is drawn as its mark. A line's mark is unseen, and only answers the pointer.
        is_line = assets["kind"].to_numpy()[rows] != "transformer"
        order = np.argsort(is_line, kind="stable")[:MAX_MARKS]
        rows, is_line = rows[order], is_line[order]
        ends = self._xy[self._ends[rows]]
        texts = [
            f"{each.asset}: up to {each.max_loading_percent:.0f}%, chance {each.overload_share:.0%}"
            for each in assets.iloc[rows].itertuples()
        ]
        marks = _marks(np.where(is_line[:, None], ends.mean(axis=1), ends[:, 1]), texts)
        return [lines, marks | {"marker": {"opacity": 1.0 * ~is_line}}]


def _unnamed(mode: str, **trace: Any) -> dict[str, Any]:
    return {"mode": mode, "hoverinfo": "skip", "showlegend": False, **trace}


def _points(xy: Floats) -> dict[str, Any]:
    return {"x": xy[:, 0], "y": xy[:, 1]}


def _marks(xy: Floats, texts: list[str]) -> dict[str, Any]:
    return _points(xy) | {"hovertext": texts}
