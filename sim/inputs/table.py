"""The one table reader: CSV and its kin, xlsx, JSON and Parquet, packed or not."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ...grids.common.errors import InputError, counted
from ...grids.common.files import decode, read_bytes
from .formats.cells import MAX_ROWS, SAMPLE_ROWS, Rows
from .formats.header import header_position
from .formats.json_rows import is_json, json_rows
from .formats.last_row import ends_early, is_cut, is_total
from .formats.parquet import parquet_rows
from .formats.text import text_rows
from .formats.workbook import Sheet, is_workbook, read_sheets

TOTAL_ROW = "a total"
NAMED_ROWS = 5
MAX_RAGGED_SHARE = 0.1  # more rows that are too long show a wrong separator, and no slip


class Part(NamedTuple):
    """One of the sheets that make a table. Its rows are numbered on from `offset`."""

    sheet: str
    offset: int
    title: str


class _Frame(NamedTuple):
    table: pd.DataFrame
    title: str
    dropped: dict[str, list[int]]


def read_table(path: str | Path, sheet: str | None = None) -> pd.DataFrame:
    """A file's table, with every cell as trimmed text, indexed by its row in the file.

    `attrs` holds `path`, `notes`, the `title` above the header, the `separator`, if any, the
    `parts` if several sheets were joined, and `dropped`, which counts rows that are no data.
    """
    path, notes, separator, parts = Path(path), list[str](), "", list[Part]()
    data = read_bytes(path)
    if is_workbook(data):
        frame, parts = _joined(path, read_sheets(path, data, sheet), notes)
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or locked Excel file. Save it as plain .xlsx or CSV.")
    elif sheet is not None:
        raise InputError(f"{path} is no workbook, so it has no {sheet!r}. Leave out `sheet`.")
    elif data.startswith(b"PAR1"):
        frame = _framed(path, parquet_rows(path, data), notes, first=0)
    elif is_json(text := decode(path, data, notes)):
        frame = _framed(path, json_rows(path, text), notes, first=0)
    else:
        rows, separator = text_rows(path, text)
        is_open_ended = not text.rstrip(" ").endswith(("\n", "\r"))
        frame = _framed(path, rows, notes, is_open_ended=is_open_ended)
    table, title, dropped = frame
    notes += [dropped_note(path, reason, numbers, parts) for reason, numbers in dropped.items()]
    counts = {reason: len(numbers) for reason, numbers in dropped.items()}
    table.attrs.update(
        path=str(path), notes=notes, title=title, separator=separator, parts=parts, dropped=counts
    )
    return table


def part_of(row: int, parts: Sequence[Part]) -> Part:
    return next(part for part in reversed(parts) if part.offset < row)


def row_name(row: int, parts: Sequence[Part]) -> str:
    """A row's number as the user sees it."""
    if not parts:
        return str(row)
    part = part_of(row, parts)
    return f"{row - part.offset} of {part.sheet!r}"


def listed_rows(rows: Sequence[int], parts: Sequence[Part]) -> str:
    """Such as "rows 2, 7"."""
    names = [row_name(row, parts) for row in rows[:NAMED_ROWS]]
    more = ", …" if len(rows) > NAMED_ROWS else ""
    return f"{'row' if len(rows) == 1 else 'rows'} {', '.join(names)}{more}"


def dropped_note(path: Path, reason: str, rows: Sequence[int], parts: Sequence[Part]) -> str:
    count = counted(len(rows), "row")
    return f"{path.name}: {count} dropped, {reason} ({listed_rows(rows, parts)})."


