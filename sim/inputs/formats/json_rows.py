"""JSON and JSON Lines, however deep the rows lie."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ....grids.common.errors import InputError
from .cells import SAMPLE_ROWS, Rows, as_text

Record = dict[str, Any]

DATE = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d|\d\d?[-./]\d\d?[-./]\d{4}|^/Date\("
    r"|\d[-. ]+[^\W\d]{3,9}[-. ]+(19|20)\d\d|[^\W\d]{3} \d\d?,? (19|20)\d\d"
)
# What people leave around JSON: a code fence, or lines of comment above it.
WRAPPING = re.compile(r"\A(?:\s*(?://|#|```).*\n)+|\n```\s*\Z")
WHEN = re.compile(r"(?i)time|date|hour|stunde|heure|zeit|period|position|start|^(ts?|x|from)$")
ENERGY = re.compile(r"(?i)energ|kwh|volume")
PRICE = re.compile(r"(?i)pric|preis|prix")
DURATION = re.compile(r"(?i)duration|dauer|dur[eé]e")
STAYS = re.compile(r"(?i)session|transaction|charges|cdr|vorg")
SERIES = re.compile(r"(?i)^(prices|preise|prix|intervals?|interval_?readings?)$")
LABEL = re.compile(r"(?i)(id|node|bus|year|month|day)$")
ROW_KEY = re.compile(r"(^|\.)\d")  # a row's number or time, in the name of one of its cells
DAY_LENGTHS = {hours * per_hour for hours in (23, 24, 25) for per_hour in (1, 2, 4, 12)}


def is_json(text: str) -> bool:
    return re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]])', WRAPPING.sub("", text[:10_000])) is not None


def json_rows(path: Path, text: str) -> Rows:
    text = WRAPPING.sub(lambda found: "\n" * found[0].count("\n"), text)
    try:
        try:
            records = _records(json.loads(text))
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            records = _records([json.loads(line) for line in text.splitlines() if line.strip()])
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON, or is cut short: {error}") from None
    if not records:
        raise InputError(f"{path} holds no list of records.")
    names = list({name: None for record in records for name in record})
    return [names, *([as_text(record.get(name)) for name in names] for record in records)]


def _records(value: Any, *, in_record: bool = False) -> list[Record]:
    """The rows of a JSON value, in any of the usual layouts, each flat."""
    if isinstance(value, list):
        return _of_list(value)
    if not isinstance(value, dict):
        return []
    if isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):
        return _of_list([value["columns"], *value["data"]])
    rows = _nested(value, in_record) or _by_time(value) or _of_columns(value, in_record)
    return _with_labels(rows, value)


def _of_list(items: list[Any]) -> list[Record]:
    if items and all(isinstance(row, list) for row in items):
        if len(items[0]) == 2 and not isinstance(items[0][1], str):
            items = [["time", "value"], *items]
        return [_flat(dict(zip(map(str, items[0]), row, strict=False))) for row in items[1:]]
    records = [item for item in items if isinstance(item, dict)]
    sample = records[:SAMPLE_ROWS]
    parents = records
    if 2 * sum(map(_is_stay, sample)) > len(sample):  # their lists are details, such as readings
        parents = [
            {k: v for k, v in record.items() if STAYS.search(k) or not isinstance(v, list | dict)}
            for record in records
        ]
    inner = [_records(parent, in_record=True) for parent in parents]
    # Records that hold rows are days, nodes or stations. Their own figures only sum the rows up.
    holders = sum(bool(rows) or [] in r.values() for rows, r in zip(inner, records, strict=True))
    if any(inner) and 2 * holders >= len(records):
        return [row for rows in inner for row in rows]
    return list(map(_flat, records))


def _nested(value: Record, in_record: bool) -> list[Record]:
    """The longest table in an object. Lists with the same keys, as of two days, are one."""
    parts = {name: each for name, each in value.items() if isinstance(each, list | dict)}
    alike: dict[frozenset[str], dict[str, list[Record]]] = {}
    for name, part in parts.items():
        rows = _records(part, in_record=in_record)
        if rows and (not in_record or _says_when(rows[0])):
            alike.setdefault(frozenset(rows[0]), {})[name] = rows
    lists = max(alike.values(), key=lambda each: sum(map(len, each.values())), default={})
    if len(lists) == 1:
        return next(iter(lists.values()))
    return [
        row | {"group": f"{name} {row.get('group', '')}".strip()}
        for name, rows in lists.items()
        for row in rows
    ]


def _by_time(value: Record) -> list[Record]:
    """An object whose keys are times."""
    if not value or not all(map(DATE.search, value)):
        return []
    return [
        {"time": time} | _flat(each if isinstance(each, dict) else {"value": each})
        for time, each in value.items()
    ]


def _of_columns(value: Record, in_record: bool) -> list[Record]:
    """An object with a list, or an object, for each column."""
    columns: dict[str, dict[Any, Any]] = {
        name: dict(enumerate(cells)) if isinstance(cells, list) else cells
        for name, cells in value.items()
        if cells and isinstance(cells, list if in_record else list | dict)
    }
    longest: dict[Any, Any] = max(columns.values(), key=len, default={})
    columns = {name: cells for name, cells in columns.items() if cells.keys() == longest.keys()}
    if len(columns) > 1 and not in_record and all(re.search(r"\d", name) for name in columns):
        return list(map(_flat, columns.values()))  # one record under each row number
    rows = [_flat({name: cells[key] for name, cells in columns.items()}) for key in longest]
    if not rows:
        return []
    if len(columns) > 1 and _says_when(rows[0]):
        return rows
    if _dates(_flat(value)) and any(isinstance(cell, int | float) for cell in rows[0].values()):
        if len(rows) in DAY_LENGTHS:  # a date, and the values of its day
            return [row | {"period ending": k} for k, row in enumerate(rows, 1)]
        if PRICE.search(" ".join(columns)):  # rows with no time, which the reader will refuse
            return rows
    return rows if len(columns) > 1 and not in_record else []


def _with_labels(rows: list[Record], outer: Record) -> list[Record]:
    """Rows take the texts and ids around them, such as a node or a unit, and a date they lack."""
    if not rows:
        return rows
    cells = {name: cell for name, cell in _flat(outer).items() if not ROW_KEY.search(name)}
    dates = _dates(cells)
    around = {
        name: cell
        for name, cell in cells.items()
        if name not in dates and (LABEL.search(name) or _is_text(cell))
    }
    if not _dates(rows[0]):
        around |= dates
    return [row | {k: cell for k, cell in around.items() if k not in row} for row in rows]


def _is_text(cell: Any) -> bool:
    return isinstance(cell, str) and not re.fullmatch(r"[-\d.,]*", cell)


def _dates(record: Record) -> Record:
    return {
        name: cell
        for name, cell in record.items()
        if (isinstance(cell, str) and DATE.search(cell))
        or (isinstance(cell, int | float) and cell > 6e8 and WHEN.search(name))
    }


def _says_when(row: Record) -> bool:
    return len(row) > 1 and (bool(_dates(row)) or any(map(WHEN.search, row)))


def _is_stay(record: Record) -> bool:
    flat = _flat(record)
    has_energy = any(
        ENERGY.search(name) and not PRICE.search(name) and re.match(r"\d", str(cell))
        for name, cell in flat.items()
    )
    # The two ends of a day have one time of day.
    clocks = set(map(_time_of_day, _dates(flat).values())) - {None}
    has_ends = len(clocks) > 1 or (bool(clocks) and any(map(DURATION.search, flat)))
    lists = [name for name, cell in record.items() if isinstance(cell, list)]
    return has_energy and has_ends and not any(map(SERIES.search, lists))


def _time_of_day(stamp: str | float) -> str | float | None:
    if not isinstance(stamp, str):
        return stamp % 86_400
    found = re.search(r"\d\d?:\d\d", stamp)
    return found[0] if found else None


def _flat(record: Record) -> Record:
    return dict(_cells(record, ""))


def _cells(record: Record, prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _cells(value, f"{prefix}{name}.")
        elif not isinstance(value, list):
            yield prefix + name, value
