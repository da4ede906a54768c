"""The phrases that several reports share."""

import pandas as pd

from ...grids.common.figures import amount, percent
from .page import BAD, GOOD, NEUTRAL, Answer, Fact

NOTICEABLE = 5e-4  # a smaller share is no change
FINEST_GAP = 1e-4


def change(label: str, before: float, after: float, unit: str, text: str) -> Answer:
    """How a figure moves that is better low. Only what starts above 0 moves by a percentage."""
    moved = after - before
    if not abs(moved) > NOTICEABLE * abs(before) + 1e-9:
        return Answer(label, "No change", text, NEUTRAL)
    is_share = before > 0 and after >= 0
    size = percent(abs(moved) / before, 2) if is_share else amount(abs(moved), unit)
    word, colour = ("lower", GOOD) if moved < 0 else ("higher", BAD)
    return Answer(label, f"{size} {word}", text, colour)


def proven_gap(gap: float) -> Fact:
    return Fact("Proven to be within", percent(max(gap, FINEST_GAP), 2), "of the least cost")


def items(summary: dict[str, float], keys: dict[str, str]) -> pd.DataFrame:
    """A table of some of a summary's figures, whose `keys` are given by their names."""
    return pd.DataFrame({"Item": list(keys), "Amount": [summary[key] for key in keys.values()]})
