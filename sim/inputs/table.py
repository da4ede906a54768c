"""The one table reader: CSV and its kin, xlsx, JSON and Parquet, packed or not."""

import csv
import datetime
import io
import itertools
import json
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ...grids.common.errors import InputError
from ...grids.common.files import MAX_BYTES, decode, read_bytes
from .last_row import ends_early, is_cut, is_total

MAX_ROWS = 20_000_000
MAX_SHEET_CELLS = 100_000_000
SEPARATORS = "\t;,|"
SAMPLE_ROWS = 200
TOTAL_ROW = "a total"
# A number with any unit, what starts with a date, or what holds a clock time.
DATA_CELL = re.compile(
    r"[-+−(]?[$€£]?\s?[.,]?\d[\d\s.,:/TZ+\-)%'’]*(?:[AP]M|[$€£]|[kM]?Wh?)?"
    r"|\d+[-/.]\w+[-/.]\d+\b.*|.*\d[:h]\d\d.*",
    re.I | re.S,
)
UNIT_CELL = re.compile(r"\[.*\]|\(.*\)|\S*/[kM]Wh|[kM]?Wh?|[-$€£%h]|EUR|USD|GBP|km|min|", re.I)
TYPE_CELL = re.compile("string|text|number|integer|float", re.I)
# No-break spaces, and the wide figures and marks of East Asian keyboards.
PLAIN = str.maketrans("\xa0\u202f", "  ") | {k + 0xFEE0: k for k in b"0123456789.-+:/"}

Rows = list[list[str]]


def read_table(path: str | Path) -> pd.DataFrame:
    """A file's table, with every cell as trimmed text, indexed by its row in the file.

    `attrs` holds `path`, `notes`, the `title` above the header, the `separator`, if any, and
    `dropped`, which counts a last row that is a total or is cut short.
    """
    path, notes, separator = Path(path), list[str](), ""
    data, is_open_ended = read_bytes(path), False
    if data.startswith(b"PAR1"):
        rows, first = _parquet_rows(path, data), 0
    elif data.startswith(b"PK\x03\x04"):
        rows, first = _sheet_rows(path, data, notes), 1
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or locked Excel file. Save it as plain .xlsx or CSV.")
    else:
        text = decode(path, data, notes)
        if re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]])', text):
            rows, first = _json_rows(path, text), 0
        else:
            (rows, separator), first = _text_rows(path, text), 1
            is_open_ended = not text.rstrip(" ").endswith(("\n", "\r"))
    if len(rows) > MAX_ROWS:
        raise InputError(f"{path} has more than the limit of {MAX_ROWS:,} rows.")
    table, title = _framed(path, rows, first)
    dropped, last = {}, table.index[-1]
    *above, row = (rows[number - first] for number in table.index[-SAMPLE_ROWS:])
    if above and (is_total(row) or (is_open_ended and is_cut(row, above))):
        reason = TOTAL_ROW if is_total(row) else "cut short"
        table, dropped = table.iloc[:-1].copy(), {reason: 1}
        notes.append(f"{path.name}: 1 row dropped, {reason} (row {last}).")
    elif is_open_ended and ends_early(row, above):
        notes.append(f"{path.name} may be cut short: row {last} breaks off at {row[-1]!r}.")
    table.attrs.update(
        path=str(path), notes=notes, title=title, separator=separator, dropped=dropped
    )
    return table


def _framed(path: Path, rows: Rows, first: int) -> tuple[pd.DataFrame, str]:
    """The rows below the header, and the text above it."""
    numbers = [number for number, row in enumerate(rows) if any(row)]
    top = [rows[number] for number in numbers[:SAMPLE_ROWS]]
    at = _header_position(top)
    if at is None:
        raise InputError(f"{path} has no header row that names its columns.")
    header, body = top[at], numbers[at + 1 :]
    body = [number for number in body if rows[number] != header]  # as when files are joined
    if not body:
        raise InputError(f"{path} has no rows below its header.")
    for number in body:
        if len(rows[number]) > len(header) and any(rows[number][len(header) :]):
            raise InputError(
                f"{path}, row {number + first}: it has {len(rows[number])} cells, but the header "
                f"has {len(header)}. A cell that holds the separator needs quotes."
            )
    width = len(header)
    names: list[str] = []
    for k, name in enumerate(header):
        name = " ".join(name.split()) or f"column {k + 1}"
        names.append(f"{name} ({k + 1})" if name in names else name)
    cells = [row[:width] + [""] * (width - len(row)) for row in map(rows.__getitem__, body)]
    table = pd.DataFrame(cells, pd.Index(body) + first, names, dtype=object)
    return table, " ".join(cell for row in top[:at] for cell in row if cell)


def _header_position(top: Rows) -> int | None:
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
    return found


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


def _has_digits(row: Sequence[str]) -> bool:
    return any(re.search(r"\d", cell) for cell in row)


def _are_clock_times(cells: Sequence[str]) -> bool:
    return len(cells) >= 24 and all(
        re.fullmatch(r"\d\d?:\d\d(\s?-\s?\d\d?:\d\d)?", c) for c in cells
    )


