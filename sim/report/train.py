"""The report of `gridlane train`: did the policy learn?"""

import json
from typing import Any

import pandas as pd

from ..results.contents import EVALUATION
from ..results.results import Results
from .charts import lines
from .page import BAD, GOOD, Answer, Fact, Page, Section

TAIL = 0.1  # the share of the curve that stands for its start, and for its end
AGAINST = {"over_best_rule": "the best simple rule", "over_optimum": "the optimum"}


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
        "usually does better. gridlane evaluate measures that, at the top of this page."
        if len(curve)
        else "No episode had ended when training stopped, or the model was trained elsewhere.",
        lines(curve["steps"], {"Training": curve["mean_cost"]}, "Steps", "Cost (per episode)")
        if len(curve)
        else None,
    )
    made_by = [("command", command) for command in summary["commands"]]
    table = pd.DataFrame([*made_by, *summary["versions"].items()], columns=["What", "Value"])
    making = Section("made_by", "How it was made", "The scenario is in scenario.toml.", table=table)
    title = f"A policy for {summary['env']}, trained by {summary['algo']}"
    if EVALUATION not in results.files:
        return Page(title, headline, [learning, making])
    found = json.loads(results.files[EVALUATION])
    cases = found.get("scenarios") or {"": found}
    answers = [
        _answer(f"{name} against {what}".strip().capitalize(), case[key], found["episodes"])
        for name, case in cases.items()
        for key, what in AGAINST.items()
        if case.get(key) and (not name or key == "over_best_rule")
    ]
    costs = pd.DataFrame([case["mean_cost"] for case in cases.values()])
    if "scenarios" in found:
        costs.insert(0, "Scenario", list(cases))
    text = "The mean cost of an episode, which is one trip or one day, at equal energy."
    text = " ".join([text, *(n for n in found["notes"] if n not in summary.get("notes", ()))])
    evaluation = Section("evaluation", "On unseen episodes", text, table=costs)
    return Page(title, headline, [evaluation, learning, making], answers)


def _answer(label: str, over: dict[str, Any], episodes: int) -> Answer:
    """How the policy's cost stands to one baseline's."""
    where = f"the policy {over['baseline']}, over {episodes:,} unseen episodes"
    if over["percent"] is None:
        return Answer(label, f"Costs {over['extra_cost']:+,.2f}", f"Beside {where}.")
    low, high = over["percent_interval"]
    text = (
        f"Its cost differs by {over['percent']:+,.1f}% ± {(high - low) / 2:,.1f} from that of "
        f"{where}. The margin is a 95% interval."
    )
    if low <= 0 <= high:
        return Answer(label, "No clear difference", text)
    word, colour = ("less", GOOD) if high < 0 else ("more", BAD)
    return Answer(label, f"Costs {abs(over['percent']):,.1f}% {word}", text, colour)


def _mean_cost(curve: pd.DataFrame) -> float:
    return float((curve["mean_cost"] * curve["episodes"]).sum() / curve["episodes"].sum())
