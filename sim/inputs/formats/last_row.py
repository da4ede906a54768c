"""A table's last row, which may be a total, or the place where a download broke off."""

import re
from collections.abc import Sequence

TOTAL = re.compile(r"(grand )?totals?|sum(me)?|gesamt(summe)?|somme|average|mean", re.I)
FEWEST_TO_COMPARE = 3

Row = Sequence[str]


def is_total(row: Row) -> bool:
    label = next(filter(None, row)).rstrip(": ")
    return bool(TOTAL.fullmatch(label)) and not re.search(r"\d[-/.]\d+[-/.]\d", " ".join(row))


def is_cut(row: Row, above: Sequence[Row]) -> bool:
    """Whether a row lacks cells that all those above it have, or the end of its last time."""
    if above and len(row) < min(map(len, above)):
        return True
    return ends_early(row, above) and not _ends_in_number(above[-1])


def ends_early(row: Row, above: Sequence[Row]) -> bool:
    """Whether a row's last number or time is written less fully than all those above it."""
    cells = [each[-1] for each in above]
    if len(cells) < FEWEST_TO_COMPARE or not all(re.match(r"[-+]?\d", cell) for cell in cells):
        return False
    return bool(row[-1]) and _fullness(row[-1]) < min(map(_fullness, cells))


def _ends_in_number(row: Row) -> bool:
    return re.search(r"\d:\d\d|\d[-/.]\d+[-/.]\d", row[-1]) is None


def _fullness(cell: str) -> tuple[int, int]:
    parts = re.findall(r"\d+|[^\W\d]+", cell)
    return len(parts), len(parts[-1]) if len(parts) > 1 else 0
