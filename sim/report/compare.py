"""The report of `gridlane compare`: how do the cases differ, and is it more than chance?"""

import pandas as pd

from ..results.results import Results
from ..studies.compare import METRICS
from .charts import chart
from .page import Chart, Fact, Page, Section, shown

MAX_CASES = 60  # in a chart


def page(results: Results) -> Page:
    summary = results.summary
    headline = [Fact("Cases", summary["cases"]), Fact("Baseline", summary["baseline"])]
    if summary["cases"] == 2:
        changes = results.differences.set_index("metric")["difference"]
        headline += [
            Fact(f"{METRICS[key][0]}: change", change, METRICS[key][1])
            for key, change in changes.dropna().items()
        ]
    differences = estimates(
        "differences",
        "Differences from the baseline",
        "Runs with the same seed are paired. An interval that leaves out zero is unlikely to be "
        "chance. Intervals hold 95%.",
        results.differences.rename(columns={"difference": "mean"}),
        first=2,  # the baseline is the first
    )
    text = "Means over the seeds, with 95% intervals."
    return Page(
        "Comparison", headline, [differences, estimates("means", "The cases", text, results.cases)]
    )


def estimates(key: str, title: str, text: str, rows: pd.DataFrame, *, first: int = 1) -> Section:
    """A chart for each metric, and one table, from rows of `case`, `metric`, `mean` and `high`.

    The charts give each case's number, counted from `first`, as the names may be long.
    """
    known = rows.dropna(subset="mean")["metric"].unique()
    by_metric = {name: rows[rows["metric"] == name] for name in METRICS if name in known}
    titles = {name: "{} ({})".format(*METRICS[name]) for name in METRICS}
    charts = {
        f"{key}_{name}": _intervals(each, titles[name], first) for name, each in by_metric.items()
    }
    table = next(iter(by_metric.values())).filter(["case", "baseline"])
    table = table.rename(columns=str.capitalize)
    table.insert(0, "No.", range(first, first + len(table)))
    for name, each in by_metric.items():
        table[titles[name]] = list(map(_with_margin, each["mean"], each["high"]))
    return Section(key, title, text, table=table, beside=charts)


def _with_margin(mean: float, high: float) -> str:
    if pd.isna(high):
        return shown(mean)
    return f"{shown(mean)}\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}{shown(high - mean)}"


def _intervals(rows: pd.DataFrame, title: str, first: int) -> Chart:
    rows = rows.head(MAX_CASES)
    trace = {
        "type": "scatter",
        "mode": "markers",
        "x": rows["mean"],
        "y": range(first, first + len(rows)),
        "text": rows["case"],
        "marker": {"size": 9},
        "error_x": {"array": rows["high"] - rows["mean"]},
    }
    axis = {"type": "category", "autorange": "reversed"}
    # Unless its range is set, an axis with one point runs from 1 below it to 1 above.
    ends = pd.concat(
        [rows["mean"], rows["low"], rows["high"], pd.Series([0] if first > 1 else [], dtype=float)]
    )
    spare = (ends.max() - ends.min() or abs(ends.max()) or 1.0) / 10
    span = {"range": [ends.min() - spare, ends.max() + spare]}
    return chart([trace], title, "Case no.", xaxis=span, yaxis=axis, height=100 + 24 * len(rows))
