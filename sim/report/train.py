"""The report of `gridlane train`: did the policy learn?"""

import pandas as pd

from ..results.results import Results
from .charts import lines
from .page import Fact, Page, Section

TAIL = 0.1  # the share of the curve that stands for its start, and for its end


def page(results: Results) -> Page:
    summary, curve = results.summary, results.tables["curve"]
    headline = [Fact("Steps", summary["steps"]), Fact("Episodes", summary["episodes"])]
    if len(curve) > 1:
        points = max(round(TAIL * len(curve)), 1)
        headline += [
            Fact("Cost at the start", _mean_cost(curve.head(points)), "per episode"),
            Fact("Cost at the end", _mean_cost(curve.tail(points)), "per episode"),
        ]
    learning = Section(
        "curve",
        "Learning curve",
        "The mean cost of the training episodes. They include exploration, so the policy itself "
        "usually does better: gridlane evaluate measures it against the baselines on unseen days."
        if len(curve)
        else "No episode had ended when training stopped, or the model was trained elsewhere.",
        lines(curve["steps"], {"Training": curve["mean_cost"]}, "Steps", "Cost (money per episode)")
        if len(curve)
        else None,
    )
    made_by = [("command", command) for command in summary["commands"]]
    table = pd.DataFrame([*made_by, *summary["versions"].items()], columns=["what", "value"])
    making = Section("made_by", "How it was made", "The scenario is in scenario.toml.", table=table)
    return Page(f"Training: {summary['algo']} on {summary['env']}", headline, [learning, making])


def _mean_cost(curve: pd.DataFrame) -> float:
    return float((curve["mean_cost"] * curve["episodes"]).sum() / curve["episodes"].sum())
