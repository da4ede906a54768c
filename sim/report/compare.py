"""The report of `gridlane compare`: how do the cases differ, and is it more than chance?"""

import pandas as pd

from ...grids.common.errors import counted
from ...grids.common.figures import shown, with_margin
from ..results.results import Results
from ..studies.compare import METRICS
from .charts import GREY, chart
from .page import Answer, Chart, Fact, Page, Section

MAX_CASES = 60  # in a chart
MAX_BESIDE = 6  # cases that each get an answer, and a column
MAX_NAME = 52  # characters that fit a chart on a phone
HEADLINE = (
    *("peak_mw", "losses_mwh", "ev_energy_mwh", "unserved_mwh"),
    *("ev_cost", "net_cost", "settled_cost"),
)
IN_ANSWERS = {
    "net_cost": "the drivers' cost (with stored energy valued)",
    "peak_mw": "the peak",
    "hours_over_limit": "the time over a limit",
    "unserved_mwh": "the energy withheld",
    "wait_h": "the wait for a fast charger",
}


def page(results: Results) -> Page:
    summary, rows = results.summary, results.differences.rename(columns={"difference": "mean"})
    title, headline = f"{counted(summary['cases'], 'case')}, against {summary['baseline']}", []
    if summary["cases"] == 2:
        title = _against(rows["case"].iloc[0], summary["baseline"])
        shown_rows = rows[rows["metric"].isin(HEADLINE)].dropna(subset="mean")
        headline = [_change(row.metric, row.mean, row.high) for row in shown_rows.itertuples()]
    text = (
        "Runs with the same seed are paired. Bars are 95% intervals: one that leaves out zero is "
        "unlikely to be chance."
    )
    sections = [
        estimates("differences", "Differences from the baseline", text, rows, from_zero=True),
        estimates("means", "The cases", "Means over the seeds, with 95% intervals.", results.cases),
    ]
    return Page(title, headline, sections, answers(results.differences))


def answers(differences: pd.DataFrame) -> list[Answer]:
    """For each case, what its intervals show of the main figures. Nothing for many cases."""
    if differences.empty or differences["case"].nunique() > MAX_BESIDE:
        return []
    main = differences[differences["metric"].isin(list(IN_ANSWERS))].dropna(subset="difference")
    return [_answer(rows.set_index("metric")) for _, rows in main.groupby("case", sort=False)]


def estimates(
    key: str, title: str, text: str, rows: pd.DataFrame, *, from_zero: bool = False
) -> Section:
    """One table, and a chart for each metric, from rows of `case`, `metric`, `mean` and `high`."""
    known = rows.dropna(subset="mean")["metric"].unique()
    by_metric = {name: rows[rows["metric"] == name] for name in METRICS if name in known}
    charts = {
        f"{key}_{name}": _intervals(each, titled(name), from_zero)
        for name, each in by_metric.items()
    }
    table = next(iter(by_metric.values())).filter(["case", "baseline"])
    table = table.rename(columns=str.capitalize)
    if "Baseline" in table and table["Baseline"].nunique() == 1:
        del table["Baseline"]
    blank = []
    for name, each in by_metric.items():
        cells = list(map(with_margin, each["mean"], each["high"] - each["mean"]))
        table[titled(name)] = cells
        if len(set(cells)) == 1 and (len(cells) > 1 or cells == ["0"]):
            blank.append(f"{key}_{name}")
    if len(table) <= MAX_BESIDE:
        table["Case"] = table["Case"].replace("", "All runs")  # a sweep over seeds alone
        table = table.set_index("Case").transpose().reset_index(names="")
    if blank:
        text += " What is the same in every case is only in the table."
    return Section(key, title, text, table=table, beside=charts, blank=blank)


def titled(metric: str) -> str:
    name, unit = METRICS[metric]
    return f"{name} ({unit})" if unit else name


def _answer(rows: pd.DataFrame) -> Answer:
    label = _against(rows["case"].iloc[0], rows["baseline"].iloc[0])
    if rows["high"].isna().all():
        text = "Chance cannot be told from an effect. Run a sweep with several seeds."
        return Answer(label, "One seed gives no verdict", text)
    clear, unclear = {}, []
    for metric in filter(rows.index.__contains__, IN_ANSWERS):
        moved, high = rows["difference"][metric], rows["high"][metric]
        if _is_clear(moved, high):
            size = f"{with_margin(abs(moved), high - moved)} {METRICS[metric][1]}".strip()
            clear[IN_ANSWERS[metric]] = "lowers" if moved < 0 else "raises", size
        else:
            unclear.append(IN_ANSWERS[metric])
    said = [f"It {verb} {what} by {size}." for what, (verb, size) in clear.items()]
    if unclear:
        said.append(f"Nothing beyond chance shows in {_either(unclear)}.")
    found = [f"{verb} {what.partition(' (')[0]}" for what, (verb, _) in clear.items()]
    return Answer(label, "; ".join(found).capitalize() or "No clear change", " ".join(said))


def _against(case: str, baseline: str) -> str:
    """Such as "seed=1 against 0": a key that both names start with is said once."""
    key = case[: case.find("=") + 1]
    return f"{case} against {baseline.removeprefix(key)}"


def _either(names: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _is_clear(change: float, high: float) -> bool:
    return shown(change) != "0" and abs(change) > high - change


def _change(metric: str, change: float, high: float) -> Fact:
    name, unit = METRICS[metric]
    if shown(change) == "0":
        return Fact(name, "no change")
    size, _, margin = with_margin(abs(change), high - change).partition("\xa0±\xa0")
    signed = f"{'+' if change > 0 else '−'}{size}"
    if pd.isna(high):
        return Fact(name, signed, f"{unit} (one seed)".strip())
    margin = f"± {margin or 0} {unit}".strip()
    if _is_clear(change, high):
        return Fact(name, signed, margin)
    return Fact(name, "no clear change", f"({signed} {margin})")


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
    place |= {"bgcolor": "white", "borderpad": 0}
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
        xaxis={"range": [ends.min() - spare, ends.max() + spare], "zeroline": from_zero}
        | {"zerolinecolor": GREY, "nticks": 7},
        yaxis={"visible": False, "range": [len(rows) - 0.6, -0.8]},
        annotations=names,
        height=90 + 40 * len(rows),
    )
