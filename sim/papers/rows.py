"""A paper's figure beside ours."""

from typing import Any

Row = dict[str, Any]
TIMED = "Timed on this machine, so it differs from run to run"


def row(quantity: str, paper: float | None, ours: float | None, unit: str, note: str = "") -> Row:
    """`paper` is None where the paper gives no figure, and `ours` where none could be had."""
    return {"quantity": quantity, "paper": paper, "ours": ours, "unit": unit, "note": note}