def _text_rows(path: Path, text: str) -> tuple[Rows, str]:
    stated = re.match(r'"?sep=(.)"?[;,\t]*(?=[\r\n])', text, re.I)  # Excel's own hint
    text = text[stated.end() :] if stated else text
    text = text if text.isascii() else text.translate(PLAIN)

    def split(separator: str, whole: bool, strict: bool = False) -> Iterator[list[str]]:
        lines = io.StringIO(text if whole else text[:1_000_000], newline="")
        skips = separator != "\t"
        for row in csv.reader(lines, delimiter=separator, skipinitialspace=skips, strict=strict):
            yield [cell.strip() for cell in row]

    def ends_quotes(separator: str) -> bool:
        try:
            return bool(list(itertools.islice(split(separator, False, True), SAMPLE_ROWS)))
        except csv.Error:
            return False

    def fit(separator: str) -> tuple[bool, bool, int]:
        """The right separator splits the header too, where a decimal comma does not."""
        top = [row for row in itertools.islice(split(separator, False), SAMPLE_ROWS) if any(row)]
        at = _header_position(top)
        width = 0 if at is None else len(top[at])
        fits = at is not None and sum(2 * len(r) >= width and len(r) > 1 for r in top[at:])
        splits_most = width > 1 and fits > max(1, (len(top) - (at or 0)) / 2)
        return splits_most, splits_most and ends_quotes(separator), width

    try:
        separator = stated[1] if stated else max(SEPARATORS, key=fit)
        if not stated and not fit(separator)[0] and fit(" ")[0]:
            separator = " "
        rows = list(split(separator, True))
    except csv.Error as error:
        raise InputError(
            f"{path} is not a table, or a quote in it is never closed: {error}"
        ) from None
    if rows and rows[-1] and text.count('"') % 2:
        opened = text[text.rindex('"') + 1 :].strip()
        if "\n" in rows[-1][-1] or (opened and opened == rows[-1][-1]):
            raise InputError(f"{path}, row {len(rows)}: a quote is never closed. Is it cut short?")
    return [[] if row and row[0].startswith(("# ", "```")) else row for row in rows], separator


def _as_text(value: Any) -> str:
    if value is None or value is pd.NaT or value is pd.NA or value != value:
        return ""
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return str(value).strip()


def _sheet_rows(path: Path, data: bytes, notes: list[str]) -> Rows:
    import openpyxl

    sheets = {}
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            for sheet in openpyxl.load_workbook(io.BytesIO(data), True, data_only=True).worksheets:
                sheet.reset_dimensions()
                rows, cells = [], 0
                for row in sheet.iter_rows(values_only=True):
                    if (cells := cells + len(row) + 1) > MAX_SHEET_CELLS:
                        raise ValueError(f"it has more than {MAX_SHEET_CELLS:,} cells")
                    rows.append([_as_text(cell) for cell in row])
                width = max(map(len, rows), default=0)
                sheets[sheet.title] = [row + [""] * (width - len(row)) for row in rows]
    except Exception as error:
        raise InputError(f"{path} cannot be read as an .xlsx workbook: {error}") from None
    if not sheets:
        raise InputError(f"{path} is a workbook with no sheet of cells.")
    name = max(sheets, key=lambda name: sum(bool(cell) for row in sheets[name] for cell in row))
    if sum(any(map(any, rows)) for rows in sheets.values()) > 1:
        notes.append(f"Of the workbook's sheets, only the fullest was read: {name!r}.")
    return sheets[name]


def _parquet_rows(path: Path, data: bytes) -> Rows:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(data))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        if file.metadata.num_rows > MAX_ROWS or sum(g.total_byte_size for g in groups) > MAX_BYTES:
            raise InputError(
                f"{path} passes the limit of {MAX_ROWS:,} rows or {MAX_BYTES:,} bytes."
            )
        table = file.read()
        columns = [map(_as_text, column.to_pylist()) for column in table.columns]
    except InputError:
        raise
    except (OSError, ValueError, OverflowError, KeyError, pa.ArrowException) as error:
        raise InputError(f"{path} is cut short or damaged: {error}") from None
    # A column's zone goes into its header, where the time parser looks for one.
    names = [
        f"{field.name} ({field.type.tz})"
        if "/" in str(getattr(field.type, "tz", ""))
        else field.name
        for field in table.schema
    ]
    return [names, *map(list, zip(*columns, strict=True))]


def _json_rows(path: Path, text: str) -> Rows:
    try:
        try:
            found = _records(json.loads(text))
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            found = _records([json.loads(line) for line in text.splitlines() if line.strip()])
        records = [dict(_flattened(record, "")) for record in found if isinstance(record, dict)]
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON, or is cut short: {error}") from None
    if not records:
        raise InputError(f"{path} holds no list of records.")
    names = list({name: None for record in records for name in record})
    return [names, *([_as_text(record.get(name)) for name in names] for record in records)]


def _records(value: Any) -> list[Any]:
    """The longest list of records in a JSON value, in any of the usual layouts."""
    if isinstance(value, list):
        if value and all(isinstance(row, list) for row in value):
            return [dict(zip(map(str, value[0]), row, strict=False)) for row in value[1:]]
        return value if any(isinstance(row, dict) for row in value) else []
    if not isinstance(value, dict):
        return []
    if isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):
        return _records([value["columns"], *value["data"]])
    if nested := max(map(_records, value.values()), key=len, default=[]):
        return nested
    columns = {k: dict(enumerate(v)) if isinstance(v, list) else v for k, v in value.items()}
    columns = {name: cells for name, cells in columns.items() if isinstance(cells, dict) and cells}
    keys = next(iter(columns.values()), {})
    if len(columns) < 2 or any(cells.keys() != keys.keys() for cells in columns.values()):
        return []
    if all(_has_digits([name]) for name in columns):  # one record under each row number
        return list(columns.values())
    return [{name: cells[key] for name, cells in columns.items()} for key in keys]


def _flattened(record: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif not isinstance(value, list):
            yield prefix + name, value
