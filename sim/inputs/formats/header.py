"""Which row of a table is its header."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence

from .cells import Rows

# A number with any unit, what starts with a date, or what holds a clock time.
DATA_CELL = re.compile(
    r"[-+−(]?[$€£]?\s?[.,]?\d[\d\s.,:/TZ+\-)%'’]*(?:[AP]M|[$€£]|[kM]?Wh?)?"
    r"|\d+[-/.]\w+[-/.]\d+\b.*|.*\d[:h]\d\d.*",
    re.I | re.S,
)
UNIT_CELL = re.compile(
    r"\[.*\]|\(.*\)|\S*/[kM]Wh|[kM]?Wh?|[-$€£%h]|EUR|USD|GBP|km|min|"
    r"|(kilo|m[eé]ga)?watts?[- ]?(hours?|stunden?|heures?)?",
    re.I,
)
TYPE_CELL = re.compile("string|text|number|integer|float", re.I)


def header_position(top: Rows) -> int | None:
    """The last full row of names before the data begin.

    A row of units is merged into it, and a row of types is passed over.
    """
    widths = [sum(map(bool, row)) for row in top]
    usual = Counter(widths[len(widths) // 2 :]).most_common(1)[0][0] if top else 0
    found = None
    for k, row in enumerate(top):
        if found == k - 1 and _describes_columns(row):
            pairs = itertools.zip_longest(top[k - 1], row, fillvalue="")
            row[:] = top[k - 1][:] = [_with_unit(name, unit) for name, unit in pairs]
            continue
        if widths[k] < max(0.6 * usual, min(usual, 2)):
            continue
        if _is_data(row):
            if found is not None and (k + 1 == len(top) or _is_data(top[k + 1]) or len(top) < 4):
                break
        elif found is None or widths[k] >= widths[found]:
            found = k
    if found is None:
        return next((k for k in range(len(top) - 1) if _names_meters(top[k], top[k + 1])), None)
    return found


def _names_meters(row: Sequence[str], below: Sequence[str]) -> bool:
    """Whether a row is a header such as "time,0,5,7", with a number for each meter."""
    first, *ids = row
    is_above_times = not DATA_CELL.fullmatch(first) and bool(DATA_CELL.fullmatch(below[0]))
    has_numbers = any(re.fullmatch(r"\d+( ?[kM]?Wh?)?", cell) for cell in ids)
    are_ids = has_numbers and len(set(ids)) == len(ids) == len(below) - 1
    return is_above_times and are_ids


def _describes_columns(row: Sequence[str]) -> bool:
    is_of_types = 2 * sum(bool(TYPE_CELL.fullmatch(cell)) for cell in row) >= len(row)
    return is_of_types or all(map(UNIT_CELL.fullmatch, row))


def _with_unit(name: str, unit: str) -> str:
    is_new = (
        UNIT_CELL.fullmatch(unit) and unit != "-" and unit.lower() not in name.lower().split("_")
    )
    return f"{name} {unit}" if is_new else name


def _is_data(row: Sequence[str]) -> bool:
    data = [cell for cell in row if DATA_CELL.fullmatch(cell)]
    # The header of a wide table names the hours by number or by the clock.
    counts_hours = len(data) >= 24 and data[:3] in (["0", "1", "2"], ["1", "2", "3"])
    return bool(data) and not (counts_hours or _are_clock_times(data))


def _are_clock_times(cells: Sequence[str]) -> bool:
    return len(cells) >= 24 and all(
        re.fullmatch(r"\d\d?:\d\d(\s?-\s?\d\d?:\d\d)?", c) for c in cells
    )
