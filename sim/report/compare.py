"""The report of `gridlane compare`: how do the cases differ, and is it more than chance?"""

import pandas as pd

from ...grids.common.errors import counted
from ...grids.common.figures import shown
from ..results.results import Results
from ..studies.compare import METRICS
from .charts import chart
from .page import Chart, Fact, Page, Section

MAX_CASES = 60  # in a chart
MAX_NAME = 52  # characters that fit a chart on a phone
HEADLINE = (
    *("peak_mw", "losses_mwh", "ev_energy_mwh", "unserved_mwh"),
    *("ev_cost", "net_cost", "settled_cost"),
)


def page(results: Results) -> Page:
    summary, rows = results.summary, results.differences.rename(columns={"difference": "mean"})
    title, headline = f"{counted(summary['cases'], 'case')}, against {summary['baseline']}", []
    if summary["cases"] == 2:
        title = f"{rows['case'].iloc[0]} against {summary['baseline']}"
        shown_rows = rows[rows["metric"].isin(HEADLINE)].dropna(subset="mean")
        headline = [_change(row.metric, row.mean, row.high) for row in shown_rows.itertuples()]
    text = (
        "Runs with the same seed are paired. Bars are 95% intervals: one that leaves out zero is "
        "unlikely to be chance. Money is in the currency of the prices."
    )
    sections = [
        estimates("differences", "Differences from the baseline", text, rows, from_zero=True),
        estimates("means", "The cases", "Means over the seeds, with 95% intervals.", results.cases),
    ]
    return Page(title, headline, sections)


def estimates(
    key: str, title: str, text: str, rows: pd.DataFrame, *, from_zero: bool = False
) -> Section:
    """One table, and a chart for each metric, from rows of `case`, `metric`, `mean` and `high`."""
    known = rows.dropna(subset="mean")["metric"].unique()
    by_metric = {name: rows[rows["metric"] == name] for name in METRICS if name in known}
    charts = {
        f"{key}_{name}": _intervals(each, _titled(name), from_zero)
        for name, each in by_metric.items()
    }
    table = next(iter(by_metric.values())).filter(["case", "baseline"])
    table = table.rename(columns=str.capitalize)
    for name, each in by_metric.items():
        table[_titled(name)] = list(map(_with_margin, each["mean"], each["high"]))
    return Section(key, title, text, table=table, beside=charts)


def _change(metric: str, change: float, high: float) -> Fact:
    name, unit = METRICS[metric]
    if shown(change) == "0":
        return Fact(name, "no change")
    signed = f"{'+' if change > 0 else '−'}{shown(abs(change))}"
    if pd.isna(high):
        return Fact(name, signed, f"{unit} (one seed)".strip())
    margin = f"± {shown(high - change)} {unit}".strip()
    if abs(change) <= high - change:
        return Fact(name, "no clear change", f"({signed} {margin})")
    return Fact(name, signed, margin)


def _titled(metric: str) -> str:
    name, unit = METRICS[metric]
    return f"{name} ({unit})" if unit else name


def _with_margin(mean: float, high: float) -> str:
    if pd.isna(high):
        return shown(mean)
    return f"{shown(mean)}\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}{shown(high - mean)}"


def _intervals(rows: pd.DataFrame, title: str, from_zero: bool) -> Chart:
    """Each case's name stands above its mark, where a long one has room."""
    rows = rows.head(MAX_CASES)
    trace = {
        "type": "scatter",
        "mode": "markers",
        "x": rows["mean"],
        "y": range(len(rows)),
        "text": rows["case"],
        "marker": {"size": 9},
        "error_x": {"array": rows["high"] - rows["mean"]},
    }
    place = {"x": 0, "xref": "paper", "xanchor": "left", "yshift": 15, "showarrow": False}
    names = [
        place | {"y": k, "text": name if len(name) <= MAX_NAME else f"…{name[-MAX_NAME:]}"}
        for k, name in enumerate(rows["case"])
    ]
    # Unless its range is set, an axis with one point runs from 1 below it to 1 above.
    ends = pd.Series([*rows["mean"], *rows["low"], *rows["high"], 0.0 if from_zero else None])
    spare = (ends.max() - ends.min() or abs(ends.max()) or 1.0) / 10
    return chart(
        [trace],
        title,
        "",
        xaxis={"range": [ends.min() - spare, ends.max() + spare], "zeroline": from_zero},
        yaxis={"visible": False, "range": [len(rows) - 0.6, -0.8]},
        annotations=names,
        height=90 + 40 * len(rows),
    )
