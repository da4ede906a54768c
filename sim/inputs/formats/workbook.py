"""Excel workbooks."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from ....grids.common.errors import InputError
from .cells import Rows, as_text
from .text import text_rows

MAX_SHEET_CELLS = 100_000_000


class Sheet(NamedTuple):
    name: str
    rows: Rows
    is_hidden: bool = False


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def sheet_names(path: Path, data: bytes) -> list[str]:
    with _opened(path, data) as sheets:
        return [sheet.title for sheet in sheets]


def sheet_named(wanted: str, names: list[str]) -> str | None:
    """Excel itself ignores the case of a sheet's name."""
    return next((n for n in names if n.strip().casefold() == wanted.strip().casefold()), None)


def read_sheets(path: Path, data: bytes, wanted: str | None) -> list[Sheet]:
    """The sheet that is wanted, or else all that are not empty."""
    with _opened(path, data) as sheets:
        names = [sheet.title for sheet in sheets]
        chosen = names if wanted is None else [sheet_named(wanted, names)]
        found = [
            Sheet(sheet.title, _rows(sheet), sheet.sheet_state != "visible")
            for sheet in sheets
            if sheet.title in chosen
        ]
    if not names:
        raise InputError(f"{path} is a workbook with no sheet of cells.")
    if not found:
        raise InputError(f"{path} has no sheet {wanted!r}, only {', '.join(map(repr, names))}.")
    filled = [sheet for sheet in found if any(map(any, sheet.rows))] or found[:1]
    return [sheet._replace(rows=_split(path, sheet.rows)) for sheet in filled]


@contextmanager
def _opened(path: Path, data: bytes) -> Iterator[list[Any]]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            yield openpyxl.load_workbook(io.BytesIO(data), True, data_only=True).worksheets
    except Exception as error:
        raise InputError(f"{path} cannot be read as an .xlsx workbook: {error}") from None


def _rows(sheet: Any) -> Rows:
    sheet.reset_dimensions()
    rows, cells = [], 0
    for row in sheet.iter_rows(values_only=True):
        if (cells := cells + len(row) + 1) > MAX_SHEET_CELLS:
            raise ValueError(f"it has more than {MAX_SHEET_CELLS:,} cells")
        rows.append([as_text(cell) for cell in row])
    width = max(map(len, rows), default=0)
    return [row + [""] * (width - len(row)) for row in rows]


def _split(path: Path, rows: Rows) -> Rows:
    """A CSV that was opened with the wrong separator stands whole in the first column."""
    if any(any(row[1:]) for row in rows):
        return rows
    try:
        return text_rows(path, "".join("".join(row) + "\n" for row in rows))[0]
    except InputError:  # prose, then
        return rows
