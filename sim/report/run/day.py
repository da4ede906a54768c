"""The one day of a run that its report shows in detail."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ....grids.common.arrays import Floats
from ...results.results import Results
from ..charts import chart
from ..page import Chart


class Day:
    """The day of the feeder's peak. No other day's rows are read, but those of `system`."""

    def __init__(self, results: Results) -> None:
        system = results.system
        number = pd.factorize(system["time"].dt.date)[0]
        shown = number[system["import_mw"].fillna(-np.inf).argmax()]
        self.note = f" This is day {shown + 1}, which has the feeder's peak." if number[-1] else ""
        self.system = system[number == shown].reset_index(drop=True)
        self._results = results
        self._steps = int(self.system["step"].min()), int(self.system["step"].max()) + 1
        self.buses = results.between("buses", *self._steps)
        self.stations = results.between("stations", *self._steps)
        self.station_list = self.first_step(self.stations)

    @cached_property
    def branches(self) -> pd.DataFrame:
        return self._results.between("branches", *self._steps)

    @cached_property
    def vehicles(self) -> pd.DataFrame:
        return self._results.between("vehicles", *self._steps)

    def first_step(self, table: pd.DataFrame) -> pd.DataFrame:
        """One row for each element of a table, since each step lists them all in one order."""
        return table.head(len(table) // len(self.system))

    def by_step(self, column: pd.Series) -> Floats:
        """A table's column as an array of steps by elements."""
        steps = len(self.system)
        return np.asarray(column, float).reshape(steps, len(column) // steps)

    def moving_map(
        self,
        title: str,
        traces: Sequence[dict[str, Any]],
        changes: Sequence[Mapping[int, dict[str, Any]]],
        *,
        item_sizing: str = "trace",
        **layout: Any,
    ) -> Chart:
        """A chart without axes. `changes` has, for each step, the values of the traces it names."""
        now = int(self.system["import_mw"].fillna(-np.inf).argmax())
        traces = list(traces)
        for index, change in changes[now].items():
            marker = traces[index].get("marker", {}) | change.get("marker", {})
            traces[index] = traces[index] | change | {"marker": marker}
        # The step keeps names apart in the hour that comes twice when clocks go back.
        names = [f"{t:%H:%M} (step {s})" for s, t in self.system[["step", "time"]].to_numpy()]
        frames = [
            {"name": name, "traces": list(change), "data": list(change.values())}
            for name, change in zip(names, changes, strict=True)
        ]
        return chart(
            traces,
            "",
            "",
            title={"text": title, "x": 0, "xref": "paper", "font": {"size": 14}},
            margin={"l": 4, "r": 4, "t": 30, "b": 4},
            legend={"orientation": "h", "y": 0, "yanchor": "top", "itemsizing": item_sizing},
            hovermode="closest",
            uirevision="kept",  # a zoom outlasts a move of the slider
            meta={"frame": now},
            **layout,
        ) | {"frames": frames}


def hidden_axis(values: Floats, padding: float = 0.1) -> dict[str, Any]:
    """An axis with a fixed range, so that a map holds still while its marks change size."""
    low, high = float(values.min()), float(values.max())
    spare = padding * (high - low) or 1e-3
    return {"visible": False, "range": [low - spare, high + spare]}


def segments(xy: Floats, ends: np.ndarray) -> dict[str, Floats]:
    """The x and y of one trace that draws a line between each pair of points in `ends`."""
    points = np.full((len(ends), 3, 2), np.nan)
    points[:, :2] = xy[ends]
    return {"x": points[..., 0].ravel(), "y": points[..., 1].ravel()}