def _joined(path: Path, sheets: list[Sheet], notes: list[str]) -> tuple[_Frame, list[Part]]:
    """The sheets that have the same header are one table. Of several tables, the fullest."""
    alike: dict[object, list[Sheet]] = {}
    for sheet in sheets:
        alike.setdefault(_layout(sheet), []).append(sheet)
    chosen = max(
        alike.values(), key=lambda group: sum(sum(map(bool, r)) for s in group for r in s.rows)
    )
    read = ", ".join(repr(sheet.name) for sheet in chosen)
    if others := ", ".join(repr(sheet.name) for sheet in sheets if sheet not in chosen):
        notes.append(f"Of {path.name}, {read} was read, and not {others}. See `sheet`.")
    if len(chosen) == 1:
        return _framed(path, chosen[0].rows, notes), []
    notes.append(f"The sheets {read} have one header, and were read as one table. See `sheet`.")
    frames, parts, offset = [], [], 0
    for sheet in chosen:
        frames.append(_framed(f"{path}, sheet {sheet.name!r}", sheet.rows, notes, first=offset + 1))
        parts.append(Part(sheet.name, offset, frames[-1].title))
        offset += len(sheet.rows)
    names = {name.casefold(): name for name in frames[0].table}
    tables = [each.table.rename(columns=lambda n: names.get(n.casefold(), n)) for each in frames]
    dropped: dict[str, list[int]] = {}
    for frame in frames:
        for reason, numbers in frame.dropped.items():
            dropped.setdefault(reason, []).extend(numbers)
    return _Frame(pd.concat(tables).fillna(""), frames[0].title, dropped), parts


def _layout(sheet: Sheet) -> object:
    """What sheets must share to be one table: the header, and any unit or zone in the title."""
    top = [list(row) for row in sheet.rows if any(row)][:SAMPLE_ROWS]
    at = header_position(top)
    if at is None or at + 1 == len(top):
        return sheet.name
    title = " ".join(cell for row in top[:at] for cell in row)
    terms = re.findall(r"\b[kM]?Wh?\b|\b(?:UTC|GMT)\S*", title)
    names = frozenset(" ".join(name.casefold().split()) for name in top[at] if name)
    return names, frozenset(terms), sheet.is_hidden


def _framed(
    path: Path | str, rows: Rows, notes: list[str], *, first: int = 1, is_open_ended: bool = False
) -> _Frame:
    """The rows below the header, numbered from `first`, and the text above it."""
    if len(rows) > MAX_ROWS:
        raise InputError(f"{path} has more than the limit of {MAX_ROWS:,} rows.")
    numbers = [number for number, row in enumerate(rows) if any(row)]
    top = [rows[number] for number in numbers[:SAMPLE_ROWS]]
    at = header_position(top)
    if at is None:
        raise InputError(f"{path} has no header row that names its columns.")
    header, width = top[at], len(top[at])
    body = [n for n in numbers[at + 1 :] if rows[n] != header]  # as when files are joined
    if not body:
        raise InputError(f"{path} has no rows below its header.")
    reasons = {n: "too many cells" for n in body if any(rows[n][width:])}
    if len(reasons) > MAX_RAGGED_SHARE * len(body):
        raise InputError(
            f"{path}, row {min(reasons) + first}: it has {len(rows[min(reasons)])} cells, but the "
            f"header has {width}. A cell that holds the separator needs quotes."
        )
    *above, last = (rows[n] for n in body[-SAMPLE_ROWS:])
    if above and is_total(last):
        reasons[body[-1]] = TOTAL_ROW
    elif above and is_open_ended and is_cut(last, above):
        reasons[body[-1]] = "cut short"
    elif is_open_ended and ends_early(last, above):
        where = f"row {body[-1] + first} breaks off at {last[-1]!r}"
        notes.append(f"{Path(path).name} may be cut short: {where}.")
    body = [number for number in body if number not in reasons]
    cells = [row[:width] + [""] * (width - len(row)) for row in map(rows.__getitem__, body)]
    return _Frame(
        pd.DataFrame(cells, pd.Index(body) + first, _distinct(header), dtype=object),
        " ".join(cell for row in top[:at] for cell in row if cell),
        {r: [n + first for n in reasons if reasons[n] == r] for r in sorted({*reasons.values()})},
    )


def _distinct(header: Sequence[str]) -> list[str]:
    names: list[str] = []
    for k, name in enumerate(header):
        name = " ".join(name.split()) or f"column {k + 1}"
        names.append(f"{name} ({k + 1})" if name in names else name)
    return names
