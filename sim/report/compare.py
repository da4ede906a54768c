"""The report of `gridlane compare`: how do the cases differ, and is it more than chance?"""

from typing import TYPE_CHECKING

import pandas as pd

from ..studies.compare import METRICS
from .charts import chart
from .page import Chart, Fact, Page, Section, shown

if TYPE_CHECKING:
    from ..results import Results

MOST_CASES = 60  # in a chart


def page(results: "Results") -> Page:
    summary = results.summary
    headline = [Fact("Cases", summary["cases"]), Fact("Baseline", summary["baseline"])]
    differences = estimates(
        "differences",
        "Differences from the baseline",
        "Runs with the same seed are paired. An interval that leaves out zero is unlikely to be "
        "chance. Intervals hold 95%.",
        results.differences.rename(columns={"difference": "mean"}),
    )
    text = "Means over the seeds, with 95% intervals."
    return Page(
        "Comparison", headline, [differences, estimates("means", "The cases", text, results.cases)]
    )


def estimates(key: str, title: str, text: str, rows: pd.DataFrame) -> Section:
    """A chart for each metric, and one table, from rows of `case`, `metric`, `mean` and `high`.

    The charts give each case's number in the table, as the names may be long.
    """
    by_metric = {name: rows[rows["metric"] == name] for name in METRICS}
    titles = {name: "{} ({})".format(*METRICS[name]) for name in METRICS}
    charts = {f"{key}_{name}": _intervals(each, titles[name]) for name, each in by_metric.items()}
    table = next(iter(by_metric.values())).filter(["case", "baseline"])
    table = table.rename(columns=str.capitalize)
    table.insert(0, "No.", range(1, len(table) + 1))
    for name, each in by_metric.items():
        table[titles[name]] = [
            shown(mean) + ("" if pd.isna(high) else f" ± {shown(high - mean)}")
            for mean, high in zip(each["mean"], each["high"], strict=True)
        ]
    return Section(key, title, text, table=table, beside=charts)


def _intervals(rows: pd.DataFrame, title: str) -> Chart:
    rows = rows.head(MOST_CASES)
    trace = {
        "type": "scatter",
        "mode": "markers",
        "x": rows["mean"],
        "y": range(1, len(rows) + 1),
        "text": rows["case"],
        "marker": {"size": 9},
        "error_x": {"array": rows["high"] - rows["mean"]},
    }
    axis = {"type": "category", "autorange": "reversed"}
    return chart([trace], title, "Case no.", yaxis=axis, height=100 + 24 * len(rows))
