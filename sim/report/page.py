"""The parts of a report, and its rendering as one offline HTML file."""

import html
import importlib
import json
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...grids.common.figures import shown
from ..results.results import Results

if TYPE_CHECKING:
    from jinja2 import Template
    from plotly.graph_objects import Figure

Chart = dict[str, Any]  # a Plotly figure as plain data, which is far quicker to build
MAX_ROWS = 300
GOOD, NEUTRAL, BAD = "#009E73", "#8A929B", "#D55E00"  # the colours of answers


@dataclass(frozen=True)
class Fact:
    label: str
    value: Any
    unit: str = ""


@dataclass(frozen=True)
class Answer:
    """A finding in a few words, and then in a sentence or two."""

    label: str
    verdict: str
    text: str
    colour: str = NEUTRAL


@dataclass(frozen=True)
class Section:
    """`beside` holds more charts, by key. One slider moves all of a section that have frames.

    `blank` names the charts that show nothing. The page leaves them out, and `figures` has them.
    """

    key: str
    title: str
    text: str
    figure: Chart | None = None
    table: pd.DataFrame | None = None
    beside: Mapping[str, Chart] | None = None
    slider: str = "Time"
    blank: Collection[str] = ()

    @property
    def charts(self) -> dict[str, Chart]:
        first = {} if self.figure is None else {self.key: self.figure}
        return {key: _inert(chart) for key, chart in (first | dict(self.beside or {})).items()}


@dataclass(frozen=True)
class Page:
    """It opens with its `answers`, and then the `headline`. A command prints those too.

    `sections` is read once, so a generator spares their work where only the opening is used.
    """

    title: str
    headline: Sequence[Fact]
    sections: Iterable[Section]
    answers: Sequence[Answer] = ()


def page_of(results: Results) -> Page:
    """The page of `results`, from the module that is named after its command."""
    name = results.summary["command"].replace(" ", "_").replace("-", "_")
    page: Page = importlib.import_module(f".{name}", __package__).page(results)
    return page


def figures_of(results: Results) -> "dict[str, Figure]":
    from plotly.graph_objects import Figure

    charts = [each for section in page_of(results).sections for each in section.charts.items()]
    return {key: Figure(_with_slider(chart)) for key, chart in charts}


def report_html(results: Results) -> str:
    library = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    return _template().render(
        page=page_of(results), summary=results.summary, library=library, max_rows=MAX_ROWS
    )


@cache
def _template() -> "Template":
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(str(__package__)), autoescape=True, trim_blocks=True
    )
    environment.filters.update(shown=shown, as_json=_as_json)
    return environment.get_template("report.html")


def _inert(value: Any) -> Any:
    """Plain lists and numbers, with text escaped, since Plotly reads tags in any label."""
    if isinstance(value, str):
        return html.escape(value, False)
    if isinstance(value, dict):
        return {k: v if k == "hovertemplate" else _inert(v) for k, v in value.items()}
    if isinstance(value, (pd.Series, pd.Index)):
        is_time = pd.api.types.is_datetime64_any_dtype(value)
        # Plotly knows no zones, so times are shown as the local clock has them.
        value = pd.DatetimeIndex(value).strftime("%Y-%m-%d %H:%M") if is_time else value
        value = value.to_numpy()
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiu":
        if value.dtype.kind == "f":
            return np.where(np.isfinite(value), value.astype(float).round(5), None).tolist()  # type: ignore[call-overload]
        return value.tolist()
    if isinstance(value, (list, tuple, range, np.ndarray)):
        return [_inert(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else html.escape(str(value), False)


def _as_json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")


def _with_slider(chart: Chart) -> Chart:
    """Outside the report, a chart with frames needs Plotly's own slider."""
    if "frames" not in chart:
        return chart
    at_once = {"mode": "immediate", "frame": {"duration": 0}, "transition": {"duration": 0}}
    steps = [
        {"label": frame["name"], "method": "animate", "args": [[frame["name"]], at_once]}
        for frame in chart["frames"]
    ]
    slider = {"steps": steps, "active": chart["layout"]["meta"]["frame"]}
    return chart | {"layout": chart["layout"] | {"sliders": [slider]}}
